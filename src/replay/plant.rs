//! The hardware of a replay. It does what history says, as far as the replay does to it what the
//! real gateway did, and takes every other write at once.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use serde_json::Value;

use super::fact::{Effect, EffectKind, Sample};
use super::ledger::Ledger;
use super::point::{News, Point};
use crate::devices::{PointIndex, Sighting};
use crate::identity::{Place, TwinId};
use crate::scenarios::{Patch, Surroundings, WriteOrder};
use crate::twins::{
    Attachment, Call, Notice, Now, Presence, Report, Twin, Twins, WriteKind, WriteOutcome,
    WriteState, Written,
};
use crate::values::Reading;

pub(super) struct Plant {
    pub ledger: Ledger,
    /// By the id that history has.
    units: HashMap<TwinId, Unit>,
    ids: HashMap<Place, TwinId>,
    /// The writes that really took time, by when they end and in their order.
    answers: BTreeMap<(Instant, u64), (WriteOrder, WriteOutcome)>,
    answer_count: u64,
    /// The entry in the log for the write that comes next. A repeat by `every` has none.
    logged: Option<Written>,
    /// The settings with an `every` that have been written.
    periodic: HashSet<(TwinId, Arc<str>)>,
}

pub(super) struct Unit {
    pub sighting: Sighting,
    pub is_online: bool,
    attachment: Option<Attachment>,
    points: HashMap<Arc<str>, Point>,
}

impl Plant {
    pub fn new(ledger: Ledger) -> Self {
        Self {
            ledger,
            units: HashMap::new(),
            ids: HashMap::new(),
            answers: BTreeMap::new(),
            answer_count: 0,
            logged: None,
            periodic: HashSet::new(),
        }
    }

    pub fn unit_mut(&mut self, id: &TwinId) -> Option<&mut Unit> {
        self.units.get_mut(id)
    }

    pub fn has(&self, id: &TwinId) -> bool {
        self.units.contains_key(id)
    }

    /// The twin that the rules now make of the hardware that had this id.
    pub fn twin<'a>(&self, id: &TwinId, twins: &'a Twins) -> Option<&'a Twin> {
        let attachment = self.units.get(id)?.attachment.as_ref()?;
        twins.hardware().bound(attachment.binding)
    }

    /// With `None`, whether there is any of the twin.
    pub fn has_history(&self, twin: &Twin, name: Option<&str>) -> bool {
        let id = self.ids.get(&twin.sighting.place);
        let Some(unit) = id.and_then(|id| self.units.get(id)) else {
            return false;
        };

        name.is_none_or(|name| unit.points.get(name).is_some_and(Point::has_history))
    }

    pub fn sight(&mut self, id: TwinId, sighting: Sighting, twins: &mut Twins, now: Now) {
        let place = sighting.place.clone();
        let known = self.units.get(&id).map(|unit| &unit.sighting);

        if known.is_some_and(|known| known.place != place) {
            self.remove(&id, twins, now);
        }
        if let Some(other) = self.ids.get(&place).filter(|other| **other != id).cloned() {
            self.remove(&other, twins, now);
        }

        let unit = self.units.entry(id.clone()).or_insert_with(|| Unit {
            sighting: sighting.clone(),
            is_online: false,
            attachment: None,
            points: HashMap::new(),
        });
        if unit.sighting.identity != sighting.identity {
            unit.forget_readings();
        }
        unit.sighting = sighting.clone();

        self.ids.insert(place, id);
        twins.report(Report::Sighted(sighting), now);
    }

    pub fn remove(&mut self, id: &TwinId, twins: &mut Twins, now: Now) {
        if let Some(unit) = self.units.remove(id) {
            self.ids.remove(&unit.sighting.place);
            twins.report(Report::Withdrawn(unit.sighting.place), now);
        }
    }

    /// The gateway stops, or with `link` only that.
    pub fn disconnect(&mut self, link: Option<&str>) {
        let units = self.units.values_mut();

        for unit in units.filter(|unit| link.is_none_or(|name| *unit.sighting.place.link == *name))
        {
            unit.is_online = false;
            unit.attachment = None;
            unit.forget_readings();
        }
        if link.is_none() {
            self.answers.clear();
        }
    }

    pub fn next_answer(&self) -> Option<Instant> {
        self.answers.first_key_value().map(|((at, _), _)| *at)
    }

    pub fn give_answers(&mut self, twins: &mut Twins, now: Now) {
        while let Some(first) = self.answers.first_entry()
            && first.key().0 <= now.mono
        {
            let (order, outcome) = first.remove();
            order.end(outcome, twins, now);
        }
    }

    /// The write that is logged, unless the real gateway may have taken it for a repeat: its log
    /// goes further back than the replay's.
    fn logged_effect(&mut self, order: &WriteOrder, twins: &Twins, now: Now) -> Option<Effect> {
        let Written {
            twin, key, to, by, ..
        } = self.logged.take()?;
        let effect = Effect::new(EffectKind::Write, &twin, &key, to).by(&by);

        let mut settings = twins.hardware().bound(order.binding)?.settings();
        let is_periodic = settings.any(|(each, _)| each.key == key && each.every.is_some());
        let is_first = is_periodic && self.periodic.insert((twin, key));

        (!is_first || self.ledger.has_happened(&effect, now)).then_some(effect)
    }

    fn unit_at(&mut self, place: &Place) -> Option<&mut Unit> {
        self.units.get_mut(self.ids.get(place)?)
    }
}

impl Surroundings for Plant {
    const WANTS_VALUES: bool = false;

    fn attach(&mut self, attachment: Attachment, twins: &mut Twins, now: Now) {
        if let Some(unit) = self.unit_at(&attachment.sighting.place) {
            unit.attachment = Some(attachment);
            unit.tell_all(twins, now);
        }
    }

