//! Pairs what the replay does with what happened, and counts both.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::fact::{Effect, EffectKind, Happening};
use super::findings::{Entry, Side, Total};
use crate::devices::STARRED_OUT;
use crate::identity::TwinId;
use crate::twins::{Memory, MemoryKey, Now, Stored, WriteOutcome};
use crate::values::same;

/// Two like effects this close in time are one. Real timers and writes are a little late.
pub const TOLERANCE: Duration = Duration::from_secs(5);

/// Two this close are one for certain. Those further apart are paired only once no closer partner
/// can come.
const CLOSE: Duration = Duration::from_millis(80);

pub(super) type Key = (EffectKind, TwinId, Arc<str>);

pub(super) struct Ledger {
    /// Effects of other times are paired, and not counted.
    period: RangeInclusive<Timestamp>,
    /// Names of points whose writes must not show.
    hidden: HashSet<String>,
    pub has_met_secrets: bool,

    /// The real effects that have no partner yet, oldest first.
    open: HashMap<Key, VecDeque<Real>>,
    /// The time of each real effect, oldest first.
    times: VecDeque<(Instant, Key)>,
    /// The replay's effects that have no close partner, oldest first.
    waiting: VecDeque<(Now, Effect)>,
    standing: Standing,
    real_standing: Standing,
    /// Also before the period.
    pub has_differed: bool,

    totals: BTreeMap<Key, Total>,
    same: List,
    differing: List,
}

struct Real {
    at: Now,
    happening: Happening,
}

/// How the hardware really answered a write.
pub(super) struct Answer {
    pub sent: Instant,
    pub at: Instant,
    pub outcome: WriteOutcome,
}

/// The alarms that stand. One is told of again when it is acknowledged, which is no new effect.
#[derive(Default)]
struct Standing(HashSet<Key>);

/// The first so many entries.
struct List {
    kept: Vec<Entry>,
    limit: usize,
    count: u64,
}

pub(super) struct Balance {
    /// Those that differ come first.
    pub totals: Vec<Total>,
    pub entries: Vec<Entry>,
    pub left_out: u64,
    pub differences: u64,
}

impl Ledger {
    pub fn new(period: RangeInclusive<Timestamp>, limit: usize, hidden: HashSet<String>) -> Self {
        Self {
            period,
            hidden,
            has_met_secrets: false,
            open: HashMap::new(),
            times: VecDeque::new(),
            waiting: VecDeque::new(),
            standing: Standing::default(),
            real_standing: Standing::default(),
            has_differed: false,
            totals: BTreeMap::new(),
            same: List::new(limit),
            differing: List::new(limit),
        }
    }

    pub fn start_replay_on(&mut self, stored: &Stored) {
        self.standing = Standing::of(stored);
    }

    pub fn start_history_on(&mut self, stored: &Stored) {
        self.real_standing = Standing::of(stored);
    }

    /// It must come before the replay's clock is within [`TOLERANCE`] of `at`.
    pub fn add_real(&mut self, happening: Happening, at: Now) {
        let effect = &happening.effect;
        if self.is_secret(effect) || !self.real_standing.is_news(effect) {
            return;
        }

        let key = key_of(effect);
        self.times.push_back((at.mono, key.clone()));
        let open = self.open.entry(key).or_default();
        open.push_back(Real { at, happening });
    }

    /// Takes an effect of the replay. Returns what came of it, if history is to answer for it.
    pub fn add(&mut self, effect: Effect, now: Now) -> Option<Answer> {
        if self.is_secret(&effect) || !self.standing.is_news(&effect) {
            return None;
        }

        let close = self.partner_of(&effect, now, CLOSE);
        let Some(position) = close.or_else(|| self.troubled_partner_of(&effect, now)) else {
            self.waiting.push_back((now, effect));
            return None;
        };
        self.pair(effect, position)
    }

    pub fn has_happened(&self, effect: &Effect, now: Now) -> bool {
        self.partner_of(effect, now, TOLERANCE).is_some()
    }

    /// Its position among the open ones of its key.
    fn partner_of(&self, effect: &Effect, now: Now, within: Duration) -> Option<usize> {
        let is_partner = |real: &Real| {
            let apart = real.at.mono.max(now.mono) - real.at.mono.min(now.mono);
            apart <= within && same(&real.happening.effect.value, &effect.value)
        };
        self.open.get(&key_of(effect))?.iter().position(is_partner)
    }

    /// A write that failed or had to be made again. The replay must meet that trouble too.
    fn troubled_partner_of(&self, effect: &Effect, now: Now) -> Option<usize> {
        let position = self.partner_of(effect, now, TOLERANCE)?;
        let open = self.open.get(&key_of(effect))?;

        let has_failed = open[position].happening.outcome != WriteOutcome::Done;
        let next = open.get(position + 1).map(|real| &real.happening.effect);
        let is_repeated = next.is_some_and(|next| same(&next.value, &effect.value));

        (effect.kind == EffectKind::Write && (has_failed || is_repeated)).then_some(position)
    }

