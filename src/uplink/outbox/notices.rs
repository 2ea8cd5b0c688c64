//! How the hub's notices, and the passing of time, become telemetry, events and due states.

use std::time::Instant;

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Map, Value};

use super::Outbox;
use super::numbering::event_counter;
use crate::hub::TwinList;
use crate::identity::TwinId;
use crate::rules::Paces;
use crate::twins::{AnyTwin, Change, Notice, Property, Quality};
use crate::uplink::{payload, topics};
use crate::wire::uplink::Numbered;
use crate::wire::{self, Alarm, ChangesOnly, Event};

impl Outbox {
    pub fn on_notice(&mut self, notice: &Notice, twins: TwinList) {
        let id = notice.twin();
        let now = Instant::now();

        let twin = self.config.find_shared(twins, id).map(|view| view.twin);
        if twin.is_none() && !self.removes_shared_twin(notice) {
            return;
        }

        match (notice, twin) {
            (
                Notice::Event {
                    time,
                    name,
                    payload,
                    ..
                },
                _,
            ) => self.queue_event(id, name, *time, payload, now),
            (Notice::Alarm { alarm }, _) => {
                let payload = Alarm::payload(alarm);
                self.queue_event(id, Alarm::EVENT, Timestamp::now(), &payload, now);
            }
            (Notice::Values { time, changes, .. }, Some(AnyTwin::Hardware(twin))) => {
                self.queue_changes(id, changes, &twin.decision.rule.paces, *time, now);
                self.schedule_state(id, now + self.config.settings.state_every);
            }
            (_, Some(twin)) => {
                let is_new = self.known_twins.insert(id.clone());
                self.twins_changed |= is_new;
                if twin.is_online() {
                    self.first_online.entry(id.clone()).or_insert(now);
                }

                self.queue_due_values(twin, now);
                self.schedule_state(id, now);
            }
            (_, None) => {
                self.known_twins.remove(id);
                self.pacers.remove(id);
                self.twins_changed = true;

                self.schedule_state(id, now);
            }
        }
    }

    fn removes_shared_twin(&self, notice: &Notice) -> bool {
        let Notice::Removed { twin } = notice else {
            return false;
        };

        self.was_published(twin) && self.config.settings.share.has(twin)
    }

    /// Runs the timers. Returns whether there is something new to send.
    pub fn tick(&mut self, twins: TwinList) -> bool {
        let now = Instant::now();
        let size_before = self.queue.size();

        for twin in self.paced_hardware(twins) {
            self.queue_due_values(twin, now);
        }
        for (twin, _) in self.state_deadlines.extract_if(|_, due| *due <= now) {
            self.due_states.insert(twin);
        }
        self.pending_rpcs.retain(|_, caller| !caller.is_closed());

        let twins_changed = std::mem::take(&mut self.twins_changed);
        self.subscriptions_changed |= twins_changed;
        self.watch_changed |= twins_changed;

        twins_changed || !self.due_states.is_empty() || self.queue.size() != size_before
    }

    /// The twins of which a value can fall due without changing, by `min_interval` or `heartbeat`.
    fn paced_hardware<'a>(&self, twins: TwinList<'a>) -> Vec<AnyTwin<'a>> {
        self.pacers
            .keys()
            .filter_map(|id| self.config.find_shared(twins, id))
            .map(|view| view.twin)
            .filter(|twin| matches!(twin, AnyTwin::Hardware(_)))
            .collect()
    }

    /// An earlier deadline stands.
    fn schedule_state(&mut self, twin: &TwinId, due: Instant) {
        let deadline = self.state_deadlines.entry(twin.clone()).or_insert(due);

        *deadline = due.min(*deadline);
    }

    /// Queues those of the changes that the twin's rule lets through.
    fn queue_changes(
        &mut self,
        twin: &TwinId,
        changes: &[Change],
        paces: &Paces,
        time: Timestamp,
        now: Instant,
    ) {
        if paces.is_empty() {
            self.queue_telemetry(twin, changes, time, now);
            return;
        }

        let pacer = self.pacers.entry(twin.clone()).or_default();
        let mut due = Vec::new();
        for change in changes {
            let pace = paces.of(&change.name);
            let is_due = pacer.admit(&change.name, &change.value, change.quality, pace, now);
            if is_due {
                due.push(change.clone());
            }
        }

        self.queue_telemetry(twin, &due, time, now);
    }

    /// Queues those of a twin's present values that are due.
    fn queue_due_values(&mut self, twin: AnyTwin, now: Instant) {
        let paces = match twin {
            AnyTwin::Hardware(hardware) => Some(&hardware.decision.rule.paces),
            _ => None,
        };
        // Hardware that is not paced has had each change queued as it came.
        if paces.is_some_and(Paces::is_empty) {
            self.pacers.remove(twin.id());
            return;
        }

        let pacer = self.pacers.entry(twin.id().clone()).or_default();
        let mut due = Vec::new();
        for Property {
            name,
            value,
            quality,
        } in twin.properties()
        {
            let pace = paces.map(|paces| paces.of(name)).unwrap_or_default();
            let is_due = match quality {
                // Of a twin that has gone offline, only what `min_interval` held back is sent.
                Quality::Stale => pacer.forget(name, &value, pace),
                _ => pacer.admit(name, &value, quality, pace, now),
            };

            if is_due {
                due.push(Change {
                    name: name.clone(),
                    value: value.into_owned(),
                    quality,
                });
            }
        }

        self.queue_telemetry(twin.id(), &due, Timestamp::now(), now);
    }

    fn queue_telemetry(
        &mut self,
        twin: &TwinId,
        changes: &[Change],
        time: Timestamp,
        now: Instant,
    ) {
        if changes.is_empty() {
            return;
        }

        let seq = self.sequences.next(twin.as_str());
        let telemetry = ChangesOnly::new(seq, time, changes);
        self.enqueue(topics::of_twin(twin, "telemetry"), &telemetry, now);
    }

    fn queue_event(
        &mut self,
        twin: &TwinId,
        name: &str,
        time: Timestamp,
        payload: &Map<String, Value>,
        now: Instant,
    ) {
        let event = Numbered {
            seq: self.sequences.next(&event_counter(twin.as_str())),
            inner: Event {
                event: name.to_owned(),
                time: wire::time(time),
                payload: payload.clone(),
            },
        };

        // An id has only characters that are safe in a topic.
        let level = TwinId::from_any(name);
        let topic = topics::of_twin(twin, &format!("events/{level}"));
        self.enqueue(topic, &event, now);
    }

    fn enqueue(&mut self, topic: String, numbered: &impl Serialize, now: Instant) {
        let payload = payload::encode(numbered).into();
        self.queue.push(topic, payload, now);
        self.unsaved_numbers += 1;

        // A session writes the counters with each batch. Without one they are written here, so that
        // what a kill loses still leaves a gap in `seq`.
        if !self.health.is_connected() {
            self.save_sequences();
        }
    }
}
