//! The real core and the real link, with a stand-in for the hub and the store between them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::{Mutex, MutexGuard};
use serde_json::{Map, Value, json};
use tokio::sync::oneshot;
use tokio::sync::oneshot::error::TryRecvError;

use super::ledger::{Ledger, Violation};
use super::link::RunningLink;
use super::site::{Edition, LINK, Room};
use crate::devices::{ProtocolError, Sighting};
use crate::identity::{Place, TwinId};
use crate::links::{Order, Reporter, Request, clock};
use crate::twins::{
    BatchScope, Binding, Cause, Executor, Memory, MemoryKey, Now, Operation, Output, Overrides,
    Record, Report, Stamp, Stored, Term, Ticket, Twins, Update, WriteOutcome,
};

/// How long the hub gives a request.
const TIMEOUT: Duration = Duration::from_secs(10);
const SAVE_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IdentityCheck {
    Kept,
    /// The link is not told the identities of its twins, and so has nothing to check.
    TakenOut,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Clean,
    /// What has changed by itself since the last batch is lost.
    Kill,
}

struct Core {
    twins: Mutex<Twins>,
    epoch: Instant,
}

impl Core {
    fn now(&self) -> Now {
        let mono = clock::now();

        Now {
            mono,
            wall: Timestamp::UNIX_EPOCH + (mono - self.epoch),
        }
    }
}

impl Reporter for Core {
    fn report(&self, report: Report) {
        self.twins.lock().report(report, self.now());
    }

    fn starting(&self, link: &str) {
        self.twins.lock().link_started(link, self.now());
    }
}

/// A write of the reconciler, of which the core must learn the outcome.
struct UnderWay {
    binding: Binding,
    ticket: Ticket,
    deadline: Instant,
    answer: oneshot::Receiver<Result<Value, ProtocolError>>,
}

impl UnderWay {
    fn outcome(&mut self) -> Option<WriteOutcome> {
        match self.answer.try_recv() {
            Ok(result) => Some(result.map(drop).into()),
            Err(TryRecvError::Empty) if clock::now() < self.deadline => None,
            Err(_) => Some(WriteOutcome::failed("no answer")),
        }
    }
}

pub struct Gateway {
    core: Arc<Core>,
    link: RunningLink,
    check: IdentityCheck,
    under_way: Vec<UnderWay>,
    stored_records: BTreeMap<TwinId, Record>,
    stored_overrides: BTreeMap<TwinId, Overrides>,
    stored_logic: BTreeMap<MemoryKey, Memory>,
    saved_at: Instant,
    pub ledger: Ledger,
    /// The core's log, to show beside a violation.
    pub log: Vec<(Instant, String)>,
}

impl Gateway {
    pub fn start(check: IdentityCheck) -> Self {
        let site = Edition::First.site();
        let core = Arc::new(Core {
            twins: Mutex::new(Twins::live(site.clone())),
            epoch: clock::now(),
        });

        Self {
            link: RunningLink::start(&site, core.clone()),
            core,
            check,
            under_way: Vec::new(),
            stored_records: BTreeMap::new(),
            stored_overrides: BTreeMap::new(),
            stored_logic: BTreeMap::new(),
            saved_at: clock::now(),
            ledger: Ledger::new(Edition::First),
            log: Vec::new(),
        }
    }