    fn detach(&mut self, place: &Place) {
        if let Some(unit) = self.unit_at(place) {
            unit.attachment = None;
        }
    }

    fn write(&mut self, order: WriteOrder, twins: &mut Twins, now: Now) {
        let effect = self.logged_effect(&order, twins, now);
        let answer = effect.and_then(|effect| self.ledger.add(effect, now));

        // A draft may give a secret to a point that is not marked so. Its logic must not read it back.
        let twin = twins.hardware().bound(order.binding);
        let declared = twin.and_then(|twin| twin.device().points.get_index(order.point));
        if declared.is_some_and(|(name, point)| !point.secret && self.ledger.hides(name)) {
            return order.end(WriteOutcome::Done, twins, now);
        }

        let target = self.unit_at(&order.place).and_then(|unit| {
            let device = &unit.attachment.as_ref()?.device;
            let name = device.points.get_index(order.point)?.0.clone();
            let value = device.quantise(order.point, &order.value).ok()?;
            Some((unit, name, value))
        });
        let Some((unit, name, value)) = target else {
            return order.end(WriteOutcome::failed("it does not answer"), twins, now);
        };
        let point = unit.points.entry(name.clone()).or_default();

        let Some(answer) = answer else {
            point.take_write(value);
            order.end(WriteOutcome::Done, twins, now);
            return unit.tell(&[name], twins, now);
        };

        let awaits_echo = point.share_write(&value, answer.sent, now.mono);
        if !awaits_echo && answer.outcome == WriteOutcome::Done {
            point.take_write(value);
            unit.tell(&[name], twins, now);
        }

        self.answer_count += 1;
        let key = (answer.at.max(now.mono), self.answer_count);
        self.answers.insert(key, (order, answer.outcome));
    }

    fn take_entry(&mut self, entry: Written) {
        if entry.kind == WriteKind::Setting && entry.state == WriteState::Pending {
            self.logged = Some(entry);
        }
    }

    fn take_call(&mut self, call: &Call, twins: &Twins, now: Now) {
        let params = twins.directory().shown_params(call).into();
        let effect = Effect::new(EffectKind::Action, &call.twin, &call.action, params);

        self.ledger.add(effect.by(&call.cause.by), now);
    }

    /// For hardware, the writes that follow from it count.
    fn take_patch(&mut self, patch: Patch, twins: &Twins, now: Now) {
        if twins.hardware().contains(patch.twin.as_str()) {
            return;
        }

        for (name, value) in twins.directory().shown_patch(patch.twin, patch.values) {
            let effect = Effect::new(EffectKind::Write, patch.twin, &name, value);
            self.ledger.add(effect.by(&patch.cause.by), now);
        }
    }

    fn take_notice(&mut self, notice: Notice, _: &Twins, now: Now) {
        if let Notice::Alarm { alarm } = notice {
            self.ledger.add(Effect::of_notice(*alarm), now);
        }
    }
}

impl Unit {
    pub fn set_online(&mut self, is_online: bool, twins: &mut Twins, now: Now) {
        if self.is_online == is_online {
            return;
        }
        self.is_online = is_online;

        let presence = if is_online {
            Presence::Online
        } else {
            self.forget_readings();
            Presence::offline("it did not answer")
        };
        twins.report(Report::Presence(self.sighting.place.clone(), presence), now);
        self.tell_all(twins, now);
    }

    pub fn take_sample(&mut self, name: &Arc<str>, sample: Sample, now: Now) -> News {
        let point = self.points.entry(name.clone()).or_default();
        point.take_sample(sample, now.mono)
    }

    pub fn take_real_write(&mut self, effect: Effect, twins: &mut Twins, now: Now) {
        let point = self.points.entry(effect.name.clone()).or_default();

        if point.take_real_write(effect.value, now.mono) {
            self.tell(&[effect.name], twins, now);
        }
    }

    /// Null unless it is good.
    pub fn value(&self, name: &str) -> Value {
        let reading = self.points.get(name).and_then(Point::reading);
        reading.and_then(Result::ok).unwrap_or_default()
    }

    /// Reports these points to the core, as one reply would.
    pub fn tell(&self, names: &[Arc<str>], twins: &mut Twins, now: Now) {
        let Some(attachment) = self.attachment.as_ref().filter(|_| self.is_online) else {
            return;
        };
        if !attachment.device.has_hardware() {
            return;
        }

        let readings = names
            .iter()
            .filter_map(|name| self.reading(name, attachment));
        let report = Report::Readings {
            binding: attachment.binding,
            time: None,
            readings: &mut readings.collect(),
        };
        twins.report(report, now);
    }

    /// A secret point has no value, or the settings after it would wait for one.
    fn reading(&self, name: &str, attachment: &Attachment) -> Option<(PointIndex, Reading)> {
        let (index, _, declared) = attachment.device.points.get_full(name)?;
        if !declared.access.reads() {
            return None;
        }

        let told = self.points.get(name).and_then(Point::reading);
        let of_secret = || {
            let mut required = attachment.required.iter();
            let required = required.find(|(point, _)| *point == index);
            let value = required.map_or(Value::Null, |(_, value)| value.clone());
            declared.secret.then_some(Ok(value))
        };
        Some((index, told.or_else(of_secret)?))
    }

    fn tell_all(&self, twins: &mut Twins, now: Now) {
        if let Some(attachment) = &self.attachment {
            let names: Vec<_> = attachment.device.points.keys().cloned().collect();
            self.tell(&names, twins, now);
        }
    }

    fn forget_readings(&mut self) {
        self.points.values_mut().for_each(Point::go_offline);
    }
}
