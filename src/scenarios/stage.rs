//! The surroundings of a scenario: hardware that takes all at once, and what an `expect` compares.

use std::collections::BTreeSet;
use std::time::Duration;

use indexmap::IndexMap;
use serde_json::json;

use super::history::History;
use super::simulation::{MAX_TIMERS, Runaway, Simulation};
use super::surroundings::{Surroundings, WriteOrder};
use super::timeline::Timeline;
use super::unit::Unit;
use crate::automation::scenario::keys::{
    NOTICE_MESSAGE, NOTICE_SEVERITY, NOTICE_STATE, NOTICE_TWIN,
};
use crate::identity::{Place, TwinId};
use crate::twins::{
    Alarm, Attachment, Call, Change, Notice, Now, Quality, Stored, Twins, WriteOutcome,
};

#[derive(Default)]
pub(super) struct Stage {
    pub units: IndexMap<Place, Unit>,
    pub offline_apps: BTreeSet<TwinId>,
    pub history: History,
    pub timeline: Timeline,
    timers: usize,
}

impl Simulation<Stage> {
    /// All that is online is found and read in no time.
    pub(super) fn start(&mut self, stored: Stored) -> Result<(), Runaway> {
        let now = self.now;
        self.boot(stored);

        for unit in self.around.units.values_mut() {
            unit.attachment = None;
            unit.announce(&mut self.twins, now);
        }
        for remote in self.remotes.values() {
            remote.announce(&mut self.twins);
        }
        for app in self.site.settings.apps.keys() {
            let is_online = !self.around.offline_apps.contains(app);
            self.twins.set_connected(app, is_online);
        }
        self.settle()?;

        self.twins.end_discovery(now);
        self.tick()
    }

    pub(super) fn restart(&mut self, downtime: Duration) -> Result<(), Runaway> {
        let end = self.time_after(downtime)?;
        let stored = self.shut_down()?;

        self.move_clock_to(end);
        self.note("the gateway starts".to_owned());
        self.start(stored)
    }

    pub(super) fn pass(&mut self, time: Duration) -> Result<(), Runaway> {
        let end = self.time_after(time)?;

        while self.now.mono < end {
            self.around.timers += 1;
            if self.around.timers > MAX_TIMERS {
                return Err(Runaway::TooManyTimers);
            }

            let next = self.next_tick().unwrap_or(end);
            self.move_clock_to(next.min(end));
            self.tick()?;
        }

        Ok(())
    }
}

impl Surroundings for Stage {
    const WANTS_VALUES: bool = true;

    fn attach(&mut self, attachment: Attachment, twins: &mut Twins, now: Now) {
        if let Some(unit) = self.units.get_mut(&attachment.sighting.place) {
            unit.attach(attachment);
            unit.poll(twins, now);
        }
    }

    fn detach(&mut self, place: &Place) {
        if let Some(unit) = self.units.get_mut(place) {
            unit.attachment = None;
        }
    }

    fn read(&mut self, place: &Place, twins: &mut Twins, now: Now) {
        if let Some(unit) = self.units.get(place) {
            unit.poll(twins, now);
        }
    }

    fn write(&mut self, order: WriteOrder, twins: &mut Twins, now: Now) {
        let Some(unit) = self.units.get_mut(&order.place) else {
            return;
        };

        let outcome = match unit.write(order.point, &order.value) {
            Ok((name, taken)) => {
                if let Some(twin) = twins.hardware().bound(order.binding) {
                    self.history.writes.add(twin.id().as_str(), &name, taken);
                }
                WriteOutcome::Done
            }
            Err(outcome) => outcome,
        };
        order.end(outcome, twins, now);
    }

    fn take_call(&mut self, call: &Call, _: &Twins, _: Now) {
        let (twin, params) = (call.twin.as_str(), call.params.clone().into());
        self.history.calls.add(twin, &call.action, params);
    }

    fn take_notice(&mut self, notice: Notice, twins: &Twins, now: Now) {
        match notice {
            Notice::Event {
                twin,
                name,
                payload,
                ..
            } => {
                self.note(format!("{twin}: the event {name}"), now);
                let events = &mut self.history.events;
                events.add(twin.as_str(), &name, payload.into());
            }
            Notice::Values { twin, changes, .. } => self.note_computed(&twin, &changes, twins, now),
            _ => {}
        }
    }

    fn take_told(&mut self, target: &str, alarm: Alarm, now: Now) {
        let (twin, name, state) = (&alarm.twin, &alarm.name, alarm.state.name());
        self.note(
            format!("{target} is told: {name} of {twin} is {state}"),
            now,
        );

        let fields = json!({
            NOTICE_TWIN.name(): twin.as_str(),
            NOTICE_STATE.name(): state,
            NOTICE_SEVERITY.name(): alarm.severity.name(),
            NOTICE_MESSAGE.name(): alarm.message,
        });
        self.history.notices.add(target, name, fields);
    }

    fn note(&mut self, line: String, now: Now) {
        self.timeline.add(now.wall, line);
    }
}

impl Stage {
    /// The values of other twins are in the timeline already, as reports and writes.
    fn note_computed(&mut self, id: &TwinId, changes: &[Change], twins: &Twins, now: Now) {
        let twin = twins.hardware().get(id.as_str());
        if !twin.is_some_and(|twin| twin.is_computed()) {
            return;
        }

        for change in changes {
            let name = &change.name;
            let line = match change.quality {
                Quality::Good => format!("{id}: {name} is {}", change.value),
                _ => format!("{id}: {name} is unknown"),
            };
            self.note(line, now);
        }
    }
}
