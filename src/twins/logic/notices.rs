//! The queues of notices, one for each `[notify]` target. They keep their order, are bounded, and
//! let no alarm flood them. The store has them, and whoever delivers takes them from the front.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::identity::{TwinId, digest};
use crate::twins::alarm::{Alarm, AlarmState, QueuedNotice};
use crate::twins::port::Now;
use crate::twins::rate_limit::RateLimit;

/// For each target. Beyond that, the oldest go.
const MAX_QUEUED: usize = 5000;
/// For each alarm of each twin.
const FLOOD: RateLimit = RateLimit::new(10, Duration::from_secs(300));

/// An alarm's twin and name.
type AlarmKey = (TwinId, Arc<str>);

#[derive(Clone, Debug, Default)]
pub(super) struct Notices {
    queues: BTreeMap<Arc<str>, Queue>,
    /// The alarms that have changed lately.
    gates: BTreeMap<AlarmKey, Gate>,
    /// The changes that are held back, by number, as the store has them. After a kill they join
    /// their queues, so that no target is left with a state that has passed.
    held: BTreeMap<u64, QueuedNotice>,
    /// When a change that is held back may pass.
    deadline: Option<Instant>,
    last_number: u64,
    /// The notices that have joined or left a queue since they were last taken.
    changed: Vec<(Arc<str>, u64)>,
}

#[derive(Clone, Debug, Default)]
struct Queue {
    /// Each with its number, oldest first.
    waiting: VecDeque<(u64, QueuedNotice)>,
    dropped: u64,
}

#[derive(Clone, Debug)]
struct Gate {
    rate: RateLimit,
    last_told: AlarmState,
    /// The latest change, if that must wait. Those before it are never sent.
    held: Option<Held>,
}

#[derive(Clone, Debug)]
struct Held {
    alarm: Alarm,
    /// Each with the number of its stored notice.
    targets: Vec<(Arc<str>, u64)>,
}

pub struct QueueCount {
    pub queued: usize,
    /// Since the start, for a full queue.
    pub dropped: u64,
}

impl Notices {
    /// `gateway` makes the notices' ids unique in a fleet.
    pub fn add(&mut self, alarm: Alarm, targets: &[Arc<str>], gateway: &str, now: Now) {
        if targets.is_empty() {
            return;
        }

        let key = (alarm.twin.clone(), alarm.name.clone());
        let gate = self.gates.entry(key.clone()).or_insert(Gate {
            rate: FLOOD,
            last_told: alarm.state,
            held: None,
        });

        if gate.held.is_none() && gate.rate.take(now.mono) {
            gate.last_told = alarm.state;
            self.enqueue(&alarm, targets, gateway, now);
            return;
        }

        let passes_at = gate.rate.wait_until(now.mono).unwrap_or(now.mono);
        self.deadline = Some(self.deadline.map_or(passes_at, |at| at.min(passes_at)));

        // Whoever was told of this state needs no more.
        let is_news = alarm.state != gate.last_told;
        if let Some(earlier) = gate.held.take() {
            self.unhold(&earlier.targets);
        }
        if is_news {
            self.hold(&key, alarm, targets, gateway, now);
        }
    }

    fn hold(
        &mut self,
        key: &AlarmKey,
        alarm: Alarm,
        targets: &[Arc<str>],
        gateway: &str,
        now: Now,
    ) {
        let mut numbered = Vec::new();
        for target in targets {
            let (number, notice) = self.new_notice(&alarm, gateway, now);
            self.held.insert(number, notice);
            numbered.push((target.clone(), number));
        }

        self.changed.extend_from_slice(&numbered);
        if let Some(gate) = self.gates.get_mut(key) {
            gate.held = Some(Held {
                alarm,
                targets: numbered,
            });
        }
    }

    fn unhold(&mut self, targets: &[(Arc<str>, u64)]) {
        for (_, number) in targets {
            self.held.remove(number);
        }
        self.changed.extend_from_slice(targets);
    }

