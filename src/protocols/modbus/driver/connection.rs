//! One connection for each host and port, or each serial port. Discovery, polling, writes and even
//! links share it.

use std::collections::HashMap;
use std::fmt;
use std::io::{self, ErrorKind};
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures_util::FutureExt;
use tokio::net::TcpStream;
use tokio::sync::{Mutex, Semaphore};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_modbus::client::{Client, Context};
use tokio_modbus::slave::SlaveContext;
use tokio_modbus::{Request, Response, Slave};
use tokio_util::either::Either;

use super::rtu::Rtu;
use super::tcp::Matched;
use crate::links::{Counter, Health, port};
use crate::protocols::modbus::device::{Range, Table};
use crate::protocols::modbus::settings::ModbusSettings;
use crate::protocols::modbus::settings::ModbusTransport;
use crate::site::LineFormat;

/// After this many timeouts with no reply between, a TCP connection may be half open.
const MAX_SILENCES: u32 = 3;

/// Keeps the sweep of a range from using up file descriptors.
static SWEEPING: Semaphore = Semaphore::const_new(64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The device answered with an exception.
    Refused(u8),
    /// A gateway answered that the unit is not there.
    Absent,
    Silent,
    Closed,
    Garbled(String),
    /// No unit can be reached.
    Unreachable(String),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if error.kind() == ErrorKind::InvalidData {
            Self::Garbled(error.to_string())
        } else {
            Self::Closed
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(code) => {
                let meanings = [
                    "illegal function",
                    "illegal data address",
                    "illegal data value",
                    "device failure",
                    "acknowledge",
                    "device busy",
                ];
                let meaning = meanings
                    .get(usize::from(*code).wrapping_sub(1))
                    .unwrap_or(&"unknown");
                write!(f, "exception {code:02X} ({meaning})")
            }
            Self::Absent => f.write_str("the Modbus gateway gets no answer from it"),
            Self::Silent => f.write_str("no reply in time"),
            Self::Closed => f.write_str("the connection was closed"),
            Self::Garbled(why) => write!(f, "a garbled reply: {why}"),
            Self::Unreachable(why) => f.write_str(why),
        }
    }
}

pub fn outcome(result: tokio_modbus::Result<Response>) -> Result<Response, Failure> {
    match result {
        Ok(Ok(response)) => Ok(response),
        Ok(Err(code)) if matches!(u8::from(code), 0x0A | 0x0B) => Err(Failure::Absent),
        Ok(Err(code)) => Err(Failure::Refused(code.into())),
        Err(tokio_modbus::Error::Protocol(_)) => Err(Failure::Garbled(
            "it is for another unit or function".to_owned(),
        )),
        Err(tokio_modbus::Error::Transport(error)) => Err(error.into()),
    }
}

#[derive(Default)]
pub struct Connections(parking_lot::Mutex<HashMap<String, Weak<Mutex<Line>>>>);

impl Connections {
    /// `host` is `None` on a serial port.
    pub(super) fn to(
        &self,
        host: Option<Arc<str>>,
        settings: Arc<ModbusSettings>,
        health: Arc<Health>,
    ) -> Connection {
        let key = match &settings.transport {
            ModbusTransport::Serial(port) => port.paths.join(" "),
            ModbusTransport::Network { rtu, .. } => format!("{host:?} {rtu}"),
        };
        let mut lines = self.0.lock();
        let line = lines.get(&key).and_then(Weak::upgrade).unwrap_or_default();
        lines.insert(key, Arc::downgrade(&line));
        Connection {
            host,
            line,
            settings,
            health,
            sweeping: false,
            looking: false,
            connects: 0,
            formats: HashMap::new(),
            usual_format: 0,
        }
    }
}

#[derive(Default)]
struct Line {
    open: Option<Open>,
    last_reply: Option<Instant>,
    silences: u32,
}

enum Open {
    Tcp(Context, Arc<TcpStream>),
    Rtu(Box<Rtu>),
}

