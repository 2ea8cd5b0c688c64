//! What callers and handlers have set on one twin.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use jiff::Timestamp;
use serde_json::Value;

use super::owner::Owner;
use super::term::Expiry;
use crate::descriptors::Descriptor;
use crate::twins::call::EffectId;
use crate::twins::port::Now;

/// How long a command waits for a twin that is offline, unless its `for` says otherwise.
pub const COMMAND_WAIT: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Overrides {
    pub name: Option<String>,
    /// By descriptor, so that a twin which changes its descriptor takes no value along.
    pub values: BTreeMap<String, IndexMap<String, Override>>,
    /// `None` as an earlier release stored them.
    pub owner: Option<Owner>,
}

/// One desired value. An earlier release stored nothing but the value.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Override {
    pub value: Value,
    pub setter: Setter,
    pub by: Option<Arc<str>>,
    pub since: Option<Timestamp>,
    pub expiry: Option<Expiry>,
    /// For `until=next`: a digest of what the layers below had when it was set.
    pub below: Option<String>,
    pub sending: Sending,
    /// Its point was secret when it was set. So it stays starred out when its twin is gone.
    pub is_secret: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Setter {
    /// A person or an app.
    #[default]
    Operator,
    /// It has no id if it is another gateway's.
    Handler(Option<EffectId>),
}

/// How far a command has come, as the store knows it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sending {
    /// It was not set as a command.
    #[default]
    Kept,
    /// Its twin was offline. Without `until` it waits as long as the override's expiry says.
    Waiting { until: Option<Instant> },
    /// It may go to the device. This is on disk before it does, so no restart sends it again.
    Released,
    /// Its twin did not come in time.
    Missed,
}

impl Overrides {
    pub(super) const fn none() -> Self {
        Self {
            name: None,
            values: BTreeMap::new(),
            owner: None,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.name.is_none() && self.values.is_empty()
    }

    /// Each with its descriptor and its property.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str, &Override)> {
        self.values.iter().flat_map(|(descriptor, values)| {
            let values = values.iter();
            values.map(|(key, given)| (descriptor.as_str(), key.as_str(), given))
        })
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (&String, &mut Override)> {
        self.values.values_mut().flatten()
    }

    /// The properties that are set under `descriptor`, or under those that it joins.
    pub(super) fn under(
        &self,
        descriptor: &Arc<Descriptor>,
    ) -> impl Iterator<Item = (&String, &Override)> {
        Descriptor::parts(descriptor)
            .iter()
            .filter_map(|part| self.values.get(&part.name))
            .flatten()
    }

    pub fn retain(&mut self, mut stays: impl FnMut(&str, &mut Override) -> bool) {
        for values in self.values.values_mut() {
            values.retain(|key, given| stays(key, given));
        }

        self.values.retain(|_, values| !values.is_empty());
    }

    /// With each command that waits released to its device.
    pub fn released(&self) -> Self {
        let mut released = self.clone();

        for (_, given) in released.iter_mut() {
            if given.is_waiting() {
                given.sending = Sending::Released;
            }
        }

        released
    }
}

impl Override {
    pub fn is_waiting(&self) -> bool {
        matches!(self.sending, Sending::Waiting { .. })
    }

    /// Whether setting `newer` in its place would change nothing but `since`.
    pub(super) fn is_repeated_by(&self, newer: &Self) -> bool {
        let renewed = Self {
            since: newer.since,
            ..self.clone()
        };

        renewed == *newer
    }

    /// Whether its `for`, or a command's time to wait, has run out.
    pub(super) fn is_due(&self, now: Now) -> bool {
        match (self.sending, self.expiry) {
            (Sending::Waiting { until: Some(until) }, _) => until <= now.mono,
            (_, Some(expiry)) => expiry.has_passed(now),
            // A restart has cut its wait short, and nothing tells how long that took.
            (Sending::Waiting { until: None }, None) => true,
            (_, None) => false,
        }
    }

    pub(super) fn next_check(&self, now: Now) -> Option<Instant> {
        match self.sending {
            Sending::Waiting { until: Some(until) } => Some(until),
            _ => Some(self.expiry?.next_check(now)),
        }
    }

    /// A command that was never sent stays, so that its failure shows.
    pub(super) fn miss(&mut self) {
        self.sending = Sending::Missed;
        self.expiry = None;
    }
}
