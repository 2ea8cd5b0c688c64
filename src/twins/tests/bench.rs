//! A stand-in for the hub, a link and one device, which does what the core orders.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::devices::{PointIndex, Sighting};
use crate::identity::Place;
use crate::site::Site;
use crate::site::tests::site_with_rules;
use crate::twins::hardware::Slot;
use crate::twins::{
    Attachment, BatchScope, Binding, Call, Cause, Memory, MemoryKey, Notice, Now, Operation,
    Output, Presence, Refusal, Report, Sending, Setting, Stamp, State, Stored, Term, Ticket, Twin,
    Twins, WriteOutcome,
};

/// The device refuses a write.
#[derive(Debug, thiserror::Error)]
#[error("exception 04")]
pub struct Exception;

pub struct Bench {
    pub twins: Twins,
    pub now: Now,
    /// The points of the device at unit 1.
    pub device: HashMap<String, Value>,
    /// What the device makes of a value that is written to it.
    pub takes: fn(Value) -> Result<Value, Exception>,
    attached: Option<Attachment>,
    /// The bindings of the other units, which only report.
    others: HashMap<Place, Attachment>,
    /// Each as `point=value`.
    pub writes: Vec<String>,
    /// Each with its name and payload.
    pub events: Vec<(String, Value)>,
    pub calls: Vec<Call>,
    /// The changed values that subscribers have heard of.
    pub values: Vec<Value>,
    /// Each change of an alarm, as `name state`.
    pub alarms: Vec<String>,
    /// What the store has of site logic.
    logic_rows: BTreeMap<MemoryKey, Memory>,
}

pub fn place(unit: u8) -> Place {
    Place {
        host: Some("127.0.0.1:502".into()),
        ..Place::new("plant", &unit.to_string())
    }
}

pub fn sighting(unit: u8, serial: &str, version: &str) -> Sighting {
    let mut sighting = Sighting {
        device: Some("acme/th20".into()),
        ..Sighting::unnamed(place(unit))
    };

    sighting.identity.extend([
        ("vendor", "Acme"),
        ("model", "TH20"),
        ("serial", serial),
        ("version", version),
    ]);
    sighting
}

/// One rule, which makes the twin "room", with the YAML `rest` as further keys.
pub fn room(rest: &str) -> String {
    let rest = rest.replace('\n', "\n  ");
    format!("rules:\n- name: room\n  match: {{model: TH20}}\n  twin: {{id: room}}\n  {rest}\n")
}

impl Bench {
    /// The device has been found and polled.
    pub fn new(rules: &str) -> Self {
        let mut bench = Self::offline(rules);
        bench.find_device();
        bench
    }

    /// Nothing has been found yet.
    pub fn offline(rules: &str) -> Self {
        Self::with(Twins::live, rules)
    }

    pub fn with(make: fn(Arc<Site>) -> Twins, rules: &str) -> Self {
        let mut twins = make(site_with_rules(rules));
        twins.set_listening(true);

        let points = json!({
            "temperature": 3.0,
            "setpoint": 7.0,
            "label": "",
            "pin": 0,
            "baud": 9600,
            "light": false,
        });

        let now = Now {
            mono: Instant::now(),
            wall: "2027-03-01T12:00:00Z".parse().unwrap(),
        };
        twins.restore(Stored::default(), now);

        Self {
            twins,
            now,
            device: serde_json::from_value(points).unwrap(),
            takes: Ok,
            attached: None,
            others: HashMap::new(),
            writes: Vec::new(),
            events: Vec::new(),
            calls: Vec::new(),
            values: Vec::new(),
            alarms: Vec::new(),
            logic_rows: BTreeMap::new(),
        }
    }

    pub fn find_device(&mut self) {
        self.find(sighting(1, "1001", "1.0"));
    }

    pub fn find(&mut self, sighting: Sighting) {
        let place = sighting.place.clone();

        self.report(Report::Sighted(sighting));
        self.report(Report::Presence(place, Presence::Online));
        self.poll();
    }

    pub fn lose(&mut self, unit: u8) {
        self.report(Report::Presence(place(unit), Presence::offline("silent")));
    }

    pub fn report(&mut self, report: Report) {
        self.twins.report(report, self.now);
        self.obey();
    }

