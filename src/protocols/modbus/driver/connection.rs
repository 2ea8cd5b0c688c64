//! One connection for each host and port, or each serial port. Scans, polls, writes and even links
//! share it.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::sync::{Mutex, OwnedMutexGuard, Semaphore};
use tokio::time::{Instant, sleep, sleep_until};
use tokio_modbus::{Request, Response};

use super::continuity::Continuity;
use super::formats::FormatSearch;
use super::session::{Exchanged, Session};
use crate::links::{Counter, Health};
use crate::protocols::modbus::address::{Range, RegisterSize, Table, UnitId};
use crate::protocols::modbus::failure::{Failure, Garbled};
use crate::protocols::modbus::settings::{Framing, Host, ModbusSettings, Transport};

/// After this many timeouts with no reply between, a TCP connection may be half open.
const MAX_TIMEOUTS: u32 = 3;
/// A new connection to a converter would forget which units owe a reply, so it gets more.
const MAX_CONVERTER_TIMEOUTS: u32 = 30;

/// Keeps the sweep of a range from using up file descriptors.
static SWEEPS: Semaphore = Semaphore::const_new(64);

/// Why a request is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A poll.
    Use,
    /// A write, or the read that it builds on. It goes only on the connection that this link used
    /// last, and otherwise fails with [`Failure::Reopened`].
    Write,
    /// It asks for an identity, of which a unit may well lack a part.
    Check,
    /// It asks what a unit may well not have, or where there may be none. A refusal or a timeout is
    /// then no fault of the link.
    Scan,
    /// A scan of a host that is one of a range, and where nothing is known to be.
    Sweep,
}

/// The lines of all Modbus links.
#[derive(Default)]
pub struct Connections(parking_lot::Mutex<HashMap<LineId, Weak<Mutex<Line>>>>);

#[derive(PartialEq, Eq, Hash)]
enum LineId {
    Port(Vec<String>),
    Host(Host, Framing),
}

impl Connections {
    pub fn to(&self, host: Host, settings: Arc<ModbusSettings>, health: Arc<Health>) -> Connection {
        let id = match &settings.transport {
            Transport::Serial(port, _) => LineId::Port(port.paths.clone()),
            Transport::Network { framing, .. } => LineId::Host(host.clone(), *framing),
        };

        let mut lines = self.0.lock();
        let line = lines.get(&id).and_then(Weak::upgrade).unwrap_or_default();
        lines.insert(id, Arc::downgrade(&line));

        Connection {
            host,
            formats: FormatSearch::new(settings.transport.formats()),
            line,
            settings,
            health,
            reserved: None,
            continuity: Continuity::default(),
            connections_told: 0,
        }
    }
}

#[derive(Default)]
struct Line {
    session: Option<Session>,
    last_reply: Option<Instant>,
    /// In a row.
    timeouts: u32,
    continuity: Continuity,
}

/// One link's use of a line.
pub struct Connection {
    pub host: Host,
    pub formats: FormatSearch,
    line: Arc<Mutex<Line>>,
    settings: Arc<ModbusSettings>,
    health: Arc<Health>,
    reserved: Option<OwnedMutexGuard<Line>>,
    /// The line's, as this link last saw it.
    continuity: Continuity,
    connections_told: u64,
}

impl Connection {
    /// Coils and discrete inputs come as words of 0 or 1.
    pub async fn read(
        &mut self,
        unit: UnitId,
        range: Range,
        purpose: Purpose,
    ) -> Result<Vec<u16>, Failure> {
        self.read_sized(unit, range, RegisterSize::Word, purpose)
            .await
    }

