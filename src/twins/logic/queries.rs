//! What the rest of the core asks of site logic, and tells it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::alarms;
use super::engine::Logic;
use super::entry::{Entry, Job};
use super::facts::Origin;
use super::handlers::rule_in_force;
use super::memory::MemoryKey;
use super::state::EntryKey;
use super::watch::Outcome;
use super::world::World;
use crate::automation::Severity;
use crate::identity::TwinId;
use crate::rules::Trigger;
use crate::site::Site;
use crate::twins::alarm::Alarm;
use crate::twins::directory::Directory;
use crate::twins::port::Now;

/// An alarm whose condition holds, and whose `for` still runs.
pub struct ComingAlarm {
    pub twin: TwinId,
    pub name: String,
    pub severity: Severity,
    pub after: Duration,
}

pub struct ScheduleState {
    pub name: String,
    /// `None` while the clock is not trusted.
    pub is_on: Option<bool>,
    pub next_change: Option<Timestamp>,
}

/// What one entry reads of twins, and what it can set.
pub struct Dependent<'a> {
    pub key: &'a EntryKey,
    pub title: String,
    /// Each twin with its reported property, or with `None` for whether it is online.
    pub inputs: Vec<(&'a TwinId, Option<&'a str>)>,
    /// Of its twin, if it is a handler that one fires.
    pub event: Option<&'a str>,
    /// The properties of its twin, if it is a control.
    pub sets: Vec<&'a Arc<str>>,
}

/// For callers.
impl Logic {
    /// The standing ones, by twin and name.
    pub fn alarms(&self) -> Vec<Alarm> {
        let all = self.entries.iter();
        let mut alarms: Vec<_> = all
            .filter_map(|entry| alarms::standing(&entry.key, &entry.state))
            .collect();

        alarms.sort_by(|one, other| (&one.twin, &one.name).cmp(&(&other.twin, &other.name)));
        alarms
    }

    pub fn coming_alarms(&self, now: Now) -> Vec<ComingAlarm> {
        let coming = |entry: &Entry| {
            let Job::Alarm(rule) = &entry.job else {
                return None;
            };
            let pending = entry.state.switch.pending?;
            let due = pending.waits_until(rule.condition.hold, now.mono)?;

            Some(ComingAlarm {
                twin: entry.twin()?.clone(),
                name: rule.name.to_string(),
                severity: rule.severity,
                after: due - now.mono,
            })
        };

        self.entries.iter().filter_map(coming).collect()
    }

    pub fn schedules(&self, site: &Site) -> Vec<ScheduleState> {
        let time = self.clock.time();

        let states = site.schedules.iter().map(|(name, schedule)| ScheduleState {
            name: name.to_string(),
            is_on: time.map(|time| schedule.is_on(time)),
            next_change: time.and_then(|time| schedule.next_change(time)),
        });
        states.collect()
    }

    /// A line for each expression whose result is not known, with its twin, its entry and the cause.
    pub fn unknowns(&self) -> Vec<String> {
        let mut lines = Vec::new();

        for entry in &self.entries {
            let is_filter = entry
                .job
                .handler()
                .is_some_and(|each| !matches!(each.trigger, Trigger::Condition));
            let mut outcomes = entry.watches().map(|watch| watch.outcome.as_result());

            if !is_filter && let Some(why) = outcomes.find_map(Result::err) {
                let prefix = entry
                    .twin()
                    .map(|twin| format!("{twin}: "))
                    .unwrap_or_default();
                lines.push(format!("{prefix}{}: {why}", entry.job.title()));
            }
        }

        lines
    }

    /// What the twin's controls, alarms and handlers could not do.
    pub fn problems_of(&self, id: &TwinId, directory: Directory) -> Vec<String> {
        let in_force = self
            .own(id)
            .filter(|entry| rule_in_force(entry, directory).is_some());
        let of_patch = self
            .delegation
            .twins
            .get(id)
            .and_then(|twin| twin.problem.clone());

        in_force
            .filter_map(|entry| entry.run.problem.clone())
            .chain(of_patch)
            .collect()
    }