pub struct Connection {
    pub host: Option<Arc<str>>,
    line: Arc<Mutex<Line>>,
    settings: Arc<ModbusSettings>,
    health: Arc<Health>,
    /// The host is one of a range, and nothing is known to be there.
    pub sweeping: bool,
    /// A look asks what a unit may well not have, or where there may be none. That is no fault of
    /// the link.
    pub looking: bool,
    pub connects: u64,
    /// Which of the port's formats each unit is spoken to in, and how many it has failed in a row.
    formats: HashMap<u8, (usize, usize)>,
    /// The one in which a unit last answered, which is where the search for the next begins.
    usual_format: usize,
}

impl Connection {
    /// Coils and discrete inputs come as words of 0 or 1.
    pub async fn read(&mut self, unit: u8, range: Range) -> Result<Vec<u16>, Failure> {
        let request = match range.table {
            Table::Coil => Request::ReadCoils,
            Table::Discrete => Request::ReadDiscreteInputs,
            Table::Input => Request::ReadInputRegisters,
            Table::Holding => Request::ReadHoldingRegisters,
        };
        let count = usize::from(range.count);
        match self.call(unit, request(range.start, range.count)).await? {
            Response::ReadInputRegisters(words) | Response::ReadHoldingRegisters(words)
                if words.len() == count =>
            {
                Ok(words)
            }
            Response::ReadCoils(bits) | Response::ReadDiscreteInputs(bits)
                if bits.len() == count.next_multiple_of(8) =>
            {
                Ok(bits.into_iter().take(count).map(u16::from).collect())
            }
            _ => {
                self.health.count(Counter::Errors, 1);
                Err(Failure::Garbled(
                    "it has another length than was asked for".to_owned(),
                ))
            }
        }
    }

    pub async fn call(&mut self, unit: u8, request: Request<'_>) -> Result<Response, Failure> {
        let shared = self.line.clone();
        let line = &mut *shared.lock().await;
        if let Some(last) = line.last_reply.filter(|_| !self.settings.pause.is_zero()) {
            sleep_until(last + self.settings.pause).await;
        }
        // Devices close idle connections. Noticing that first spares a write, which is never
        // resent.
        line.open.take_if(|open| matches!(open, Open::Tcp(_, stream) if matches!(stream.peek(&mut [0]).now_or_never(), Some(Ok(0) | Err(_)))));
        let open = match &mut line.open {
            Some(open) => open,
            closed => closed.insert(Box::pin(self.connect()).await?),
        };
        self.health.count(Counter::Requests, 1);
        let began = Instant::now();
        let (result, is_broken) = match open {
            Open::Tcp(context, _) => {
                context.set_slave(Slave(unit));
                let result = timeout(self.settings.timeout, context.call(request)).await;
                let is_broken = matches!(result, Ok(Err(tokio_modbus::Error::Transport(_))));
                (result.map_or(Err(Failure::Silent), outcome), is_broken)
            }
            Open::Rtu(rtu) => {
                let ready = self
                    .format(unit)
                    .map_or(Ok(()), |format| rtu.use_format(format));
                let result = if let Err(failure) = ready {
                    Err(failure)
                } else {
                    Box::pin(rtu.call(unit, request, &self.settings)).await
                };
                let is_broken = matches!(result, Err(Failure::Closed | Failure::Unreachable(_)));
                (result, is_broken)
            }
        };
        let is_silent = result == Err(Failure::Silent);
        if result.is_ok() {
            self.health.record_response_time(began.elapsed());
        }
        line.last_reply = Some(Instant::now());
        line.silences = if is_silent { line.silences + 1 } else { 0 };
        // A new connection to a converter would forget which units owe a reply.
        let most_silences = if matches!(open, Open::Tcp(..)) {
            MAX_SILENCES
        } else {
            10 * MAX_SILENCES
        };
        line.open.take_if(|_| {
            is_broken
                || (is_silent && self.host.is_some() && line.silences.is_multiple_of(most_silences))
        });
        let is_expected = self.looking
            && matches!(
                result,
                Err(Failure::Silent | Failure::Absent | Failure::Refused(_))
            );
        if result.is_err() && !is_expected {
            self.health.count(
                if is_silent {
                    Counter::Timeouts
                } else {
                    Counter::Errors
                },
                1,
            );
        }
        result
    }

