//! What controls want of apps' and other gateways' twins. Those have no layers here, so each change
//! goes to them as a patch, and is sent again until it is taken.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde_json::{Map, Value};

use super::world::World;
use crate::identity::TwinId;
use crate::twins::call::Cause;
use crate::twins::desired::Controlled;
use crate::twins::port::Output;

const RETRY_AFTER: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, Default)]
pub(super) struct Delegation {
    pub twins: BTreeMap<TwinId, Delegated>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Delegated {
    /// The values that the twin has taken from controls.
    pub taken: Map<String, Value>,
    /// What it has once the patch that is under way is taken. One at a time keeps their order.
    in_flight: Option<Map<String, Value>>,
    retry_at: Option<Instant>,
    pub problem: Option<String>,
}

impl Delegation {
    pub fn restore(&mut self, id: TwinId, taken: Map<String, Value>) {
        let twin = Delegated {
            taken,
            ..Delegated::default()
        };
        self.twins.insert(id, twin);
    }

    /// `wants` are in their order of precedence. `depth` is that of the change that led to them.
    pub fn send(&mut self, id: &TwinId, wants: &[Controlled], depth: u8, world: &mut World) {
        if world.is_dry || (wants.is_empty() && !self.twins.contains_key(id)) {
            return;
        }

        let twin = self.twins.entry(id.clone()).or_default();
        if twin.in_flight.is_some() || twin.retry_at.is_some() {
            return;
        }

        let wanted = winning_values(wants, &twin.taken);
        let patch = difference(&twin.taken, &wanted);
        if patch.is_empty() {
            twin.problem = None;
            return;
        }

        let author = wants.iter().find(|want| patch.contains_key(&*want.key));
        let cause = Cause {
            by: author.map_or("a control".to_owned(), Controlled::author),
            depth: depth.saturating_add(1),
            effect: None,
        };

        twin.in_flight = Some(wanted);
        world.outbox.push(Output::Control {
            twin: id.clone(),
            patch: patch.into(),
            cause,
        });
    }

    /// Takes the outcome of the twin's patch.
    pub fn end(&mut self, id: &TwinId, failure: Option<String>, world: &mut World) {
        let Some(twin) = self.twins.get_mut(id) else {
            return;
        };
        let Some(sent) = twin.in_flight.take() else {
            return;
        };

        let problem = failure.map(|why| format!("what its controls want cannot be set: {why}"));
        match &problem {
            None => twin.taken = sent,
            Some(_) => twin.retry_at = Some(world.now.mono + RETRY_AFTER),
        }

        if let Some(new) = problem.as_ref().filter(|_| problem != twin.problem) {
            world.outbox.warn(format!("{id}: {new}"));
        }
        twin.problem = problem;
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.twins.values().filter_map(|twin| twin.retry_at).min()
    }

    /// The twins whose patch is to be tried again.
    pub fn take_due(&mut self, now: Instant) -> Vec<TwinId> {
        let mut due = Vec::new();

        for (id, twin) in &mut self.twins {
            if twin.retry_at.take_if(|at| *at <= now).is_some() {
                due.push(id.clone());
            }
        }

        due
    }
}

/// A property whose control is undecided stays as it was `taken`.
fn winning_values(wants: &[Controlled], taken: &Map<String, Value>) -> Map<String, Value> {
    let mut values = Map::new();

    for want in wants.iter().rev() {
        match want.value.as_ref().or(taken.get(&*want.key)) {
            Some(value) => values.insert(want.key.to_string(), value.clone()),
            None => values.shift_remove(&*want.key),
        };
    }

    values
}

fn difference(old: &Map<String, Value>, new: &Map<String, Value>) -> Map<String, Value> {
    let mut patch = new.clone();
    patch.retain(|key, value| old.get(key) != Some(value));

    for key in old.keys().filter(|key| !new.contains_key(*key)) {
        patch.insert(key.clone(), Value::Null);
    }
    patch
}
