//! RTU or ASCII, on a serial port or through a converter. Such a reply does not say what it answers,
//! so the line is kept quiet after a timeout, and a unit that has missed a reply is not believed at
//! once.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::io;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, timeout};
use tokio_modbus::client::Client;
use tokio_modbus::{Request, Response, Slave};

use super::carrier::Carrier;
use super::response::response_of;
use crate::links::port::set_format;
use crate::protocols::modbus::address::{RegisterSize, UnitId};
use crate::protocols::modbus::ascii_frame;
use crate::protocols::modbus::failure::{Failure, Garbled, Unreachable};
use crate::protocols::modbus::rtu_frame::{MAX_FRAME, find_reply, in_words, replies, reply_length};
use crate::protocols::modbus::settings::{Framing, ModbusSettings};
use crate::site::LineFormat;

/// The standard's gap between frames above 19200 baud.
const LEAST_GAP: Duration = Duration::from_micros(1750);
/// After this much noise, no reply is waited for.
const MAX_HEARD: usize = 8 * MAX_FRAME;
/// A unit that has missed so many replies in a row is gone rather than late.
const LATE_REPLIES_AWAITED: u32 = 3;

pub struct Rtu {
    carrier: Carrier,
    /// `None` behind a converter, which keeps the timing itself.
    format: Option<LineFormat>,
    last_byte: Instant,
    /// Units that have answered on this line, with how many replies each has missed since.
    known: HashMap<UnitId, u32>,
    /// Units that may still answer an earlier request.
    owing: HashSet<UnitId>,
}

impl Rtu {
    pub fn new(carrier: Carrier, format: Option<LineFormat>) -> Self {
        Self {
            carrier,
            format,
            last_byte: Instant::now(),
            known: HashMap::new(),
            owing: HashSet::new(),
        }
    }

    /// tokio-modbus builds the request and reads the reply, and sees nothing else of the line.
    pub async fn call(
        &mut self,
        unit: UnitId,
        request: Request<'_>,
        size: RegisterSize,
        format: Option<LineFormat>,
        settings: &ModbusSettings,
    ) -> Result<Response, Failure> {
        if let Some(format) = format {
            self.use_format(format)?;
        }

        let (mut ours, theirs) = tokio::io::duplex(2 * MAX_FRAME);
        let mut client = tokio_modbus::client::rtu::attach_slave(theirs, Slave(unit.0));
        let carry = async {
            let mut frame = [0; MAX_FRAME];
            let length = ours.read(&mut frame).await?;
            let reply = self.ask(unit, &frame[..length], size, settings).await?;

            ours.write_all(&reply).await?;
            // A frame that the library will not take then ends its wait.
            Ok::<(), Failure>(ours.shutdown().await?)
        };
        let decode = async { Ok(client.call(request).await) };
        let ((), decoded) = tokio::try_join!(carry, decode)?;

        match response_of(decoded) {
            Err(Failure::Closed) => Err(Failure::Garbled(Garbled::Undecodable)),
            result => result,
        }
    }

    fn use_format(&mut self, format: LineFormat) -> Result<(), Failure> {
        if let Carrier::Port(port) = &mut self.carrier
            && self.format != Some(format)
        {
            self.format = Some(format);
            set_format(port, format).map_err(|_| Failure::Closed)?;
        }

        Ok(())
    }

