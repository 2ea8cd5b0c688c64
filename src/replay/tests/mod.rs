//! Replays of a made-up past of one room.

mod alarms;
mod scenarios;
mod writes;

use std::collections::HashSet;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Effect, EffectKind, Fact, Findings, Happening, Outset, Replay, Request, Sample, Side};
use crate::identity::TwinId;
use crate::site::tests::site_with_rules;
use crate::twins::tests::{sighting, with_logic};
use crate::twins::{Term, WriteOutcome};

const START: Timestamp = Timestamp::constant(1_803_902_400, 0);

const WARM: &str = "
alarms:
- {name: warm, twins: room, when: reported.temperature > 8, for: 10s}";

const COOLING: &str = "
controls:
- name: cooling
  twins: room
  when: reported.temperature > 8
  desired: {setpoint: 2}
  otherwise: {setpoint: 7}";

/// What a gateway has recorded. The room has been found, at 3 degrees and with a setpoint of 7.
struct Past {
    facts: Vec<(Timestamp, Fact)>,
    now: Timestamp,
    counted_from: Timestamp,
}

fn room() -> TwinId {
    TwinId::from_any("room")
}

impl Past {
    fn new() -> Self {
        let mut past = Self {
            facts: Vec::new(),
            now: START,
            counted_from: START,
        };

        past.start(json!({"temperature": 3.0, "setpoint": 7.0}));
        past
    }

    fn add(&mut self, fact: Fact) -> &mut Self {
        self.facts.push((self.now, fact));
        self
    }

    fn start(&mut self, values: Value) -> &mut Self {
        let outset = Outset {
            is_recorded: true,
            ..Outset::default()
        };

        self.add(Fact::Start(Box::new(outset)))
            .add(Fact::Sighted(room(), Box::new(sighting(1, "1001", "1.0"))))
            .add(Fact::Presence(room(), true))
            .read(values)
            .add(Fact::Scanned)
    }

    fn pass(&mut self, seconds: f64) -> &mut Self {
        self.now += Duration::from_secs_f64(seconds);
        self
    }

    fn read(&mut self, values: Value) -> &mut Self {
        for (name, value) in values.as_object().unwrap() {
            let sample = Sample::Value(value.clone());
            self.add(Fact::Sample(room(), name.as_str().into(), sample));
        }
        self
    }

    fn measure(&mut self, temperature: f64) -> &mut Self {
        self.read(json!({"temperature": temperature}))
    }

    fn alarm(&mut self, stands: bool) -> &mut Self {
        let effect = Effect::of_alarm(&room(), "warm", stands, String::new());
        self.add(Fact::Happened(Box::new(effect.into())))
    }

    fn try_write(&mut self, setpoint: f64, outcome: WriteOutcome, took: Duration) -> &mut Self {
        let effect = Effect::new(EffectKind::Write, &room(), "setpoint", json!(setpoint));

        self.add(Fact::Happened(Box::new(Happening {
            effect,
            outcome,
            took,
        })))
    }

    /// The gateway wrote the setpoint, and read it back.
    fn write(&mut self, setpoint: f64) -> &mut Self {
        self.try_write(setpoint, WriteOutcome::Done, Duration::from_millis(10))
            .pass(0.02)
            .read(json!({"setpoint": setpoint}))
    }

    fn set(&mut self, patch: Value, duration: Option<&str>) -> &mut Self {
        self.add(Fact::Patch {
            twin: room(),
            patch,
            term: Term::parse(duration, None).unwrap(),
            by: "an operator".to_owned(),
        })
    }

    fn replay(&mut self, logic: &str) -> Findings {
        self.replay_rules(&with_logic(logic))
    }

    fn replay_rules(&mut self, rules: &str) -> Findings {
        self.pass(60.0).add(Fact::Stop { is_clean: true });

        let request = Request {
            period: self.counted_from..=self.now,
            limit: 100,
            hidden: HashSet::new(),
            wants_scenario: true,
        };
        let site = site_with_rules(rules);
        let mut replay = Replay::new(&site, request, Instant::now(), &|| false);

        for (time, fact) in self.facts.drain(..) {
            replay.push(time, fact).unwrap();
        }
        replay.flush().unwrap();
        replay.finish()
    }
}

/// Each total as `name would/happened/same`.
fn totals(findings: &Findings) -> Vec<String> {
    let totals = findings.totals.iter();
    totals
        .map(|it| format!("{} {}/{}/{}", it.name, it.would, it.happened, it.same))
        .collect()
}

/// The entries of one side, each as `second name=value`.
fn entries(findings: &Findings, side: Side) -> Vec<String> {
    let of_side = findings.entries.iter().filter(|entry| entry.side == side);

    of_side
        .map(|entry| {
            let second = entry.time.duration_since(START).as_secs();
            format!("{second} {}={}", entry.effect.name, entry.effect.value)
        })
        .collect()
}

fn caveats(findings: &Findings) -> Vec<&'static str> {
    findings.caveats.iter().map(|each| each.kind()).collect()
}
