//! An Eastron SDM630 energy meter on Modbus RTU. The demo's site has no file for it, since the
//! library has one.

use std::future::{Ready, ready};
use std::time::Instant;

use tokio_modbus::server::Service;
use tokio_modbus::server::rtu::Server;
use tokio_modbus::{ExceptionCode, Request, Response, SlaveId, SlaveRequest};
use tokio_serial::SerialStream;

const UNIT_ID: SlaveId = 1;
/// A read of input registers must begin below this address.
const INPUT_END: u16 = 0x200;
const IDENTITY_START: u16 = 0xFC00;
/// Holding registers: two of the serial number, the meter code and the firmware.
const IDENTITY: [u16; 4] = [0, 3001, 0x0070, 0x0102];

pub async fn serve(line: SerialStream) {
    let meter = Meter {
        switched_on: Instant::now(),
    };

    if let Err(error) = Server::new(line).serve_forever(meter).await {
        tracing::error!("the simulated meter stopped: {error}");
    }
}

struct Meter {
    switched_on: Instant,
}

impl Meter {
    fn answer(&self, request: Request) -> Result<Response, ExceptionCode> {
        match request {
            Request::ReadInputRegisters(start, count) if start < INPUT_END => {
                let addresses = (start..).take(count.into());
                let words = addresses.map(|address| self.input(address)).collect();
                Ok(Response::ReadInputRegisters(words))
            }
            Request::ReadHoldingRegisters(start, count) => {
                let words = identity(start, count).ok_or(ExceptionCode::IllegalDataAddress)?;
                Ok(Response::ReadHoldingRegisters(words.to_vec()))
            }
            _ => Err(ExceptionCode::IllegalFunction),
        }
    }

    /// Each measurement is a float in two registers, the high word first.
    fn input(&self, address: u16) -> u16 {
        let bits = self.measurement(address & !1).to_bits();

        if address.is_multiple_of(2) {
            (bits >> 16) as u16
        } else {
            bits as u16
        }
    }

    fn measurement(&self, address: u16) -> f32 {
        let seconds = self.switched_on.elapsed().as_secs();
        let volts = 230.0 + (seconds % 3) as f32 / 10.0;
        let phase_watts = 1200.0 + (seconds * 7 % 40) as f32;
        // At 230 V, to two places.
        let amperes = (phase_watts / 2.3).round() / 100.0;
        let power_factor = 1.0;
        let hertz = 50.0;
        let kilowatt_hours = (1_500_000 + seconds) as f32 / 1000.0;

        match address {
            0x00..=0x04 => volts,
            0x06..=0x0A => amperes,
            0x0C..=0x16 => phase_watts,
            0x1E..=0x22 | 0x3E => power_factor,
            0x34 | 0x38 => 3.0 * phase_watts,
            0x46 => hertz,
            0x48 => kilowatt_hours,
            _ => 0.0,
        }
    }
}

fn identity(start: u16, count: u16) -> Option<&'static [u16]> {
    let first = usize::from(start.checked_sub(IDENTITY_START)?);
    IDENTITY.get(first..first + usize::from(count))
}

impl Service for Meter {
    type Request = SlaveRequest<'static>;
    type Response = Option<Response>;
    type Exception = ExceptionCode;
    type Future = Ready<Result<Option<Response>, ExceptionCode>>;

    fn call(&self, SlaveRequest { slave, request }: Self::Request) -> Self::Future {
        // On a serial line, a request for another unit gets no reply.
        if slave != UNIT_ID {
            return ready(Ok(None));
        }

        ready(self.answer(request).map(Some))
    }
}
