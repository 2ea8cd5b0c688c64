//! Cold-room controllers behind one Modbus TCP gateway.

use std::future::{Ready, ready};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio_modbus::server::Service;
use tokio_modbus::server::tcp::Server;
use tokio_modbus::{ExceptionCode, Request, Response, SlaveRequest};

pub const COUNT: usize = 3;

/// Temperatures are in tenths of a degree.
struct Chiller {
    model: &'static str,
    version: &'static str,
    serial: u16,
    locked: bool,
    temperature: i16,
    setpoint: i16,
    cooling: bool,
    defrost_seconds: u16,
}

impl Chiller {
    fn tick(&mut self) {
        self.defrost_seconds = self.defrost_seconds.saturating_sub(1);
        let above = self.temperature.saturating_sub(self.setpoint);
        self.cooling = above >= 3 || (self.cooling && above > -3);
        let change = match self.cooling {
            _ if self.defrost_seconds > 0 => 8,
            true => -(1 + above.max(0) / 8),
            false => 1,
        };
        self.temperature = (self.temperature + change).min(250);
    }

    fn input(&self, address: u16) -> Option<u16> {
        let state = if self.defrost_seconds > 0 {
            2
        } else {
            self.cooling.into()
        };
        [self.temperature.cast_unsigned(), state]
            .get(usize::from(address))
            .copied()
    }

    fn holding(&self, address: u16) -> Option<u16> {
        let text = |text: &str, word: u16| {
            u16::from_be_bytes([0, 1].map(|half| {
                *text
                    .as_bytes()
                    .get(usize::from(2 * word + half))
                    .unwrap_or(&0)
            }))
        };
        match address {
            10 => Some(self.setpoint.cast_unsigned()),
            100..=103 => Some(text(self.model, address - 100)),
            104..=107 => Some(text(self.version, address - 104)),
            108 => Some(0),
            109 => Some(self.serial),
            _ => None,
        }
    }

    fn answer(&mut self, request: Request) -> Result<Response, ExceptionCode> {
        let read = |start: u16, count, register: fn(&Self, u16) -> Option<u16>| {
            (0..count)
                .map(|offset| register(self, start.checked_add(offset)?))
                .collect::<Option<_>>()
                .ok_or(ExceptionCode::IllegalDataAddress)
        };
        match request {
            Request::ReadInputRegisters(start, count) => {
                read(start, count, Self::input).map(Response::ReadInputRegisters)
            }
            Request::ReadHoldingRegisters(start, count) => {
                read(start, count, Self::holding).map(Response::ReadHoldingRegisters)
            }
            Request::WriteSingleRegister(address, value) => {
                match address {
                    10 if self.locked => return Err(ExceptionCode::ServerDeviceFailure),
                    10 => self.setpoint = value.cast_signed().clamp(-300, 200),
                    11 => self.locked &= value != 1234,
                    20 => self.defrost_seconds = value,
                    _ => return Err(ExceptionCode::IllegalDataAddress),
                }
                Ok(Response::WriteSingleRegister(address, value))
            }
            _ => Err(ExceptionCode::IllegalFunction),
        }
    }
}

#[derive(Clone)]
struct Chillers(Arc<Mutex<[Chiller; COUNT]>>);

impl Service for Chillers {
    type Request = SlaveRequest<'static>;
    type Response = Response;
    type Exception = ExceptionCode;
    type Future = Ready<Result<Response, ExceptionCode>>;

    fn call(&self, SlaveRequest { slave, request }: Self::Request) -> Self::Future {
        let mut chillers = self.0.lock();
        let chiller = chillers.get_mut(usize::from(slave).wrapping_sub(1));
        ready(
            chiller
                .ok_or(ExceptionCode::GatewayTargetDevice)
                .and_then(|chiller| chiller.answer(request)),
        )
    }
}

pub async fn serve(listener: TcpListener) {
    let chiller = |model, version, serial, locked, setpoint| Chiller {
        model,
        version,
        serial,
        locked,
        temperature: setpoint,
        setpoint,
        cooling: false,
        defrost_seconds: 0,
    };
    // No rule takes the third, so that there is one to write.
    let chillers = Chillers(Arc::new(Mutex::new([
        chiller("CR1", "1.9", 1001, false, 60),
        chiller("CR2", "1.10", 1002, true, 70),
        chiller("CR-F", "2.0", 1003, false, -180),
    ])));
    let server = Server::new(listener);
    let accept = |stream, _| ready(Ok(Some((chillers.clone(), stream))));
    let simulate = async {
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            chillers.0.lock().iter_mut().for_each(Chiller::tick);
        }
    };
    tokio::select! {
        Err(error) = server.serve(&accept, drop) => tracing::error!("the simulated Modbus devices stopped: {error}"),
        () = simulate => {}
    }
}
