//! Commands to an attached device and its replies, amid whatever it says unasked.

use std::io;
use std::time::{Duration, Instant};

use regex::Regex;
use serde_json::{Map, Value};

use super::error::{CheckError, ReplyError};
use super::held::Held;
use super::line::Line;
use super::probe::Recognised;
use super::unit::Unit;
use crate::devices::{PointIndex, ProtocolError};
use crate::links::poller::{Outcome, Screening};
use crate::links::{Context, Counter, Request, RequestError, Unanswered};
use crate::protocols::serial::device::{CommandError, Framer, Query, SerialDevice, Transaction};
use crate::twins::{Attachment, Operation, Report};
use crate::values::{ReadError, Reading};

/// How long past a deadline frames that have already come are still taken. It bounds a flood.
const GRACE: Duration = Duration::from_millis(50);

/// The text of the awaited frame.
type Reply = Result<String, ReplyError>;

/// The reply that a command waits for.
#[derive(Clone, Copy)]
struct Awaited<'a> {
    /// It matches one of these.
    patterns: &'a [&'a Regex],
    /// The points that it gives.
    points: &'a [PointIndex],
    /// As in a probe, a frame that matches is the reply, whatever else it matches.
    is_name: bool,
}

impl Awaited<'_> {
    const NOTHING: Self = Self {
        patterns: &[],
        points: &[],
        is_name: false,
    };

    fn is_nothing(self) -> bool {
        self.patterns.is_empty()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum FrameKind {
    Reply,
    Refusal,
    Unasked,
}

/// An `io::Error` from any of its methods means that the port is lost.
pub struct Conversation<'a, 'link> {
    pub context: &'link Context,
    pub line: &'a mut Line,
    pub unit: &'a mut Unit<'link>,
    pub attachment: &'a Attachment,
    pub recognised: Option<&'a Recognised>,
    pub device: &'a SerialDevice,
    pub framer: &'a mut Framer,
    pub held: &'a mut Held,
    /// The last frame since the last command of which the file makes no sense.
    pub stray: Option<String>,
}

impl Conversation<'_, '_> {
    /// Takes one frame that comes unasked, or returns at `until`. Loses nothing if it is cancelled.
    pub async fn overhear(&mut self, until: Instant) -> io::Result<()> {
        if let Some(frame) = self.line.frame(self.framer, until).await? {
            self.on_frame(&frame, Awaited::NOTHING);
        }
        Ok(())
    }

    pub async fn poll(&mut self, index: usize) -> io::Result<()> {
        let device = self.device;
        let query = &device.queries[index];

        let reply = match (self.ask(query).await?, self.stray.take()) {
            (Err(ReplyError::Timeout), Some(stray)) => {
                Err(ReplyError::unmatched(&stray, &self.attachment.device))
            }
            (reply, _) => reply,
        };
        let outcome = match reply {
            Ok(_) => Outcome::Answered,
            Err(ReplyError::Refused { .. }) => Outcome::Declined,
            // Other hardware would answer so too, and must not keep the twin online.
            Err(ReplyError::Unmatched { .. }) if self.names_itself_as_before().await? => {
                Outcome::Declined
            }
            Err(ReplyError::Unmatched { .. } | ReplyError::Timeout) => Outcome::Missed,
        };

        let points_failed = self.unit.polled(index, outcome);
        match reply {
            Ok(reply) => return self.fail_unmatched(&reply, &query.points).await,
            Err(error @ ReplyError::Unmatched { .. }) if self.unit.is_online() => {
                self.report_failed(&query.points, &error);
            }
            Err(error) if points_failed => self.report_failed(&query.points, &error),
            Err(_) => {}
        }
        Ok(())
    }

    /// A point that the reply to its command lacks is in error, since its old value is not known
    /// to hold. One that also comes unasked may still follow, on a line of its own.
    async fn fail_unmatched(&mut self, reply: &str, asked: &[PointIndex]) -> io::Result<()> {
        let device = self.device;
        let unmatched = device.unmatched(reply, asked);
        if unmatched.is_empty() || !self.unit.is_online() {
            return Ok(());
        }

        let error = ReplyError::unmatched(reply, &self.attachment.device);
        let unmatched = unmatched.into_iter();
        let (mut awaited, failed): (Vec<_>, Vec<_>) =
            unmatched.partition(|point| device.comes_unasked(*point));
        self.report_failed(&failed, &error);

        let until = Instant::now() + device.dialect.timeout;
        while !awaited.is_empty()
            && Instant::now() < until
            && let Some(frame) = self.line.frame(self.framer, until).await?
        {
            self.on_frame(&frame, Awaited::NOTHING);
            awaited = device.unmatched(&device.dialect.encoding.decode(&frame), &awaited);
        }

        self.report_failed(&awaited, &error);
        Ok(())
    }

    fn report_failed(&mut self, points: &[PointIndex], error: &ReplyError) {
        if points.is_empty() {
            return;
        }

        // What is held back of these points is older than the failure.
        self.held
            .readings
            .retain(|point, _| !points.contains(point));

        let error = ReadError::protocol(error);
        self.report_readings(
            points
                .iter()
                .map(|point| (*point, Err(error.clone())))
                .collect(),
        );
    }

    /// The reply's readings are reported or held back.
    pub(super) async fn ask(&mut self, query: &Query) -> io::Result<Reply> {
        let device = self.device;
        let awaited = Awaited {
            patterns: &device.patterns(&query.points),
            points: &query.points,
            is_name: false,
        };

        self.exchange(&query.frame, awaited, device.dialect.timeout)
            .await
    }

    /// Sends one of the commands that identify the device.
    pub(super) async fn ask_name(
        &mut self,
        frame: &[u8],
        expect: Option<&Regex>,
    ) -> io::Result<Reply> {
        let awaited = Awaited {
            patterns: expect.as_slice(),
            points: &[],
            is_name: true,
        };

        self.exchange(frame, awaited, self.device.dialect.timeout)
            .await
    }

    /// For a command that was no poll.
    pub(super) fn note_failure(&mut self, error: &ReplyError) {
        if matches!(error, ReplyError::Timeout) {
            self.unit.missed();
        }
    }

    /// The result has the named groups of all replies, or is null.
    pub async fn operate(&mut self, request: &Request) -> io::Result<Result<Value, ProtocolError>> {
        let operation = &request.operation;
        if let Operation::Read(point) = operation {
            self.poll_soon(*point);
        }
        let transactions = match transactions(self.device, operation) {
            Ok(transactions) => transactions,
            Err(error) => return Ok(Err(error.into())),
        };

        // No check comes between the commands of an action, since the device may be in a dialogue.
        if !transactions.is_empty() {
            if let Err(error) = self.check_for_write().await? {
                return Ok(Err(error));
            }
            if request.is_abandoned() {
                return Ok(Err(RequestError::Expired.into()));
            }
        }

        let mut groups = Map::new();
        for transaction in &transactions {
            match self.transact(transaction).await? {
                Ok(reply) => transaction.read_reply(&reply, &mut groups),
                Err(error @ ReplyError::Timeout) => {
                    return Ok(Err(Unanswered(error.into()).into()));
                }
                Err(error) => return Ok(Err(error.into())),
            }
        }

        if let Operation::Write(point, value) = operation
            && let Ok(value) = self.attachment.device.quantise(*point, value)
        {
            self.unit.wrote(*point, value);
        }

        let result = if groups.is_empty() {
            Value::Null
        } else {
            groups.into()
        };
        Ok(Ok(result))
    }

    fn poll_soon(&mut self, point: PointIndex) {
        let mut queries = self.device.queries.iter();

        if let Some(index) = queries.position(|query| query.points.contains(&point)) {
            self.unit.poll_soon(index);
        }
    }

    async fn transact(&mut self, transaction: &Transaction<'_>) -> io::Result<Reply> {
        let awaited = Awaited {
            patterns: transaction.expect.as_slice(),
            points: &[],
            is_name: false,
        };

        let reply = self
            .exchange(&transaction.frame, awaited, transaction.timeout)
            .await?;
        if let Err(error) = &reply {
            self.note_failure(error);
        }
        Ok(reply)
    }

    /// If nothing is awaited, the reply is empty and comes once the frame has left.
    async fn exchange(
        &mut self,
        frame: &[u8],
        awaited: Awaited<'_>,
        timeout: Duration,
    ) -> io::Result<Reply> {
        let health = &self.context.health;

        // What has come already cannot be the reply.
        self.listen(Instant::now(), Awaited::NOTHING).await?;
        self.framer.expect_reply();
        self.stray = None;

        health.count(Counter::Requests, 1);
        let sent_at = self.line.send(frame).await?;
        if awaited.is_nothing() {
            self.listen(sent_at, Awaited::NOTHING).await?;
            return Ok(Ok(String::new()));
        }

        if let Some(reply) = self.listen(sent_at + timeout, awaited).await? {
            health.record_response_time(sent_at.elapsed());
            return Ok(reply);
        }
        health.count(Counter::Timeouts, 1);

        // A late reply must not be taken for that of the next command.
        let pause = timeout.min(self.device.dialect.timeout);
        let stray = self.stray.take();
        self.listen(Instant::now() + pause, Awaited::NOTHING)
            .await?;
        self.stray = stray;
        Ok(Err(ReplyError::Timeout))
    }

    /// Takes frames until the awaited one has come, or else up to `until`.
    async fn listen(&mut self, until: Instant, awaited: Awaited<'_>) -> io::Result<Option<Reply>> {
        while Instant::now() < until + GRACE {
            let Some(frame) = self.line.frame(self.framer, until).await? else {
                break;
            };

            let reply = self.on_frame(&frame, awaited);
            if reply.is_some() {
                return Ok(reply);
            }
        }
        Ok(None)
    }

    /// Reports what a frame holds. Returns it if it answers the command.
    fn on_frame(&mut self, frame: &[u8], awaited: Awaited) -> Option<Reply> {
        let text = self.device.dialect.encoding.decode(frame);
        self.context.health.count(Counter::Messages, 1);

        if self.is_of_other_meter(&text) {
            self.unit.probe_anew(CheckError::Changed);
            return None;
        }

        let kind = self.classify(&text, awaited);
        self.report_contents(&text, kind, awaited);

        match kind {
            FrameKind::Reply => Some(Ok(text)),
            FrameKind::Refusal => {
                self.context.health.count(Counter::Errors, 1);
                Some(Err(ReplyError::refused(&text)))
            }
            FrameKind::Unasked => None,
        }
    }

    fn classify(&self, text: &str, awaited: Awaited) -> FrameKind {
        let is_reply = if awaited.is_name {
            awaited.patterns.iter().any(|each| each.is_match(text))
        } else {
            self.device.is_reply(text, awaited.patterns)
        };

        if awaited.is_nothing() {
            FrameKind::Unasked
        } else if is_reply {
            FrameKind::Reply
        } else if self.device.dialect.is_refusal(text) {
            FrameKind::Refusal
        } else {
            FrameKind::Unasked
        }
    }

    fn report_contents(&mut self, text: &str, kind: FrameKind, awaited: Awaited) {
        let device = self.device;
        let asked = if kind == FrameKind::Reply {
            awaited.points
        } else {
            &[]
        };
        let readings = device.readings(text, asked);
        let events = match kind {
            FrameKind::Unasked => device.events(text).collect(),
            FrameKind::Reply | FrameKind::Refusal => Vec::new(),
        };

        let is_noise = kind == FrameKind::Unasked && readings.is_empty() && events.is_empty();
        if is_noise {
            self.stray = Some(text.to_owned());
            return;
        }

        // If it stays offline it has yet to name itself, and may be other hardware.
        self.unit.heard();
        if !self.unit.is_online() {
            return;
        }

        let is_held = self.unit.screen(&readings) == Screening::CheckFirst;
        if is_held {
            self.held.readings.extend(readings);
        } else if !readings.is_empty() {
            self.report_readings(readings);
        }

        for (name, payload) in events {
            match payload {
                Ok(payload) if is_held => {
                    if !self.held.push_event(name, payload) {
                        self.context.health.count(Counter::DroppedMessages, 1);
                    }
                }
                Ok(payload) => self.context.report(Report::Event {
                    binding: self.attachment.binding,
                    name,
                    payload,
                }),
                Err(_) => self.context.health.count(Counter::BadMessages, 1),
            }
        }
    }

    pub(super) fn report_readings(&self, mut readings: Vec<(PointIndex, Reading)>) {
        self.context.report(Report::Readings {
            binding: self.attachment.binding,
            time: None,
            readings: &mut readings,
        });
    }
}

/// Every frame of an operation is made before the first is sent.
fn transactions<'a>(
    device: &'a SerialDevice,
    operation: &Operation,
) -> Result<Vec<Transaction<'a>>, CommandError> {
    match operation {
        Operation::Read(_) => Ok(Vec::new()),
        Operation::Write(point, value) => Ok(vec![device.write(*point, value)?]),
        Operation::Act(name, params) => device.act(name, params),
    }
}
