//! The core against a made-up device, on a made-up clock.

mod apps;
mod claims;
mod handlers;
mod settings;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::*;
use crate::devices::Sighting;
use crate::identity::{Place, TwinId};
use crate::site::tests::site_with_rules;

const SECOND: Duration = Duration::from_secs(1);

pub struct Bench {
    pub twins: Twins,
    now: Now,
    /// The points of the device at unit 1.
    device: HashMap<String, Value>,
    /// What the device makes of a value that it is given.
    takes: fn(Value) -> Result<Value, String>,
    attached: Option<Attachment>,
    writes: Vec<String>,
    events: Vec<(String, Value)>,
    calls: Vec<Call>,
    values: Vec<Value>,
}

fn place(unit: u8) -> Place {
    Place {
        host: Some("127.0.0.1:502".into()),
        ..Place::new("plant", &unit.to_string())
    }
}

fn sighting(unit: u8, serial: &str, version: &str) -> Sighting {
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

/// One rule, which makes the twin "room", with `rest` added.
pub fn room(rest: &str) -> String {
    format!("rules:\n- name: room\n  match: {{model: TH20}}\n  twin: {{id: room}}\n  {rest}\n")
}

impl Bench {
    fn offline(rules: &str, dry: bool) -> Self {
        let mut twins = Twins::new(site_with_rules(rules), dry);
        twins.outbox.listening = true;
        let device = [
            ("temperature", json!(3.0)),
            ("setpoint", json!(7.0)),
            ("label", json!("")),
            ("pin", json!(0)),
            ("baud", json!(9600)),
        ];
        Self {
            twins,
            now: Now {
                mono: Instant::now(),
                wall: jiff::Timestamp::UNIX_EPOCH,
            },
            device: device
                .into_iter()
                .map(|(name, value)| (name.to_owned(), value))
                .collect(),
            takes: Ok,
            attached: None,
            writes: Vec::new(),
            events: Vec::new(),
            calls: Vec::new(),
            values: Vec::new(),
        }
    }

    pub fn new(rules: &str) -> Self {
        let mut bench = Self::offline(rules, false);
        bench.find(sighting(1, "1001", "1.0"));
        bench
    }

    fn find(&mut self, sighting: Sighting) {
        let place = sighting.place.clone();
        self.report(Report::Sighted(sighting));
        self.report(Report::Presence(place, Ok(())));
        self.poll();
    }

    fn lose(&mut self, unit: u8) {
        self.report(Report::Presence(place(unit), Err("silent".to_owned())));
    }

    fn report(&mut self, report: Report) {
        self.twins.report(report, self.now);
        self.obey();
    }

    fn poll(&mut self) {
        let Some(Attachment {
            binding, device, ..
        }) = self.attached.clone()
        else {
            return;
        };
        let points = device.points.keys().enumerate();
        let mut readings = points
            .filter_map(|(index, name)| Some((index, Ok(self.device.get(&**name)?.clone()))))
            .collect();
        self.report(Report::Readings {
            binding,
            time: None,
            readings: &mut readings,
        });
    }

    /// The device changes a value by itself.
    pub fn change(&mut self, point: &str, value: Value) {
        self.device.insert(point.to_owned(), value);
        self.poll();
    }

    fn pass(&mut self, seconds: u32) {
        for _ in 0..seconds {
            self.now.mono += SECOND;
            self.twins.tick(self.now);
            self.obey();
            if self.twins.get("room").is_some_and(Twin::is_online) {
                self.poll();
            }
        }
    }

    fn patch(&mut self, id: &str, patch: &Value, cause: &Cause) -> Result<(), Refusal> {
        self.twins
            .apply(self.twins.patched(id, patch)?, cause, self.now);
        self.obey();
        Ok(())
    }

    fn set(&mut self, values: Value) -> Result<(), Refusal> {
        self.patch(
            "room",
            &json!({"acme/room": values}),
            &Cause::caller("a test"),
        )
    }

    fn reload(&mut self, rules: &str) {
        self.twins.load(site_with_rules(rules), self.now);
        self.obey();
    }

    fn obey(&mut self) {
        for output in std::mem::take(&mut self.twins.outbox.outputs) {
            match output {
                Output::Attach(attachment) if attachment.sighting.place == place(1) => {
                    self.attached = Some(attachment)
                }
                Output::Operate {
                    binding,
                    operation: Operation::Write(point, value),
                    ticket: Some(ticket),
                    ..
                } => {
                    let name = self
                        .attached
                        .as_ref()
                        .unwrap()
                        .device
                        .points
                        .get_index(point)
                        .unwrap()
                        .0
                        .to_string();
                    self.writes.push(format!("{name}={value}"));
                    let result = (self.takes)(value).map(|taken| {
                        drop(self.device.entry(name).and_modify(|held| *held = taken))
                    });
                    self.report(Report::Written {
                        binding,
                        ticket,
                        result,
                    });
                }
                Output::Operate { .. } => self.poll(),
                Output::Desire { twin, patch, cause } => {
                    self.patch(twin.as_str(), &patch, &cause).unwrap()
                }
                Output::Call(call) => self.calls.push(call),
                Output::Notice(Notice::Event { name, payload, .. }) => {
                    self.events.push((name, payload.into()))
                }
                Output::Notice(Notice::Values { changes, .. }) => self
                    .values
                    .extend(changes.into_iter().map(|change| change.value)),
                _ => {}
            }
        }
    }

    pub fn twin(&self) -> &Twin {
        self.twins.get("room").unwrap()
    }

    fn state(&self, key: &str) -> State {
        self.twin()
            .settings()
            .find(|(setting, _)| *setting.key == *key)
            .unwrap()
            .1
            .clone()
    }

    fn slot(&self, point: &str) -> &Slot {
        &self.twin().slots[self.twin().device().points.get_index_of(point).unwrap()]
    }

    fn ids(&self) -> Vec<&str> {
        self.twins
            .all()
            .iter()
            .map(|twin| twin.id().as_str())
            .collect()
    }
}

#[test]
fn stale_unavailable_and_zero_are_three_things() {
    let mut bench = Bench::new(&room(""));
    bench.values.clear();
    for value in [json!(100), json!(0), json!(0), json!(100), json!(null)] {
        bench.change("temperature", value);
    }
    assert_eq!(
        bench.values,
        [json!(100), json!(0), json!(100), json!(null)]
    );
    assert_eq!(bench.slot("temperature").quality, Quality::Unavailable);
    bench.lose(1);
    assert_eq!(
        (
            bench.slot("setpoint").quality,
            &bench.slot("setpoint").value
        ),
        (Quality::Stale, &json!(7.0))
    );
}

#[test]
fn a_value_that_breaks_its_descriptor_is_delivered_flagged_and_counted() {
    let mut bench = Bench::new(&room(""));
    bench.change("temperature", json!(850));
    let slot = bench.slot("temperature");
    assert_eq!(
        (&slot.value, slot.problem.as_deref()),
        (&json!(850), Some("850 is greater than the maximum of 100"))
    );
    assert_eq!(bench.twins.outbox.counts.invalid, 1);
}

#[test]
fn unchanged_readings_give_the_store_nothing_to_write() {
    let mut bench = Bench::new(&room(""));
    assert_eq!(bench.twins.take_batch(false).records.len(), 1);
    bench.pass(100);
    assert!(!bench.twins.outbox.values_changed && bench.twins.take_batch(false).records.is_empty());
}