    async fn connect(&mut self) -> Result<Open, Failure> {
        let open = match (&self.settings.transport, &self.host) {
            (ModbusTransport::Serial(settings), _) => {
                let path = match port::present(settings).as_slice() {
                    [path] => path.clone(),
                    [] => return Err(Failure::Unreachable(port::none_matches(settings))),
                    several => {
                        return Err(Failure::Unreachable(format!(
                            "a bus is one port, but the path matches {}",
                            several.join(" and ")
                        )));
                    }
                };
                Open::Rtu(Box::new(Rtu::new(
                    Either::Left(
                        port::open(&path, settings)
                            .await
                            .map_err(Failure::Unreachable)?,
                    ),
                    Some(settings.formats[0]),
                )))
            }
            (ModbusTransport::Network { rtu, .. }, host) => {
                let host = host.as_deref().unwrap_or_default();
                let _permit = if self.sweeping {
                    SWEEPING.acquire().await.ok()
                } else {
                    None
                };
                let patience = self.settings.timeout.max(Duration::from_secs(1));
                let connected = timeout(patience, TcpStream::connect(host))
                    .await
                    .unwrap_or_else(|_| Err(io::Error::other("no answer in time")));
                let stream = connected.and_then(|stream| stream.set_nodelay(true).map(|()| stream));
                let stream = stream.map_err(|error| {
                    Failure::Unreachable(format!("cannot connect to {host}: {error}"))
                })?;
                if *rtu {
                    Open::Rtu(Box::new(Rtu::new(Either::Right(stream), None)))
                } else {
                    let stream = Arc::new(stream);
                    Open::Tcp(
                        tokio_modbus::client::tcp::attach(Matched::new(stream.clone())),
                        stream,
                    )
                }
            }
        };
        self.connects += 1;
        self.health.count(Counter::Connects, 1);
        if !self.settings.pause_after_connect.is_zero() {
            sleep(self.settings.pause_after_connect).await;
        }
        Ok(open)
    }

    /// Frees a host's connection, perhaps its only one, unless another link has used it lately.
    pub fn close_if_idle(&self, idle: Duration) {
        if let Ok(mut line) = self.line.try_lock()
            && self.host.is_some()
            && line.last_reply.is_none_or(|last| last.elapsed() >= idle)
        {
            line.open = None;
        }
    }

    fn all_formats(&self) -> &[LineFormat] {
        if let ModbusTransport::Serial(port) = &self.settings.transport {
            &port.formats
        } else {
            &[]
        }
    }

    fn format(&self, unit: u8) -> Option<LineFormat> {
        self.all_formats()
            .get(
                self.formats
                    .get(&unit)
                    .map_or(self.usual_format, |(index, _)| *index),
            )
            .copied()
    }

    /// Moves a unit that did not answer on to the next format. `false` once all have been tried.
    pub fn try_next_format(&mut self, unit: u8) -> bool {
        let count = self.all_formats().len().max(1);
        let (index, failed) = self.formats.entry(unit).or_insert((self.usual_format, 0));
        (*index, *failed) = ((*index + 1) % count, (*failed + 1) % count);
        *failed != 0
    }

    /// Keeps the format in which a unit has answered. Returns it if there was a choice.
    pub fn keep_format(&mut self, unit: u8) -> Option<LineFormat> {
        let (index, failed) = self.formats.entry(unit).or_insert((self.usual_format, 0));
        (self.usual_format, *failed) = (*index, 0);
        self.format(unit).filter(|_| self.all_formats().len() > 1)
    }
}