    fn poll(&mut self) {
        if self.attached.is_some() {
            self.report_readings();
            self.obey();
        }
    }

    /// Reports every point of the device, and leaves the outputs with the core.
    pub fn report_readings(&mut self) {
        let attached = self.attached.as_ref().unwrap();

        let mut readings = Vec::new();
        for (index, name) in attached.device.points.keys().enumerate() {
            if let Some(value) = self.device.get(&**name) {
                readings.push((index, Ok(value.clone())));
            }
        }

        let report = Report::Readings {
            binding: attached.binding,
            time: None,
            readings: &mut readings,
        };
        self.twins.report(report, self.now);
    }

    /// The device changes a value by itself.
    pub fn change(&mut self, point: &str, value: Value) {
        self.device.insert(point.to_owned(), value);
        self.poll();
    }

    /// Another unit is found, or is still there, and has this temperature.
    pub fn measure(&mut self, unit: u8, temperature: f64) {
        self.report(Report::Sighted(sighting(
            unit,
            &format!("{unit}00{unit}"),
            "1.0",
        )));
        self.report(Report::Presence(place(unit), Presence::Online));

        let attachment = &self.others[&place(unit)];
        let point = attachment
            .device
            .points
            .get_index_of("temperature")
            .unwrap();
        self.report(Report::Readings {
            binding: attachment.binding,
            time: None,
            readings: &mut vec![(point, Ok(json!(temperature)))],
        });
    }

    pub fn end_scan(&mut self) {
        self.twins.end_scan(self.now);
        self.obey();
    }

    /// The device sends an event.
    pub fn emit(&mut self, name: &str, payload: Value) {
        self.report(Report::Event {
            binding: self.binding(),
            name,
            payload: serde_json::from_value(payload).unwrap(),
        });
    }

    /// Lets time pass, with a poll each second while the room is online.
    pub fn pass(&mut self, seconds: u32) {
        for _ in 0..seconds {
            self.now.mono += Duration::from_secs(1);
            self.now.wall += Duration::from_secs(1);
            self.twins.tick(self.now);
            self.obey();

            if self
                .twins
                .hardware()
                .get("room")
                .is_some_and(Twin::is_online)
            {
                self.poll();
            }
        }
    }

    /// An operator sets desired values of the room.
    pub fn set(&mut self, values: Value) -> Result<(), Refusal> {
        self.patch("room", &json!({"acme/room": values}))
    }

    /// As [`Self::set`], with the texts of `for` and `until`.
    pub fn set_for(&mut self, values: Value, duration: Option<&str>, until: Option<&str>) {
        let term = Term::parse(duration, until).unwrap();
        let patch = json!({"acme/room": values});

        self.patch_as("room", &patch, term, &Cause::caller("a test"))
            .unwrap();
    }

    pub fn patch(&mut self, id: &str, patch: &Value) -> Result<(), Refusal> {
        self.patch_as(id, patch, Term::default(), &Cause::caller("a test"))
    }

    fn patch_as(
        &mut self,
        id: &str,
        patch: &Value,
        term: Term,
        cause: &Cause,
    ) -> Result<(), Refusal> {
        let now = self.now;
        let update = self
            .twins
            .validator()
            .patch(id, patch, Stamp { cause, term, now })?;

        self.twins.apply(update, cause, self.now);
        self.obey();
        Ok(())
    }

    pub fn reload(&mut self, rules: &str) {
        self.twins.load(site_with_rules(rules), self.now);
        self.obey();
    }

    /// What a clean stop would leave in the store.
    pub fn stored(&mut self) -> Stored {
        let all = self.twins.desired().all().into_iter();
        let mut overrides: Vec<_> = all.map(|(id, each)| (id.clone(), each.clone())).collect();

        let values = overrides
            .iter_mut()
            .flat_map(|(_, each)| each.values.values_mut());
        for given in values.flat_map(|values| values.values_mut()) {
            if given.is_waiting() {
                given.sending = Sending::Waiting { until: None };
            }
        }

        let batch = self.twins.take_batch(BatchScope::Everything);
        for (key, row) in batch.logic {
            match row {
                Some(row) => self.logic_rows.insert(key, row),
                None => self.logic_rows.remove(&key),
            };
        }

        Stored {
            records: batch.records,
            overrides,
            logic: self.logic_rows.clone().into_iter().collect(),
            ..Stored::default()
        }
    }