    /// Those that no twin can show.
    pub fn site_problems(&self) -> Vec<String> {
        let of_site = self.entries.iter().filter(|entry| entry.twin().is_none());
        let mut problems: Vec<_> = of_site
            .filter_map(|entry| entry.run.problem.clone())
            .collect();

        if self.reads_clock() && self.clock.time().is_none() {
            let latest = self.clock.latest();
            problems.push(format!(
                "schedules are not known, since the clock is not set or is behind {latest:.0}"
            ));
        }
        problems
    }

    /// Whether anything depends on the wall clock. It can jump, so the core then needs a tick now
    /// and then.
    pub fn reads_clock(&self) -> bool {
        self.clock.follows_any() || !self.on_clock.is_empty()
    }

    pub fn awaits_scan(&self) -> bool {
        self.grace.awaits_scan()
    }

    /// Whether a twin that is online has yet to tell a value that an expression reads.
    pub fn awaits_readings(&self, directory: Directory) -> bool {
        let is_online = |id: &TwinId| {
            directory
                .get(id.as_str())
                .is_some_and(|twin| twin.is_online())
        };
        let mut watches = self.entries.iter().flat_map(Entry::watches);

        watches.any(|watch| {
            let is_glob = matches!(watch.outcome, Outcome::Awaited(_))
                && watch.awaited_twins().next().is_none();
            is_glob || watch.awaited_twins().any(is_online)
        })
    }

    /// While it stays the same, no condition and no value of a control has changed its result.
    pub fn decisions(&self) -> u64 {
        self.decisions
    }

    /// Each computed value comes after those that it reads, and before all other entries.
    pub fn dependents(&self) -> impl Iterator<Item = Dependent<'_>> {
        self.entries.iter().map(|entry| {
            let origins = entry.watches().flat_map(|watch| watch.origins());
            let inputs = origins.filter_map(|origin| match origin {
                Origin::Reported(id, name) => Some((id, Some(&**name))),
                Origin::Online(id) => Some((id, None)),
                _ => None,
            });

            Dependent {
                key: &entry.key,
                title: entry.job.title(),
                inputs: inputs.collect(),
                event: entry.job.handler().and_then(|each| match &each.trigger {
                    Trigger::Event { name, .. } => Some(name.as_str()),
                    _ => None,
                }),
                sets: match &entry.job {
                    Job::Control(control) => control.keys().collect(),
                    _ => Vec::new(),
                },
            }
        })
    }

    /// The twins that it reads or applies to.
    pub fn twins(&self) -> impl Iterator<Item = &TwinId> {
        self.by_twin.keys()
    }
}

/// For the rest of the core.
impl Logic {
    pub(in crate::twins) fn is_member(&self, id: &str) -> bool {
        self.members.contains_key(id)
    }

    pub fn has_handler_for(&self, id: &TwinId, event: &str, directory: Directory) -> bool {
        let mut handlers = self.handlers_of(id, event).into_iter();
        handlers.any(|id| rule_in_force(&self.entries[id], directory).is_some())
    }

    /// `twins` are those of the link that has started.
    pub(in crate::twins) fn begin_scan(&mut self, twins: &[TwinId], now: Instant) {
        self.grace.begin_again(twins.iter(), now);
    }

    pub(in crate::twins) fn end_scan(&mut self, world: &mut World) {
        self.grace.end_scan(world.now.mono);
        self.wake_all(world);
    }

    pub(in crate::twins) fn end_discovery(&mut self, world: &mut World) {
        self.grace.end_discovery();
        self.end_scan(world);
    }

    pub(in crate::twins) fn end_patch(
        &mut self,
        id: &TwinId,
        failure: Option<String>,
        world: &mut World,
    ) {
        self.delegation.end(id, failure, world);
        self.to_control.entry(id.clone()).or_default();

        self.unsaved.insert(MemoryKey::Patch(id.clone()));
        world.outbox.mark_logic_unsaved();
    }
}
