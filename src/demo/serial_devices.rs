//! A meter on Modbus RTU and a scale that speaks MT-SICS, each behind a pseudo-terminal. The demo's
//! site has no file for either: the library knows them.

use std::future::{Ready, ready};
use std::io;
use std::time::Instant;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio_modbus::server::Service;
use tokio_modbus::{ExceptionCode, Request, Response, SlaveRequest};
use tokio_serial::{SerialPort, SerialStream};

pub const COUNT: usize = 2;

pub struct Terminal {
    pub path: String,
    device_end: SerialStream,
    /// With no port open, the device's end would read only errors.
    port: SerialStream,
}

impl Terminal {
    pub fn new() -> io::Result<Self> {
        let (device_end, port) = SerialStream::pair()?;
        Ok(Self {
            path: port.name().ok_or(io::ErrorKind::NotFound)?,
            device_end,
            port,
        })
    }

    pub async fn be_meter(self) {
        let _port = self.port;
        if let Err(error) = tokio_modbus::server::rtu::Server::new(self.device_end)
            .serve_forever(Meter(Instant::now()))
            .await
        {
            tracing::error!("the simulated meter stopped: {error}");
        }
    }

    pub async fn be_scale(self) {
        let (_port, began) = (self.port, Instant::now());
        let mut stream = BufReader::new(self.device_end);
        let (mut tare, mut line) = (0, Vec::new());
        while stream
            .read_until(b'\n', &mut line)
            .await
            .is_ok_and(|count| count > 0)
        {
            let grams = [0, 250, 1250, 480][(began.elapsed().as_secs() / 10 % 4) as usize];
            let command = String::from_utf8_lossy(&std::mem::take(&mut line))
                .trim()
                .to_owned();
            if matches!(command.as_str(), "T" | "Z") {
                tare = grams;
            }
            let reply = match command.as_str() {
                "I2" => "I2 A \"DEMO6000 6200.0 g\"".to_owned(),
                "I3" => "I3 A \"1.0\"".to_owned(),
                "I4" => "I4 A \"2001\"".to_owned(),
                "SI" | "S" => format!("S S {:>8}.0 g", grams - tare),
                "T" => format!("T S {tare:>8}.0 g"),
                "Z" => "Z A".to_owned(),
                _ => "ES".to_owned(),
            };
            if stream
                .write_all(format!("{reply}\r\n").as_bytes())
                .await
                .is_err()
            {
                return;
            }
        }
    }
}

/// An Eastron SDM630 at unit 1, switched on at this time.
struct Meter(Instant);

impl Meter {
    fn input(&self, address: u16) -> u16 {
        let seconds = self.0.elapsed().as_secs();
        let phase_power = 1200.0 + (seconds * 7 % 40) as f32;
        let float = match address & !1 {
            0x00..=0x04 => 230.0 + (seconds % 3) as f32 / 10.0,
            0x06..=0x0A => (phase_power / 2.3).round() / 100.0,
            0x0C..=0x16 => phase_power,
            0x34 | 0x38 => 3.0 * phase_power,
            0x1E..=0x22 | 0x3E => 1.0,
            0x46 => 50.0,
            0x48 => (1_500_000 + seconds) as f32 / 1000.0,
            _ => 0.0,
        };
        (float.to_bits() >> if address.is_multiple_of(2) { 16 } else { 0 }) as u16
    }
}

impl Service for Meter {
    type Request = SlaveRequest<'static>;
    type Response = Option<Response>;
    type Exception = ExceptionCode;
    type Future = Ready<Result<Option<Response>, ExceptionCode>>;

    fn call(&self, SlaveRequest { slave, request }: Self::Request) -> Self::Future {
        // From 0xFC00: the serial number, the meter code and the firmware.
        let identity = |start: u16, count: u16| {
            [0, 3001, 0x0070, 0x0102]
                .get(usize::from(start.checked_sub(0xFC00)?)..)?
                .get(..count.into())
                .map(<[u16]>::to_vec)
        };
        ready(match request {
            _ if slave != 1 => Ok(None),
            Request::ReadInputRegisters(start @ ..0x200, count) => {
                Ok(Some(Response::ReadInputRegisters(
                    (start..)
                        .take(count.into())
                        .map(|address| self.input(address))
                        .collect(),
                )))
            }
            Request::ReadHoldingRegisters(start, count) => identity(start, count)
                .map(|words| Some(Response::ReadHoldingRegisters(words)))
                .ok_or(ExceptionCode::IllegalDataAddress),
            _ => Err(ExceptionCode::IllegalFunction),
        })
    }
}