    /// Like [`Self::add`] for a state that was told before. The site chose how often.
    pub fn repeat(&mut self, alarm: &Alarm, targets: &[Arc<str>], gateway: &str, now: Now) {
        // It would overtake the change that is held back, and the gate would not know what was told.
        let gate = self.gates.get(&(alarm.twin.clone(), alarm.name.clone()));
        if gate.is_some_and(|gate| gate.held.is_some()) {
            return;
        }

        // A target that is away needs no pile of reminders.
        let lacks_it = |target: &&Arc<str>| {
            let mut waiting = self
                .queues
                .get(*target)
                .into_iter()
                .flat_map(|queue| &queue.waiting);
            !waiting.any(|(_, notice)| notice.alarm == *alarm)
        };

        let targets: Vec<_> = targets.iter().filter(lacks_it).cloned().collect();
        self.enqueue(alarm, &targets, gateway, now);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// Queues the changes that were held back and may now pass; or with `all`, at a stop, each.
    pub fn release(&mut self, all: bool, gateway: &str, now: Now) {
        if !all && self.deadline.is_none_or(|at| now.mono < at) {
            return;
        }

        let mut passed = Vec::new();
        for gate in self.gates.values_mut() {
            if let Some(held) = gate.held.take_if(|_| all || gate.rate.take(now.mono)) {
                gate.last_told = held.alarm.state;
                passed.push(held);
            }
        }
        for Held { alarm, targets } in passed {
            self.unhold(&targets);

            let targets: Vec<_> = targets.into_iter().map(|(target, _)| target).collect();
            self.enqueue(&alarm, &targets, gateway, now);
        }

        self.gates
            .retain(|_, gate| gate.held.is_some() || !gate.rate.is_full(now.mono));
        let holding = self.gates.values().filter(|gate| gate.held.is_some());
        self.deadline = holding
            .filter_map(|gate| gate.rate.wait_until(now.mono))
            .min();
    }

    fn new_notice(&mut self, alarm: &Alarm, gateway: &str, now: Now) -> (u64, QueuedNotice) {
        self.last_number += 1;
        let number = self.last_number;

        let nanoseconds = now.wall.as_nanosecond();
        let notice = QueuedNotice {
            id: digest(&format!("{gateway} {nanoseconds} {number}"), 16),
            time: now.wall,
            alarm: alarm.clone(),
        };
        (number, notice)
    }

    fn enqueue(&mut self, alarm: &Alarm, targets: &[Arc<str>], gateway: &str, now: Now) {
        for target in targets {
            let (number, notice) = self.new_notice(alarm, gateway, now);

            let queue = self.queues.entry(target.clone()).or_default();
            queue.waiting.push_back((number, notice));
            self.changed.push((target.clone(), number));

            if queue.waiting.len() > MAX_QUEUED
                && let Some((oldest, _)) = queue.waiting.pop_front()
            {
                queue.dropped += 1;
                self.changed.push((target.clone(), oldest));
            }
        }
    }

    pub fn first(&self, target: &str) -> Option<&QueuedNotice> {
        let (_, notice) = self.queues.get(target)?.waiting.front()?;
        Some(notice)
    }

    /// The first notice has been delivered, or given up.
    pub fn end(&mut self, target: &str, id: &str) {
        let Some(queue) = self.queues.get_mut(target) else {
            return;
        };

        if let Some((number, _)) = queue.waiting.pop_front_if(|(_, notice)| notice.id == id) {
            self.changed.push((target.into(), number));
        }
    }

    pub fn count(&self, target: &str) -> QueueCount {
        let queue = self.queues.get(target);

        QueueCount {
            queued: queue.map_or(0, |queue| queue.waiting.len()),
            dropped: queue.map_or(0, |queue| queue.dropped),
        }
    }

    /// Drops the queues of targets that the site no longer has.
    pub fn retain_targets(&mut self, exists: impl Fn(&str) -> bool) {
        for (target, queue) in self.queues.extract_if(.., |target, _| !exists(target)) {
            let numbers = queue
                .waiting
                .iter()
                .map(|(number, _)| (target.clone(), *number));
            self.changed.extend(numbers);
        }

        let mut gone = Vec::new();
        for held in self
            .gates
            .values_mut()
            .filter_map(|gate| gate.held.as_mut())
        {
            gone.extend(held.targets.extract_if(.., |(target, _)| !exists(target)));
        }
        self.unhold(&gone);
    }

    pub fn take_changed(&mut self) -> Vec<(Arc<str>, u64)> {
        std::mem::take(&mut self.changed)
    }

    pub fn get(&self, target: &str, number: u64) -> Option<&QueuedNotice> {
        if let Some(held) = self.held.get(&number) {
            return Some(held);
        }

        let waiting = &self.queues.get(target)?.waiting;
        let index = waiting
            .binary_search_by_key(&number, |(each, _)| *each)
            .ok()?;

        Some(&waiting[index].1)
    }

    /// They may come in any order.
    pub fn restore(&mut self, target: Arc<str>, number: u64, notice: QueuedNotice) {
        let waiting = &mut self.queues.entry(target).or_default().waiting;
        let index = waiting.partition_point(|(each, _)| *each < number);

        waiting.insert(index, (number, notice));
        self.last_number = self.last_number.max(number);
    }
}