    async fn ask(
        &mut self,
        unit: UnitId,
        request: &[u8],
        size: RegisterSize,
        settings: &ModbusSettings,
    ) -> Result<Vec<u8>, Failure> {
        let mut result = self.exchange(request, size, settings).await;

        if result.is_ok() && is_read(request) && self.owing.contains(&unit) {
            // That may have been the late reply. Ours follows it, and then the line is clean.
            self.owing.remove(&unit);
            self.drain(settings.timeout, settings).await?;
            result = self.exchange(request, size, settings).await;
        }

        match &result {
            Ok(_) => {
                self.known.insert(unit, 0);
            }
            Err(Failure::Timeout | Failure::Garbled(_)) => {
                self.owing.insert(unit);
                // Probes of empty addresses would take twice as long if they waited too.
                if let Some(misses) = self.known.get_mut(&unit)
                    && *misses < LATE_REPLIES_AWAITED
                {
                    *misses += 1;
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

        while Instant::now() < give_up {
            let left = (self.last_byte + quiet).saturating_duration_since(Instant::now());
            if self.carrier.receive(&mut buffer, left).await?.is_none() {
                break;
            }
            self.last_byte = Instant::now();
        }

        Ok(())
    }

    /// Returns the deadline for the reply, which has `expected` bytes as an RTU frame.
    async fn send(
        &mut self,
        request: &[u8],
        expected: usize,
        settings: &ModbusSettings,
    ) -> Result<Instant, Failure> {
        let frame = on_wire(request, settings);
        let reply_bytes = match settings.transport.framing() {
            Framing::Ascii => 2 * expected + 1,
            _ => expected,
        };

        let mut gap = Duration::ZERO;
        let mut limit = settings.timeout;
        if let Some(format) = self.format {
            // Three and a half characters.
            gap = (format.time_of(7) / 2).max(LEAST_GAP);
            limit += format.time_of(frame.len() + reply_bytes);
        }

        self.drain(gap, settings).await?;
        let deadline = Instant::now() + limit;
        timeout(limit, self.carrier.send(&frame))
            .await
            .map_err(|_| Failure::Closed)??;

        Ok(deadline)
    }

    async fn exchange(
        &mut self,
        request: &[u8],
        size: RegisterSize,
        settings: &ModbusSettings,
    ) -> Result<Vec<u8>, Failure> {
        let form = in_words(request, size);
        let expected = reply_length(&form).unwrap_or(MAX_FRAME / 2);
        let deadline = self.send(request, expected, settings).await?;

        // A confirmation of another value may then be the late reply to an earlier write, and not
        // a clamped one.
        let is_owing = self.owing.contains(&UnitId(request[0]));
        let must_repeat = is_single_write(request) && is_owing;
        let is_ours = |reply: &&[u8]| !must_repeat || *reply == request || reply[1] != request[1];

        let mut received = Vec::new();
        let mut buffer = [0; MAX_FRAME];
        while received.len() < MAX_HEARD {
            let left = deadline.saturating_duration_since(Instant::now());
            let Some(bytes) = self.carrier.receive(&mut buffer, left).await? else {
                break;
            };
            self.last_byte = Instant::now();
            received.extend_from_slice(bytes);

            let heard = as_rtu(&received, settings);
            if !settings.echo && shows_echo(&heard, request) {
                return Err(Failure::Unreachable(Unreachable::UnexpectedEcho));
            }

            let answer = if settings.echo {
                after_echo(&heard, request).unwrap_or_default()
            } else {
                &heard
            };
            if let Some(reply) = replies(answer, &form).find(is_ours) {
                return Ok(reply.to_vec());
            }
        }

        let heard = as_rtu(&received, settings);
        let has_other_size = || find_reply(&heard, &in_words(request, size.other())).is_some();

        Err(match received.len() {
            0 => Failure::Timeout,
            _ if settings.echo && received == *on_wire(request, settings) => Failure::Timeout,
            _ if settings.echo && find_reply(&heard, &form).is_some() => {
                Failure::Unreachable(Unreachable::MissingEcho)
            }
            _ if !is_owing && has_other_size() => Failure::OtherRegisterSize(size.other()),
            count => Failure::Garbled(Garbled::Noise { count }),
        })
    }
}

fn on_wire<'a>(request: &'a [u8], settings: &ModbusSettings) -> Cow<'a, [u8]> {
    match settings.transport.framing() {
        Framing::Ascii => ascii_frame::of_rtu(request).into(),
        _ => request.into(),
    }
}

fn as_rtu<'a>(received: &'a [u8], settings: &ModbusSettings) -> Cow<'a, [u8]> {
    match settings.transport.framing() {
        Framing::Ascii => ascii_frame::to_rtu(received).into(),
        _ => received.into(),
    }
}

fn is_read(request: &[u8]) -> bool {
    matches!(request[1], 1..=4 | 43)
}

fn is_single_write(request: &[u8]) -> bool {
    matches!(request[1], 5 | 6)
}

/// What was heard after the request itself, if that was.
fn after_echo<'a>(heard: &'a [u8], request: &[u8]) -> Option<&'a [u8]> {
    let start = heard
        .windows(request.len())
        .position(|window| window == request)?;
    Some(&heard[start + request.len()..])
}

fn shows_echo(heard: &[u8], request: &[u8]) -> bool {
    // The reply to a single write is the request itself.
    if is_single_write(request) || after_echo(heard, request).is_none() {
        return false;
    }

    // A reply can hold the request's bytes by chance.
    find_reply(heard, request)
        .is_none_or(|reply| !reply.starts_with(request) && heard.starts_with(request))
}
