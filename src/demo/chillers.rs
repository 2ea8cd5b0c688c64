//! Cold-room controllers behind one Modbus TCP gateway. Temperatures are in tenths of a degree.

use std::future::{Ready, ready};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio_modbus::server::Service;
use tokio_modbus::server::tcp::Server;
use tokio_modbus::{ExceptionCode, Request, Response, SlaveRequest};

pub const COUNT: usize = 3;

// Input registers.
const TEMPERATURE: u16 = 0;
const STATE: u16 = 1;

// Holding registers. The model and the version are text, and the serial number has 32 bits.
const SETPOINT: u16 = 10;
const UNLOCK: u16 = 11;
const DEFROST: u16 = 20;
const MODEL: u16 = 100;
const VERSION: u16 = 104;
const SERIAL_HIGH: u16 = 108;
const SERIAL_LOW: u16 = 109;

const UNLOCK_CODE: u16 = 1234;
const MIN_SETPOINT: i16 = -300;
const MAX_SETPOINT: i16 = 200;
/// Cooling starts this far above the setpoint, and stops this far below it.
const HYSTERESIS: i16 = 3;
/// A cold room gets no warmer than this.
const AMBIENT: i16 = 250;

/// Units 1 to 3. No rule takes the third, so that the user has a rule to write.
const CHILLERS: [Chiller; COUNT] = [
    Chiller::new("CR1", "1.9", 1001, 60),
    Chiller::new("CR2", "1.10", 1002, 70).locked(),
    Chiller::new("CR-F", "2.0", 1003, -180),
];

pub async fn serve(listener: TcpListener) {
    let chillers = Chillers(Arc::new(Mutex::new(CHILLERS)));
    let server = Server::new(listener);
    let accept = |stream, _| ready(Ok(Some((chillers.clone(), stream))));
    let ignore_client_error = |_| {};

    tokio::select! {
        Err(error) = server.serve(&accept, ignore_client_error) => {
            tracing::error!("the simulated Modbus devices stopped: {error}");
        }
        () = chillers.simulate() => {}
    }
}

#[derive(Clone)]
struct Chillers(Arc<Mutex<[Chiller; COUNT]>>);

impl Chillers {
    async fn simulate(&self) {
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            for chiller in self.0.lock().iter_mut() {
                chiller.pass_second();
            }
        }
    }
}

impl Service for Chillers {
    type Request = SlaveRequest<'static>;
    type Response = Response;
    type Exception = ExceptionCode;
    type Future = Ready<Result<Response, ExceptionCode>>;

    fn call(&self, SlaveRequest { slave, request }: Self::Request) -> Self::Future {
        let mut chillers = self.0.lock();
        let index = usize::from(slave).checked_sub(1);

        ready(match index.and_then(|index| chillers.get_mut(index)) {
            Some(chiller) => chiller.answer(request),
            None => Err(ExceptionCode::GatewayTargetDevice),
        })
    }
}

/// The values of the register `STATE`.
enum State {
    Idle = 0,
    Cooling = 1,
    Defrosting = 2,
}

struct Chiller {
    model: &'static str,
    version: &'static str,
    serial: u16,
    /// It refuses a setpoint until it gets `UNLOCK_CODE`.
    is_locked: bool,
    temperature: i16,
    setpoint: i16,
    wants_cooling: bool,
    defrost_seconds: u16,
}

impl Chiller {
    const fn new(model: &'static str, version: &'static str, serial: u16, setpoint: i16) -> Self {
        Self {
            model,
            version,
            serial,
            is_locked: false,
            temperature: setpoint,
            setpoint,
            wants_cooling: false,
            defrost_seconds: 0,
        }
    }

    const fn locked(self) -> Self {
        Self {
            is_locked: true,
            ..self
        }
    }

    fn state(&self) -> State {
        if self.defrost_seconds > 0 {
            State::Defrosting
        } else if self.wants_cooling {
            State::Cooling
        } else {
            State::Idle
        }
    }

    fn pass_second(&mut self) {
        self.defrost_seconds = self.defrost_seconds.saturating_sub(1);

        let excess = self.temperature.saturating_sub(self.setpoint);
        if excess >= HYSTERESIS {
            self.wants_cooling = true;
        } else if excess <= -HYSTERESIS {
            self.wants_cooling = false;
        }

        let change = match self.state() {
            State::Idle => 1,
            State::Cooling => -(1 + excess.max(0) / 8),
            State::Defrosting => 8,
        };
        self.temperature = (self.temperature + change).min(AMBIENT);
    }

    fn answer(&mut self, request: Request) -> Result<Response, ExceptionCode> {
        match request {
            Request::ReadInputRegisters(start, count) => {
                let words = read_block(start, count, |address| self.input(address))?;
                Ok(Response::ReadInputRegisters(words))
            }
            Request::ReadHoldingRegisters(start, count) => {
                let words = read_block(start, count, |address| self.holding(address))?;
                Ok(Response::ReadHoldingRegisters(words))
            }
            Request::WriteSingleRegister(address, value) => {
                self.write(address, value)?;
                Ok(Response::WriteSingleRegister(address, value))
            }
            _ => Err(ExceptionCode::IllegalFunction),
        }
    }

    fn input(&self, address: u16) -> Option<u16> {
        match address {
            TEMPERATURE => Some(self.temperature.cast_unsigned()),
            STATE => Some(self.state() as u16),
            _ => None,
        }
    }

    fn holding(&self, address: u16) -> Option<u16> {
        match address {
            SETPOINT => Some(self.setpoint.cast_unsigned()),
            MODEL..VERSION => Some(text_word(self.model, address - MODEL)),
            VERSION..SERIAL_HIGH => Some(text_word(self.version, address - VERSION)),
            SERIAL_HIGH => Some(0),
            SERIAL_LOW => Some(self.serial),
            _ => None,
        }
    }

    fn write(&mut self, address: u16, value: u16) -> Result<(), ExceptionCode> {
        match address {
            SETPOINT if self.is_locked => return Err(ExceptionCode::ServerDeviceFailure),
            SETPOINT => self.setpoint = value.cast_signed().clamp(MIN_SETPOINT, MAX_SETPOINT),
            UNLOCK if value == UNLOCK_CODE => self.is_locked = false,
            UNLOCK => {}
            DEFROST => self.defrost_seconds = value,
            _ => return Err(ExceptionCode::IllegalDataAddress),
        }

        Ok(())
    }
}

fn read_block(
    start: u16,
    count: u16,
    register: impl Fn(u16) -> Option<u16>,
) -> Result<Vec<u16>, ExceptionCode> {
    let mut words = Vec::new();
    for offset in 0..count {
        let word = start.checked_add(offset).and_then(&register);
        words.push(word.ok_or(ExceptionCode::IllegalDataAddress)?);
    }

    Ok(words)
}

/// Two characters of `text`, which is padded with zeros.
fn text_word(text: &str, index: u16) -> u16 {
    let byte = |at: usize| text.as_bytes().get(at).copied().unwrap_or(0);
    let first = 2 * usize::from(index);

    u16::from_be_bytes([byte(first), byte(first + 1)])
}