    fn pair(&mut self, effect: Effect, position: usize) -> Option<Answer> {
        let Real { at, happening } = self.open.get_mut(&key_of(&effect))?.remove(position)?;

        self.enter(Side::Both, effect, at.wall);
        Some(Answer {
            sent: at.mono,
            at: at.mono + happening.took,
            outcome: happening.outcome,
        })
    }

    /// Counts the effects that can get no better partner any more.
    pub fn pass(&mut self, now: Instant) {
        let lapse = TOLERANCE + CLOSE;

        self.count_waiting(|at| at + lapse < now);
        self.count_open(|at| at + TOLERANCE + lapse < now);
    }

    /// Counts all effects until `end`, where the replay stops.
    pub fn count_until(&mut self, end: Instant) {
        self.count_waiting(|_| true);
        self.count_open(|at| at <= end);
    }

    fn count_waiting(&mut self, is_due: impl Fn(Instant) -> bool) {
        while let Some((at, effect)) = self.waiting.pop_front_if(|(at, _)| is_due(at.mono)) {
            match self.partner_of(&effect, at, TOLERANCE) {
                Some(position) => _ = self.pair(effect, position),
                None => self.enter(Side::Replay, effect, at.wall),
            }
        }
    }

    fn count_open(&mut self, is_due: impl Fn(Instant) -> bool) {
        while let Some((_, key)) = self.times.pop_front_if(|(at, _)| is_due(*at)) {
            let open = self.open.get_mut(&key);

            if let Some(real) = open.and_then(|open| open.pop_front_if(|it| is_due(it.at.mono))) {
                self.enter(Side::History, real.happening.effect, real.at.wall);
            }
        }
    }

    /// Real effects after `end` are dropped, since the replay has not come so far.
    pub fn close(mut self, end: Instant, uncertain: Vec<Key>) -> Balance {
        self.count_until(end);

        for key in uncertain {
            self.totals.entry(key).or_insert_with_key(blank).is_certain = false;
        }
        let mut totals: Vec<Total> = self.totals.into_values().collect();
        totals.sort_by_key(|total| !total.differs());

        let mut entries = self.differing.kept;
        let room = self.differing.limit - entries.len();
        entries.extend(self.same.kept.into_iter().take(room));
        entries.sort_by_key(|entry| entry.time);

        Balance {
            left_out: self.same.count + self.differing.count - entries.len() as u64,
            differences: self.differing.count,
            totals,
            entries,
        }
    }

    pub fn hides(&self, point: &str) -> bool {
        self.hidden.contains(point)
    }

    fn is_secret(&mut self, effect: &Effect) -> bool {
        let is_secret = effect.kind == EffectKind::Write
            && (effect.value == STARRED_OUT || self.hides(&effect.name));

        self.has_met_secrets |= is_secret;
        is_secret
    }

    fn enter(&mut self, side: Side, effect: Effect, time: Timestamp) {
        self.has_differed |= side != Side::Both;
        if !self.period.contains(&time) {
            return;
        }

        if !effect.is_clearing() {
            let total = self.totals.entry(key_of(&effect)).or_insert_with_key(blank);
            total.would += u64::from(side != Side::History);
            total.happened += u64::from(side != Side::Replay);
            total.same += u64::from(side == Side::Both);
        }

        let list = match side {
            Side::Both => &mut self.same,
            Side::Replay | Side::History => &mut self.differing,
        };
        list.add(Entry { time, side, effect });
    }
}

fn key_of(effect: &Effect) -> Key {
    (effect.kind, effect.twin.clone(), effect.name.clone())
}

fn blank((kind, twin, name): &Key) -> Total {
    Total {
        kind: *kind,
        twin: twin.clone(),
        name: name.clone(),
        would: 0,
        happened: 0,
        same: 0,
        is_certain: true,
    }
}

impl Standing {
    fn of(stored: &Stored) -> Self {
        let keys = stored.logic.iter().filter_map(|row| match row {
            (MemoryKey::Entry(key), Memory::Entry(state)) if state.standing.is_some() => {
                Some((EffectKind::Alarm, key.twin.clone()?, key.name.clone()))
            }
            _ => None,
        });
        Self(keys.collect())
    }

    /// Takes note of an alarm. All other effects are news.
    fn is_news(&mut self, effect: &Effect) -> bool {
        match effect.kind {
            EffectKind::Alarm if effect.is_clearing() => {
                self.0.remove(&key_of(effect));
                true
            }
            EffectKind::Alarm => self.0.insert(key_of(effect)),
            EffectKind::Write | EffectKind::Action => true,
        }
    }
}

impl List {
    fn new(limit: usize) -> Self {
        Self {
            kept: Vec::new(),
            limit,
            count: 0,
        }
    }

    fn add(&mut self, entry: Entry) {
        self.count += 1;

        if self.kept.len() < self.limit {
            self.kept.push(entry);
        }
    }
}
