//! Each control, alarm and handler, and how it stands on the twins that it applies to.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::controls::add_wants;
use super::engine::Logic;
use super::entry::{Entry, Job};
use super::explanation::{Explained, explain};
use super::handlers::rule_in_force;
use super::state::EntryKind;
use super::switch::Want;
use super::watch::Lack;
use crate::automation::{AlarmRule, Control};
use crate::devices::STARRED_OUT;
use crate::identity::TwinId;
use crate::rules::{Handler, Trigger};
use crate::site::Site;
use crate::twins::directory::Directory;
use crate::twins::port::Now;

#[derive(Clone)]
pub enum Definition {
    Control(Arc<Control>),
    Alarm(Arc<AlarmRule>),
    Handler(Arc<Handler>),
}

pub struct Surveyed {
    pub definition: Definition,
    /// How many twins it applies to, and on how many of them it is on.
    pub count: usize,
    pub on: usize,
    /// The first of them: those with a problem, then those that are on, then by id.
    pub twins: Vec<SurveyedTwin>,
}

pub struct SurveyedTwin {
    /// `None` for a handler of the whole site.
    pub twin: Option<TwinId>,
    /// `None` if its condition has never been known, or it has none.
    pub is_on: Option<bool>,
    pub since: Option<Timestamp>,
    /// How long a delay still holds back its next change.
    pub changes_in: Option<Duration>,
    /// When a handler last fired in this run, and when its `at` next comes.
    pub fired_at: Option<Timestamp>,
    pub next_at: Option<Timestamp>,
    pub shelved_until: Option<Timestamp>,
    /// What a control wants now. Secret values are starred out.
    pub wants: Map<String, Value>,
    pub problem: Option<String>,
    pub formulas: Vec<Explained>,
}

type Groups<'a> = BTreeMap<(EntryKind, &'a str), (Definition, Vec<&'a Entry>)>;

impl Logic {
    /// Those of one twin, or all, also those that apply to no twin. Each tells of `limit` twins at
    /// most, since this runs on the thread that polls.
    pub fn survey(
        &self,
        site: &Site,
        directory: Directory,
        twin: Option<&TwinId>,
        limit: usize,
        now: Now,
    ) -> Vec<Surveyed> {
        let (mut groups, entries): (_, Vec<_>) = match twin {
            Some(id) => (Groups::new(), self.own(id).collect()),
            None => (groups_of(site), self.entries.iter().collect()),
        };

        for entry in entries {
            if let Some(definition) = definition_of(&entry.job)
                && rule_in_force(entry, directory).is_some()
            {
                let group = groups.entry((entry.key.kind, &entry.key.name));
                group.or_insert((definition, Vec::new())).1.push(entry);
            }
        }

        let survey = |(definition, mut entries): (Definition, Vec<&Entry>)| {
            let is_on = |entry: &Entry| state_of(entry) == Some(true);
            entries.sort_by_key(|entry| (entry.run.problem.is_none(), !is_on(entry), entry.twin()));

            let first = entries.iter().take(limit);
            Surveyed {
                definition,
                count: entries.len(),
                on: entries.iter().filter(|entry| is_on(entry)).count(),
                twins: first.map(|each| on_twin(each, directory, now)).collect(),
            }
        };
        groups.into_values().map(survey).collect()
    }
}

/// All at the top level of the site's files, with no entries yet.
fn groups_of(site: &Site) -> Groups<'_> {
    let automation = &site.automation;
    let mut groups = Groups::new();
    let mut add = |key, definition| groups.insert(key, (definition, Vec::new()));

    for control in &automation.controls {
        let key = (EntryKind::Control, &*control.name);
        add(key, Definition::Control(control.clone()));
    }
    for alarm in &automation.alarms {
        let key = (EntryKind::Alarm, &*alarm.name);
        add(key, Definition::Alarm(alarm.clone()));
    }
    for each in &automation.handlers {
        let key = (EntryKind::SiteHandler, &*each.handler.id);
        add(key, Definition::Handler(each.handler.clone()));
    }

    groups
}

fn definition_of(job: &Job) -> Option<Definition> {
    match job {
        Job::Computed(..) => None,
        Job::Control(control) => Some(Definition::Control(control.clone())),
        Job::Alarm(alarm) => Some(Definition::Alarm(alarm.clone())),
        Job::SiteHandler(handler) | Job::RuleHandler(handler) => {
            Some(Definition::Handler(handler.clone()))
        }
    }
}

fn is_triggered(entry: &Entry) -> bool {
    let handler = entry.job.handler();
    handler.is_some_and(|handler| !matches!(handler.trigger, Trigger::Condition))
}

fn state_of(entry: &Entry) -> Option<bool> {
    if is_triggered(entry) {
        return None;
    }

    // A handler that is armed keeps no state.
    let is_armed = entry.job.handler().is_some() && entry.want() == Want::Off;
    entry.state.switch.is_on.or(is_armed.then_some(false))
}

fn on_twin(entry: &Entry, directory: Directory, now: Now) -> SurveyedTwin {
    let switch = &entry.state.switch;
    let is_on = state_of(entry);

    // Alarms and handlers also wait for reminders, shelving and the clock, which change nothing.
    let changes_at = match &entry.job {
        Job::Alarm(rule) => {
            let pending = switch.pending;
            pending.and_then(|since| since.waits_until(rule.condition.hold, now.mono))
        }
        _ => entry.waits_until.filter(|_| !is_triggered(entry)),
    };

    SurveyedTwin {
        twin: entry.twin().cloned(),
        is_on,
        since: is_on.and(switch.since).map(|since| since.wall),
        changes_in: changes_at.map(|at| at.saturating_duration_since(now.mono)),
        fired_at: entry.run.fired_at,
        next_at: entry.next_at,
        shelved_until: entry.state.shelved.map(|until| until.at),
        wants: wants_of(entry, directory),
        problem: entry.run.problem.clone(),
        formulas: formulas_of(entry),
    }
}

fn wants_of(entry: &Entry, directory: Directory) -> Map<String, Value> {
    let twin = entry.twin().and_then(|id| directory.get(id.as_str()));
    let (Job::Control(control), Some(twin)) = (&entry.job, twin) else {
        return Map::new();
    };

    let mut wants = Vec::new();
    add_wants(entry, control, twin, &mut wants);

    let mut shown = Map::new();
    for want in wants {
        if let Some(value) = want.value {
            let is_secret = twin.is_secret(&want.key);
            let value = if is_secret { STARRED_OUT.into() } else { value };
            shown.insert(want.key.to_string(), value);
        }
    }
    shown
}

fn formulas_of(entry: &Entry) -> Vec<Explained> {
    let mut formulas = Vec::new();

    if let Some(watch) = &entry.when {
        let mut when = explain("when", watch);
        if is_triggered(entry) {
            when.result = Err(Lack::NotTriggered);
        }
        formulas.push(when);
    }
    formulas.extend(entry.until.as_ref().map(|watch| explain("until", watch)));

    let role = match entry.job {
        Job::Control(_) => "compute",
        _ => "changed",
    };
    formulas.extend(entry.values.iter().map(|watch| explain(role, watch)));
    formulas
}