    pub async fn read_sized(
        &mut self,
        unit: UnitId,
        range: Range,
        size: RegisterSize,
        purpose: Purpose,
    ) -> Result<Vec<u16>, Failure> {
        let request = match range.table {
            Table::Coil => Request::ReadCoils(range.start, range.count),
            Table::Discrete => Request::ReadDiscreteInputs(range.start, range.count),
            Table::Input => Request::ReadInputRegisters(range.start, range.count),
            Table::Holding => Request::ReadHoldingRegisters(range.start, range.count),
        };

        let count = usize::from(range.count);
        let words_of = |size: RegisterSize| count * usize::from(size.words());

        match self.call_twice(unit, request, size, purpose).await? {
            Response::ReadInputRegisters(words) | Response::ReadHoldingRegisters(words)
                if words.len() == words_of(size) =>
            {
                Ok(words)
            }
            Response::ReadInputRegisters(words) | Response::ReadHoldingRegisters(words)
                if words.len() == words_of(size.other()) =>
            {
                self.health.count(Counter::Errors, 1);
                Err(Failure::OtherRegisterSize(size.other()))
            }
            Response::ReadCoils(bits) | Response::ReadDiscreteInputs(bits)
                if bits.len() == count.next_multiple_of(8) =>
            {
                Ok(bits.into_iter().take(count).map(u16::from).collect())
            }
            _ => {
                self.health.count(Counter::Errors, 1);
                Err(Failure::Garbled(Garbled::WrongLength))
            }
        }
    }

    /// Some devices close the connection after each reply, and a read is safe to repeat.
    pub async fn call_repeatable(
        &mut self,
        unit: UnitId,
        request: Request<'_>,
        purpose: Purpose,
    ) -> Result<Response, Failure> {
        self.call_twice(unit, request, RegisterSize::Word, purpose)
            .await
    }

    async fn call_twice(
        &mut self,
        unit: UnitId,
        request: Request<'_>,
        size: RegisterSize,
        purpose: Purpose,
    ) -> Result<Response, Failure> {
        match self.call_sized(unit, request.clone(), size, purpose).await {
            Err(Failure::Closed) => Box::pin(self.call_sized(unit, request, size, purpose)).await,
            result => result,
        }
    }

    pub async fn call(
        &mut self,
        unit: UnitId,
        request: Request<'_>,
        purpose: Purpose,
    ) -> Result<Response, Failure> {
        self.call_sized(unit, request, RegisterSize::Word, purpose)
            .await
    }

    /// `size` is that of the registers in the reply.
    async fn call_sized(
        &mut self,
        unit: UnitId,
        request: Request<'_>,
        size: RegisterSize,
        purpose: Purpose,
    ) -> Result<Response, Failure> {
        let is_reserved = self.reserved.is_some();
        let mut line = match self.reserved.take() {
            Some(line) => line,
            None => self.line.clone().lock_owned().await,
        };

        let result = self.call_on(&mut line, unit, request, size, purpose).await;
        self.continuity = line.continuity;
        self.reserved = is_reserved.then_some(line);
        result
    }

    async fn call_on(
        &mut self,
        line: &mut Line,
        unit: UnitId,
        request: Request<'_>,
        size: RegisterSize,
        purpose: Purpose,
    ) -> Result<Response, Failure> {
        if let Some(last) = line.last_reply
            && !self.settings.pause.is_zero()
        {
            sleep_until(last + self.settings.pause).await;
        }

        // Devices close idle connections. Noticing that first spares a write, which is never
        // resent. Nor does a write race the close that follows the last reply of a connection.
        let is_used_up = purpose == Purpose::Write && line.continuity.is_used_up();
        let is_closed = |session: &mut Session| is_used_up || session.is_closed_by_peer();
        if line.session.take_if(is_closed).is_some() {
            line.continuity.on_close_by_device();
        }

        let session = match &mut line.session {
            Some(session) => session,
            closed => {
                let session = Box::pin(self.connect(purpose)).await?;
                line.continuity.on_connect();
                closed.insert(session)
            }
        };
        if purpose == Purpose::Write && line.continuity.breaks != self.continuity.breaks {
            return Err(Failure::Reopened);
        }

        self.health.count(Counter::Requests, 1);
        let began = Instant::now();
        let format = self.formats.current(unit);
        let Exchanged { result, is_broken } = session
            .exchange(unit, request, size, format, &self.settings)
            .await;

        line.last_reply = Some(Instant::now());
        line.timeouts = match result {
            Err(Failure::Timeout) => line.timeouts + 1,
            _ => 0,
        };
        match result {
            Err(Failure::Closed) => line.continuity.on_close_by_device(),
            Err(Failure::Timeout) => {}
            _ => line.continuity.on_reply(),
        }
        if is_broken || self.may_be_half_open(line.timeouts) {
            line.session = None;
        }

        self.count(&result, purpose, began);
        result
    }

