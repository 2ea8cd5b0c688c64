//! A stand-in for one piece of hardware. It takes every write, and holds its values until they are
//! written or reported anew.

use std::collections::HashMap;

use serde_json::Value;

use crate::devices::{PointIndex, Sighting};
use crate::twins::{Attachment, Now, Presence, Report, Twins, WriteOutcome};

pub(super) struct Unit {
    pub sighting: Sighting,
    pub is_online: bool,
    /// By point.
    pub values: HashMap<String, Value>,
    pub attachment: Option<Attachment>,
}

impl Unit {
    pub fn new(sighting: Sighting) -> Self {
        Self {
            sighting,
            is_online: true,
            values: HashMap::new(),
            attachment: None,
        }
    }

    /// Tells the core whether it answers, and what it has.
    pub fn announce(&self, twins: &mut Twins, now: Now) {
        let place = self.sighting.place.clone();

        if self.is_online {
            twins.report(Report::Sighted(self.sighting.clone()), now);
            twins.report(Report::Presence(place, Presence::Online), now);
            self.poll(twins, now);
        } else {
            let presence = Presence::offline("it does not answer");
            twins.report(Report::Presence(place, presence), now);
        }
    }

    /// It is the device that its rule requires, unless the scenario says otherwise.
    pub fn attach(&mut self, attachment: Attachment) {
        for (point, value) in &attachment.required {
            if let Some((name, _)) = attachment.device.points.get_index(*point) {
                let held = self.values.entry(name.to_string());
                held.or_insert_with(|| value.clone());
            }
        }

        self.attachment = Some(attachment);
    }

    /// A point that nothing has given a value is not told, so it is not known. One that can be
    /// written tells that it has no value, since a setting would otherwise wait for it for ever.
    pub fn poll(&self, twins: &mut Twins, now: Now) {
        let Some(attachment) = &self.attachment else {
            return;
        };
        if !self.is_online || !attachment.device.has_hardware() {
            return;
        }

        let mut readings = Vec::new();
        for (index, (name, point)) in attachment.device.points.iter().enumerate() {
            let value = self.values.get(&**name).cloned();
            let value = value.or(point.access.writes().then_some(Value::Null));

            if let Some(value) = value.filter(|_| point.access.reads()) {
                readings.push((index, Ok(value)));
            }
        }

        let report = Report::Readings {
            binding: attachment.binding,
            time: None,
            readings: &mut readings,
        };
        twins.report(report, now);
    }

    /// Returns the point's name, and what it now holds.
    pub fn write(
        &mut self,
        point: PointIndex,
        value: &Value,
    ) -> Result<(String, Value), WriteOutcome> {
        let gone = || WriteOutcome::failed("it does not answer");
        let attachment = self.attachment.as_ref().filter(|_| self.is_online);
        let device = &attachment.ok_or_else(gone)?.device;
        let (name, declared) = device.points.get_index(point).ok_or_else(gone)?;

        let taken = device
            .quantise(point, value)
            .map_err(|error| WriteOutcome::failed(declared.shown_reason(&error.to_string())))?;

        self.values.insert(name.to_string(), taken.clone());
        Ok((name.to_string(), taken))
    }
}
