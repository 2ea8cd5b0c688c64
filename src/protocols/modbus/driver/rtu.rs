//! RTU on a serial port or through a TCP converter. An RTU reply does not say what it answers, so
//! the line is kept quiet after a timeout, and a unit that has missed a reply is not believed at
//! once.

use std::collections::HashSet;
use std::io;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout};
use tokio_modbus::client::Client;
use tokio_modbus::{Request, Response, Slave};
use tokio_serial::SerialStream;
use tokio_util::either::Either;

use super::connection::{Failure, outcome};
use super::rtu_frame::{MAX_FRAME, find_reply, replies, reply_length};
use crate::links::port::{receive, set_format};
use crate::protocols::modbus::settings::ModbusSettings;
use crate::site::LineFormat;

/// The standard's gap between frames above 19200 baud.
const LEAST_GAP: Duration = Duration::from_micros(1750);

pub struct Rtu {
    stream: Either<SerialStream, TcpStream>,
    /// `None` behind a converter, which keeps the timing itself.
    format: Option<LineFormat>,
    last_byte: Instant,
    /// Units that have answered on this line.
    known: HashSet<u8>,
    /// Units that may still answer an earlier request.
    owing: HashSet<u8>,
    /// The adapter was heard to echo, though the settings say that it does not.
    echoes: bool,
}

impl Rtu {
    pub fn new(stream: Either<SerialStream, TcpStream>, format: Option<LineFormat>) -> Self {
        Self {
            stream,
            format,
            last_byte: Instant::now(),
            known: HashSet::new(),
            owing: HashSet::new(),
            echoes: false,
        }
    }

    pub fn use_format(&mut self, format: LineFormat) -> Result<(), Failure> {
        match &mut self.stream {
            Either::Left(port) if self.format.replace(format) != Some(format) => {
                set_format(port, format).map_err(|_| Failure::Closed)
            }
            _ => Ok(()),
        }
    }

    /// tokio-modbus builds the request and reads the reply, and sees nothing else of the line.
    pub async fn call(
        &mut self,
        unit: u8,
        request: Request<'_>,
        settings: &ModbusSettings,
    ) -> Result<Response, Failure> {
        let (mut ours, theirs) = tokio::io::duplex(2 * MAX_FRAME);
        let mut context = tokio_modbus::client::rtu::attach_slave(theirs, Slave(unit));
        let carry = async {
            let mut frame = [0; MAX_FRAME];
            let length = ours.read(&mut frame).await?;
            let reply = self.ask(unit, &frame[..length], settings).await?;
            ours.write_all(&reply).await?;
            // A frame that the library will not take then ends its wait.
            Ok::<(), Failure>(ours.shutdown().await?)
        };
        let decode = async { Ok(context.call(request).await) };
        let ((), decoded) = tokio::try_join!(carry, decode)?;
        outcome(decoded).map_err(|failure| {
            if failure == Failure::Closed {
                Failure::Garbled("it cannot be decoded".to_owned())
            } else {
                failure
            }
        })
    }

    async fn ask(
        &mut self,
        unit: u8,
        request: &[u8],
        settings: &ModbusSettings,
    ) -> Result<Vec<u8>, Failure> {
        let mut result = self.exchange(request, settings).await;
        let is_read = matches!(request[1], 1..=4 | 43);
        if result.is_ok() && is_read && self.owing.remove(&unit) {
            // That may have been the late reply. Ours follows it, and then the line is clean.
            self.drain(settings.timeout, settings).await?;
            result = self.exchange(request, settings).await;
        }
        match &result {
            Ok(_) => drop(self.known.insert(unit)),
            Err(Failure::Silent | Failure::Garbled(_)) => {
                self.owing.insert(unit);
                // A scan of empty addresses would take twice as long for it.
                if self.known.contains(&unit) {
                    self.last_byte = Instant::now();
                    self.drain(settings.timeout, settings).await?;
                }
            }
            Err(_) => {}
        }
        result
    }

    /// Drops what comes, until the line has been quiet for `quiet`. Endless noise is not waited
    /// out.
    async fn drain(&mut self, quiet: Duration, settings: &ModbusSettings) -> io::Result<()> {
        let give_up = Instant::now() + quiet + settings.timeout;
        let mut buffer = [0; MAX_FRAME];
        while Instant::now() < give_up
            && receive(
                &mut self.stream,
                &mut buffer,
                (self.last_byte + quiet).saturating_duration_since(Instant::now()),
            )
            .await?
            .is_some()
        {
            self.last_byte = Instant::now();
        }
        Ok(())
    }

    async fn exchange(
        &mut self,
        request: &[u8],
        settings: &ModbusSettings,
    ) -> Result<Vec<u8>, Failure> {
        let time_of = |bytes| {
            self.format
                .map_or(Duration::ZERO, |format| format.time_of(bytes))
        };
        let gap = if self.format.is_some() {
            (time_of(7) / 2).max(LEAST_GAP)
        } else {
            Duration::ZERO
        };
        let patience = settings.timeout
            + time_of(request.len() + reply_length(request).unwrap_or(MAX_FRAME / 2));
        self.drain(gap, settings).await?;
        let deadline = Instant::now() + patience;
        timeout(patience, self.stream.write_all(request))
            .await
            .map_err(|_| Failure::Closed)??;
        let (mut heard, mut buffer) = (Vec::new(), [0; MAX_FRAME]);
        // Another value may then be the late reply to an earlier write, and not a clamped one.
        let must_repeat = matches!(request[1], 5 | 6) && self.owing.contains(&request[0]);
        while heard.len() < 8 * MAX_FRAME
            && let Some(bytes) = receive(
                &mut self.stream,
                &mut buffer,
                deadline.saturating_duration_since(Instant::now()),
            )
            .await?
        {
            self.last_byte = Instant::now();
            heard.extend_from_slice(bytes);
            let after_echo = heard
                .windows(request.len())
                .position(|window| window == request)
                .map(|at| &heard[at + request.len()..]);
            // The reply to function 5 or 6 is the request itself, so only other functions show an
            // echo.
            self.echoes |= !settings.echo
                && after_echo.is_some()
                && !matches!(request[1], 5 | 6)
                && find_reply(&heard, request)
                    .is_none_or(|reply| !reply.starts_with(request) && heard.starts_with(request));
            if self.echoes {
                return Err(Failure::Unreachable(
                    "the reply starts with the request, so the adapter echoes; set echo = true on the link".to_owned(),
                ));
            }
            if let Some(reply) = replies(
                if settings.echo {
                    after_echo.unwrap_or_default()
                } else {
                    &heard
                },
                request,
            )
            .find(|reply| !must_repeat || *reply == request || reply[1] != request[1])
            {
                return Ok(reply.to_vec());
            }
        }
        Err(match heard.len() {
            0 => Failure::Silent,
            _ if settings.echo && heard == request => Failure::Silent,
            _ if settings.echo && find_reply(&heard, request).is_some() => Failure::Unreachable(
                "the adapter does not echo; remove echo = true from the link".to_owned(),
            ),
            count => Failure::Garbled(format!(
                "{count} bytes that are no answer to it; check baud rate, parity and wiring"
            )),
        })
    }
}
