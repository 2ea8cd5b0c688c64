//! What twins told, handed to the core as their links, apps and gateways did.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::engine::Replay;
use super::fact::{Fact, Sample};
use super::point::News;
use crate::devices::Sighting;
use crate::identity::TwinId;
use crate::scenarios::{Remote, Simulation};
use crate::twins::{AppKey, Cause, Registration, RemoteReport, Report, Update};

impl Replay<'_> {
    pub(super) fn sight(&mut self, id: TwinId, sighting: Sighting) {
        let simulation = &mut self.simulation;
        let link = simulation.site.settings.links.get(&sighting.place.link);

        if link.is_some_and(|link| !link.is_virtual() && link.covers(&sighting)) {
            let Simulation { around, twins, .. } = simulation;
            around.sight(id, sighting, twins, simulation.now);
        }
    }

    pub(super) fn meet_remote(&mut self, id: TwinId, pins: &[String]) {
        let simulation = &mut self.simulation;
        let known = &simulation.site.descriptors;
        let descriptors: Vec<_> = pins.iter().filter_map(|pin| known.get(pin)).collect();

        let mut remote = Remote::new(id.clone(), &descriptors);
        remote.is_online = false;
        if let Some(earlier) = simulation.remotes.swap_remove(&id) {
            remote.is_online = earlier.is_online;
            remote.values = earlier.values;
        }

        remote.announce(&mut simulation.twins);
        simulation.remotes.insert(id, remote);
    }

    pub(super) fn register(&mut self, key: AppKey, registration: Option<Registration>) {
        let Simulation { twins, now, .. } = &mut self.simulation;
        let update = Update::Registration(key, registration);

        twins.apply(update, &Cause::caller("a caller"), *now);
    }

    pub(super) fn remove(&mut self, id: &TwinId) {
        let simulation = &mut self.simulation;
        let twins = &mut simulation.twins;

        simulation.around.remove(id, twins, simulation.now);
        if simulation.remotes.swap_remove(id).is_some() {
            twins.report_remote(RemoteReport::Removed { twin: id });
        }
    }

    pub(super) fn set_presence(&mut self, id: &TwinId, is_online: bool) {
        let present_id = self.present_id(id);
        let simulation = &mut self.simulation;
        let (twins, now) = (&mut simulation.twins, simulation.now);

        if let Some(unit) = simulation.around.unit_mut(id) {
            unit.set_online(is_online, twins, now);
        } else if let Some(remote) = simulation.remotes.get_mut(id) {
            remote.is_online = is_online;
            remote.announce(twins);
        } else if let Some(app) = twins.apps().get(id.as_str()) {
            twins.set_connected(&app.owner().clone(), is_online);
        } else {
            return;
        }

        self.script.set_presence(&present_id, is_online, now);
    }

    pub(super) fn take_sample(&mut self, id: &TwinId, name: Arc<str>, sample: Sample) {
        self.readings += u64::from(self.is_in_period());

        if self.simulation.around.has(id) {
            self.take_reading(id, name, sample);
        } else if let Sample::Value(value) = sample {
            self.take_value(id, name, value);
        }
    }

    /// The samples of one twin and one moment are one reply, which logic must see whole.
    fn take_reading(&mut self, id: &TwinId, name: Arc<str>, sample: Sample) {
        let Simulation {
            around, twins, now, ..
        } = &mut self.simulation;
        let twin = around.twin(id, twins).filter(|_| self.script.is_wanted());
        let Some(unit) = around.unit_mut(id) else {
            return;
        };

        let news = unit.take_sample(&name, sample, *now);
        if let Some(twin) = twin.filter(|_| news == News::Changed) {
            self.script.read(twin, &name, unit.value(&name), *now);
        }
        if news != News::None {
            self.reply.push(name);
        }

        let goes_on = match self.ahead.front() {
            Some((at, Fact::Sample(twin, name, _))) => {
                at.mono == now.mono && twin == id && !self.reply.contains(name)
            }
            _ => false,
        };
        if !goes_on && !self.reply.is_empty() {
            unit.tell(&self.reply, twins, *now);
            self.reply.clear();
        }
    }

    /// Of an app's twin, or of another gateway's.
    fn take_value(&mut self, id: &TwinId, name: Arc<str>, value: Value) {
        let simulation = &mut self.simulation;
        let (twins, now) = (&mut simulation.twins, simulation.now);

        if let Some(remote) = simulation.remotes.get_mut(id) {
            remote.values.insert(name.to_string(), value.clone());
            remote.announce(twins);
        } else if let Some(app) = twins.apps().get(id.as_str()) {
            // It is refused only if it is too large, and the real gateway has taken it.
            let app = app.owner().clone();
            let _ = twins.take_report(&app, id.as_str(), &json!({&*name: value}), now);
        } else {
            return;
        }

        self.script.report(id, &name, value, now);
        self.doubts.note_value(id, name);
    }

    pub(super) fn take_event(&mut self, id: &TwinId, name: &str, payload: Map<String, Value>) {
        let present_id = self.present_id(id);
        let simulation = &mut self.simulation;
        let (twins, now) = (&mut simulation.twins, simulation.now);

        if twins
            .logic()
            .has_handler_for(&present_id, name, twins.directory())
        {
            self.script.event(&present_id, name, &payload, now);
        }

        if let Some(twin) = simulation.around.twin(id, twins) {
            let report = Report::Event {
                binding: twin.binding(),
                name,
                payload,
            };
            twins.report(report, now);
        } else if let Some(remote) = simulation.remotes.get_mut(id) {
            remote.emit(name, payload, twins, now);
        } else {
            twins.note_event(id, name, &payload, now);
        }
    }
}