    /// Starts again on `stored`, with the device not yet found and no writes noted.
    pub fn start_on(&mut self, stored: Stored, rules: &str) {
        self.twins = Twins::live(site_with_rules(rules));
        self.writes.clear();

        self.twins.restore(stored, self.now);
        self.twins.load(self.twins.site().clone(), self.now);
        self.obey();
    }

    pub fn restart(&mut self, rules: &str) {
        let stored = self.stored();
        self.start_on(stored, rules);
    }

    pub fn obey(&mut self) {
        for output in self.twins.take_outputs(self.now) {
            match output {
                Output::Attach(attachment) if attachment.sighting.place == place(1) => {
                    self.attached = Some(attachment);
                }
                Output::Attach(attachment) => {
                    self.others
                        .insert(attachment.sighting.place.clone(), attachment);
                }
                Output::Operate {
                    binding,
                    operation: Operation::Write(point, value),
                    ticket: Some(ticket),
                    ..
                } => self.write(binding, ticket, point, value),
                Output::Operate { .. } => self.poll(),
                Output::Desire { twin, patch, cause } => {
                    self.patch_as(twin.as_str(), &patch, Term::default(), &cause)
                        .unwrap();
                }
                Output::Release(twin) => {
                    let update = self.twins.validator().release(&twin);
                    self.twins.apply(update, &Cause::caller("a test"), self.now);
                    self.obey();
                }
                Output::Notice(Notice::Alarm { alarm }) => {
                    self.alarms
                        .push(format!("{} {}", alarm.name, alarm.state.name()));
                }
                Output::Call(call) => self.calls.push(call),
                Output::Notice(Notice::Event { name, payload, .. }) => {
                    self.events.push((name, payload.into()));
                }
                Output::Notice(Notice::Values { changes, .. }) => {
                    self.values
                        .extend(changes.into_iter().map(|each| each.value));
                }
                _ => {}
            }
        }
    }

    fn write(&mut self, binding: Binding, ticket: Ticket, point: PointIndex, value: Value) {
        let points = &self.attached.as_ref().unwrap().device.points;
        let (name, _) = points.get_index(point).unwrap();
        self.writes.push(format!("{name}={value}"));

        let outcome = match (self.takes)(value) {
            Ok(taken) => {
                if let Some(held) = self.device.get_mut(&**name) {
                    *held = taken;
                }
                WriteOutcome::Done
            }
            Err(exception) => WriteOutcome::failed(exception),
        };

        self.report(Report::Written {
            binding,
            ticket,
            outcome,
        });
    }

    pub fn binding(&self) -> Binding {
        self.attached.as_ref().unwrap().binding
    }

    /// The twin "room".
    pub fn twin(&self) -> &Twin {
        self.twins.hardware().get("room").unwrap()
    }

    pub fn state(&self, key: &str) -> State {
        let mut settings = self.twin().settings();
        let (_, state) = settings.find(|(setting, _)| *setting.key == *key).unwrap();

        state.clone()
    }

    pub fn setting(&self, key: &str) -> Option<&Setting> {
        let mut settings = self.twin().settings().map(|(setting, _)| setting);
        settings.find(|setting| *setting.key == *key)
    }

    pub fn slot(&self, point: &str) -> &Slot {
        let index = self.twin().device().points.get_index_of(point).unwrap();
        &self.twin().slots[index]
    }

    /// The first problem of the room's handlers.
    pub fn problem(&self) -> String {
        self.problems().remove(0)
    }

    pub fn problems(&self) -> Vec<String> {
        let mut problems = self.twin().problems();
        problems.extend(
            self.twins
                .logic()
                .problems_of(self.twin().id(), self.twins.directory()),
        );
        problems
    }

    pub fn ids(&self) -> Vec<&str> {
        let twins = self.twins.hardware().all();
        twins.iter().map(|twin| twin.id().as_str()).collect()
    }
}

/// The room, other units as `unit-{address}`, and `logic` at the top level.
pub fn with_logic(logic: &str) -> String {
    let others =
        "- {name: other, priority: 1, match: {address: [2, 3]}, twin: {id: 'unit-{address}'}}";

    format!("{}{others}\n{logic}\n", room(""))
}
