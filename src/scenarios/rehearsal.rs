//! Runs a scenario's steps, and writes down after each what an `expect` could ask for.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Map, Value, json};

use super::history::Record;
use super::simulation::Simulation;
use super::stage::Stage;
use crate::automation::scenario::{Action, Scenario, Subject};
use crate::site::Site;
use crate::twins::{Now, Twins};

pub enum Rehearsed {
    /// The keys of an `expect` for all that has changed. It is empty if nothing has.
    Done(Map<String, Value>),
    /// The step fails, or is an `expect`.
    Skipped,
}

/// The names of the standing alarms, by twin.
type Standing = BTreeMap<String, Vec<String>>;

/// First what follows from the start, and then from each step. `None` if it does not start.
pub fn rehearse(scenario: &Scenario, site: &Arc<Site>, origin: Instant) -> Option<Vec<Rehearsed>> {
    let now = Now {
        mono: origin,
        wall: scenario.start,
    };
    let mut simulation = Simulation::new(site, Stage::default(), now);
    let stored = simulation.set_up(scenario).ok()?;
    simulation.start(stored).ok()?;

    let mut standing = Standing::new();
    let mut all = vec![take_changes(&mut simulation, &mut standing)];

    for step in &scenario.steps {
        let is_done = !matches!(step.action, Action::Expect(_)) && simulation.take(step).is_ok();

        all.push(if is_done {
            take_changes(&mut simulation, &mut standing)
        } else {
            Rehearsed::Skipped
        });
    }
    Some(all)
}

fn take_changes(simulation: &mut Simulation<Stage>, standing: &mut Standing) -> Rehearsed {
    let history = std::mem::take(&mut simulation.around.history);
    let twins = &simulation.twins;

    let writes = writes(history.writes.all().unwrap_or_default(), twins);
    let calls = calls(history.calls.all().unwrap_or_default());
    let alarms = changed_alarms(standing, twins);

    let mut expected = Map::new();
    for (subject, by_twin) in [
        (Subject::Alarms, alarms),
        (Subject::Writes, writes),
        (Subject::Calls, calls),
    ] {
        if !by_twin.is_empty() {
            expected.insert(subject.name().to_owned(), by_twin.into());
        }
    }

    // Writes that are left out must not count for the next `expect`.
    if expected.is_empty() && history.writes.all().is_none_or(|all| !all.is_empty()) {
        expected.insert(Subject::Calls.name().to_owned(), json!([]));
    }
    Rehearsed::Done(expected)
}

/// A twin that gets a secret is left out, since its writes could only be expected all together.
fn writes(records: &[Record], twins: &Twins) -> Map<String, Value> {
    let is_secret = |record: &&Record| {
        let twin = twins.hardware().get(&record.owner);
        let point = twin.and_then(|twin| twin.device().points.get(record.name.as_str()));
        point.is_none_or(|point| point.secret)
    };
    let with_secrets: BTreeSet<&String> = records
        .iter()
        .filter(is_secret)
        .map(|record| &record.owner)
        .collect();

    let mut by_twin = by_twin(records, |record| json!({&record.name: record.value}));
    by_twin.retain(|twin, _| !with_secrets.contains(twin));
    by_twin
}

/// A text among the parameters may be a secret, and is left out.
fn calls(records: &[Record]) -> Map<String, Value> {
    by_twin(records, |record| {
        let mut params = record.value.as_object().cloned().unwrap_or_default();
        params.retain(|_, value| value.is_number() || value.is_boolean());

        if params.is_empty() {
            json!(record.name)
        } else {
            json!({&record.name: params})
        }
    })
}

fn by_twin(records: &[Record], item: impl Fn(&Record) -> Value) -> Map<String, Value> {
    let mut lists: BTreeMap<&str, Vec<Value>> = BTreeMap::new();
    for record in records {
        lists.entry(&record.owner).or_default().push(item(record));
    }

    let entry = |(twin, items): (&str, Vec<Value>)| (twin.to_owned(), items.into());
    lists.into_iter().map(entry).collect()
}

fn changed_alarms(before: &mut Standing, twins: &Twins) -> Map<String, Value> {
    let mut now = Standing::new();
    for alarm in twins.logic().alarms() {
        let names = now.entry(alarm.twin.to_string()).or_default();
        names.push(alarm.name.to_string());
    }

    let mut changed = Map::new();
    for twin in before.keys().chain(now.keys()) {
        if before.get(twin) != now.get(twin) {
            let names = now.get(twin).cloned().unwrap_or_default();
            changed.insert(twin.clone(), names.into());
        }
    }

    *before = now;
    changed
}