    pub fn twins(&self) -> MutexGuard<'_, Twins> {
        self.core.twins.lock()
    }

    pub fn next_event(&self) -> Option<Instant> {
        let timeouts = self.under_way.iter().map(|write| write.deadline);
        let timers = [self.twins().deadline(), self.link.next_job()];

        timeouts.chain(timers.into_iter().flatten()).min()
    }

    /// Does all that is due, and checks the invariants that must hold at all times.
    pub fn run(&mut self) -> Result<(), Violation> {
        self.twins().tick(self.core.now());
        self.dispatch()?;

        loop {
            self.link.run();
            self.ledger.check_arrivals()?;
            self.report_outcomes();

            if !self.dispatch()? {
                break;
            }
        }

        if clock::now() >= self.saved_at + SAVE_INTERVAL {
            self.save(BatchScope::Changed);
            self.saved_at = clock::now();
        }
        self.ledger.check_overrides(&self.twins())
    }

    /// Returns whether the core had any output.
    fn dispatch(&mut self) -> Result<bool, Violation> {
        let outputs = self.twins().take_outputs(self.core.now());
        let has_any = !outputs.is_empty();

        self.ledger.follow_doors(&self.core.twins.lock());
        if self.twins().unsaved().logic {
            self.save(BatchScope::Logic);
        }

        for output in outputs {
            match output {
                Output::Attach(mut attachment) => {
                    if self.check == IdentityCheck::TakenOut {
                        attachment.sighting = Sighting::unnamed(attachment.sighting.place);
                    }
                    self.link.inbox.send(Order::Attach(attachment));
                }
                Output::Detach(place) => self.link.inbox.send(Order::Detach(place)),
                Output::Operate {
                    place,
                    binding,
                    operation,
                    ticket,
                } => self.operate(place, binding, operation, ticket)?,
                Output::Log(_, line) => self.log.push((clock::now(), line)),
                _ => {}
            }
        }
        Ok(has_any)
    }

    fn operate(
        &mut self,
        place: Place,
        binding: Binding,
        operation: Operation,
        ticket: Option<Ticket>,
    ) -> Result<(), Violation> {
        let deadline = clock::now() + TIMEOUT;
        let number = |value: &Value| u16::try_from(value.as_u64().unwrap()).unwrap();

        match &operation {
            Operation::Write(_, value) => self.ledger.order_setting(number(value), deadline)?,
            Operation::Act(_, params) => {
                self.ledger.order_action(number(&params["code"]), deadline)
            }
            Operation::Read(_) => {}
        }

        let reply = ticket.map(|ticket| {
            let (reply, answer) = oneshot::channel();
            self.under_way.push(UnderWay {
                binding,
                ticket,
                deadline,
                answer,
            });
            reply
        });
        self.link.inbox.send(Order::Request(Request {
            place,
            binding,
            operation,
            deadline,
            reply,
        }));
        Ok(())
    }

    fn report_outcomes(&mut self) {
        self.under_way.retain_mut(|write| {
            let Some(outcome) = write.outcome() else {
                return true;
            };

            self.core.report(Report::Written {
                binding: write.binding,
                ticket: write.ticket,
                outcome,
            });
            false
        });
    }

    fn save(&mut self, scope: BatchScope) {
        let batch = self.twins().take_batch(scope);

        for id in &batch.removed {
            self.stored_records.remove(id);
        }
        for record in batch.records {
            self.stored_records.insert(record.id.clone(), record);
        }
        self.stored_overrides.extend(batch.overrides);

        for (key, row) in batch.logic {
            match row {
                Some(row) => self.stored_logic.insert(key, row),
                None => self.stored_logic.remove(&key),
            };
        }
    }
}

/// What an operator does.
impl Gateway {
    /// `None` removes the room's override. A room that has no twin just now is left as it is.
    pub fn patch(&mut self, room: Room, value: Option<u16>, term: Term) {
        let cause = &Cause::caller("an operator");
        let now = self.core.now();
        let patch = json!({"test/room": {"setpoint": value}});

        let mut twins = self.core.twins.lock();
        if !twins.hardware().contains(room.id()) {
            return;
        }
        let stamp = Stamp { cause, term, now };
        let update = twins.validator().patch(room.id(), &patch, stamp).unwrap();

        if let Update::Overrides { id, overrides, .. } = &update
            && twins.validator().changes_store(&update)
        {
            self.stored_overrides.insert(id.clone(), overrides.clone());
        }
        twins.apply(update, cause, now);

        match value {
            Some(value) => self
                .ledger
                .overridden(value, term.duration, term.until_next),
            None => self.ledger.cleared(room),
        }
    }

    pub fn defrost(&mut self, code: u16) -> Result<(), Violation> {
        let params = Map::from_iter([("code".to_owned(), code.into())]);
        let id = Room::of_value(code).id();
        let cause = Cause::caller("an operator");

        let call = self
            .twins()
            .validator()
            .call(id, "defrost", params.clone(), cause);
        let started = call.map(|call| self.twins().start_call(&call, self.core.now()));
        let Ok(Ok(Executor::Link(place, binding))) = started else {
            return Ok(());
        };

        let action = Operation::Act("defrost".to_owned(), params);
        self.operate(place, binding, action, None)
    }

    pub fn reload(&mut self, edition: Edition) {
        self.ledger.reloaded(edition);
        self.twins().load(edition.site(), self.core.now());
    }

    /// As a reload does that changes the link's settings.
    pub fn restart_link(&mut self) {
        self.link = RunningLink::start(&self.ledger.edition().site(), self.core.clone());
        self.core.starting(LINK);
    }

    pub fn restart(&mut self, stop: Stop) {
        if stop == Stop::Clean {
            self.save(BatchScope::Everything);
        }
        self.stored_overrides
            .retain(|_, overrides| !overrides.is_empty());
        let stored = Stored {
            records: self.stored_records.values().cloned().collect(),
            overrides: self.stored_overrides.clone().into_iter().collect(),
            logic: self.stored_logic.clone().into_iter().collect(),
            ..Stored::default()
        };

        let edition = self.ledger.edition();
        let mut twins = Twins::live(edition.site());
        twins.restore(stored, self.core.now());
        *self.twins() = twins;

        self.under_way.clear();
        self.reload(edition);
        self.restart_link();
    }
}