    fn may_be_half_open(&self, timeouts: u32) -> bool {
        let most = match self.settings.transport {
            Transport::Network { framing, .. } if framing.is_of_bus() => MAX_CONVERTER_TIMEOUTS,
            Transport::Network { .. } => MAX_TIMEOUTS,
            Transport::Serial(..) => return false,
        };

        timeouts > 0 && timeouts.is_multiple_of(most)
    }

    fn count(&self, result: &Result<Response, Failure>, purpose: Purpose, began: Instant) {
        match result {
            Ok(_) => self.health.record_response_time(began.elapsed()),
            Err(Failure::Timeout | Failure::NotBehindGateway | Failure::Exception(_))
                if matches!(purpose, Purpose::Scan | Purpose::Sweep) => {}
            Err(failure) if purpose == Purpose::Check && failure.is_final() => {}
            Err(Failure::Timeout) => self.health.count(Counter::Timeouts, 1),
            Err(_) => self.health.count(Counter::Errors, 1),
        }
    }

    async fn connect(&mut self, purpose: Purpose) -> Result<Session, Failure> {
        let opened = match &self.settings.transport {
            Transport::Serial(port, _) => Session::open_port(port).await,
            Transport::Network { .. } => {
                let _permit = match purpose {
                    Purpose::Sweep => SWEEPS.acquire().await.ok(),
                    _ => None,
                };
                Session::connect(self.host.as_deref().unwrap_or_default(), &self.settings).await
            }
        };
        let session = opened.map_err(Failure::Unreachable)?;

        self.health.count(Counter::Connects, 1);
        if !self.settings.pause_after_connect.is_zero() {
            sleep(self.settings.pause_after_connect).await;
        }
        Ok(session)
    }

    /// Keeps other links off the line, so that none comes between a check and its write.
    pub async fn reserve(&mut self) {
        let line = self.line.clone().lock_owned().await;
        self.continuity = line.continuity;
        self.reserved = Some(line);
    }

    pub fn release(&mut self) {
        self.reserved = None;
    }

    /// Whether any link has made a connection since the last call.
    pub fn take_reconnect(&mut self) -> bool {
        let connections = self.continuity.connections;
        std::mem::replace(&mut self.connections_told, connections) != connections
    }

    /// Two requests were on one connection if this is the same after both.
    pub fn breaks(&self) -> u64 {
        self.continuity.breaks
    }

    /// Whether the device closes each connection after a fixed number of replies.
    pub fn is_closed_by_habit(&self) -> bool {
        self.continuity.has_habit()
    }

    /// Frees a host's connection, perhaps its only one, unless another link has used it lately.
    pub fn close_if_idle(&self, idle: Duration) {
        if let Ok(mut line) = self.line.try_lock()
            && self.host.is_some()
            && line.last_reply.is_none_or(|last| last.elapsed() >= idle)
        {
            line.session = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpListener;

    use super::*;
    use crate::files::{Faults, Node};

    #[tokio::test]
    async fn late_reply_never_lands_on_the_next_point() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let host: Arc<str> = listener.local_addr().unwrap().to_string().into();

        // Answers the first request only when the second has come, and then both, byte by byte.
        let device = async {
            let mut stream = listener.accept().await.unwrap().0;
            let mut requests = [0; 24];
            stream.read_exact(&mut requests).await.unwrap();

            for request in requests.chunks(12) {
                for byte in [request[0], request[1], 0, 0, 0, 5, 1, 3, 2, 0, request[9]] {
                    stream.write_all(&[byte]).await.unwrap();
                    tokio::task::yield_now().await;
                }
            }
            stream
        };

        let transport = Transport::Network {
            hosts: Default::default(),
            framing: Framing::Tcp,
        };
        let mut settings =
            ModbusSettings::compile(Node::absent(), transport, &mut Faults::default());
        settings.timeout = Duration::from_millis(500);
        let health = Arc::new(Health::new("plant".into()));
        let mut connection = Connections::default().to(Some(host), Arc::new(settings), health);

        let reads = async {
            let first = connection
                .read(UnitId(1), Range::holding(11, 1), Purpose::Use)
                .await;
            let second = connection
                .read(UnitId(1), Range::holding(22, 1), Purpose::Use)
                .await;
            [first, second]
        };
        let (results, _stream) = tokio::join!(reads, device);
        assert_eq!(results, [Err(Failure::Timeout), Ok(vec![22])]);
    }
}
