//! Some made-up days of the demo's site, so that plots, the timeline and replay have something to
//! show. They are marked as simulated.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::{OPEN_FOR, OPENS_AFTER};
use crate::history::{Datum, Entry, EntryKind, HistoryError, Millis, ONLINE, Simulation};
use crate::identity::TwinId;
use crate::rules::Thinning;
use crate::site::Settings;
use crate::store::StateDir;
use crate::twins::Quality;

const MINUTE: Millis = 60_000;
const DAY_MINUTES: i64 = 24 * 60;
const MINUTES: i64 = 4 * DAY_MINUTES;
const STEP_MINUTES: usize = 2;
const BATCH_LENGTH: Millis = 12 * 60 * MINUTE;

// These are minutes from the first opening.
const DOOR_OPEN: Range<i64> = 2400..2490;
const CABLE_OUT: Range<i64> = 3900..4020;
/// Of each day.
const BAKING: Range<i64> = 1320..1410;

const METER: &str = "Eastron-SDM630-3001";
/// Where the simulated meter begins to count.
const LAST_KILOWATT_HOURS: f64 = 1500.0;
const OVEN_WATTS: f64 = 1800.0;

pub fn simulate_history(settings: &Settings, now: Timestamp) -> Result<(), HistoryError> {
    let state = StateDir::lock(&settings.state_dir)?;
    let first = (now + OPENS_AFTER).as_millisecond() - MINUTES * MINUTE;
    let history = settings.history.clone();
    let mut simulation = Simulation::new(state.path(), history, first, BATCH_LENGTH);

    let minutes = (0..MINUTES).step_by(STEP_MINUTES);
    let kilowatt_hours_in = |minute| site_watts(minute) * STEP_MINUTES as f64 / 60_000.0;
    let mut counted = LAST_KILOWATT_HOURS - minutes.clone().map(kilowatt_hours_in).sum::<f64>();

    for minute in minutes {
        simulation.advance(first + minute * MINUTE)?;
        counted += kilowatt_hours_in(minute);

        let mut moment = Moment {
            simulation: &mut simulation,
            minute,
        };
        moment.rooms();
        moment.plugs();
        moment.meter(counted);
        moment.happenings();
    }

    simulation.advance(now.as_millisecond())?;
    simulation.finish()
}

fn is_open(minute: i64) -> bool {
    minute % DAY_MINUTES < OPEN_FOR.as_mins()
}

fn is_baking(minute: i64) -> bool {
    BAKING.contains(&(minute % DAY_MINUTES))
}

fn wave(minute: i64, period: f64) -> f64 {
    (minute as f64 / period * TAU).sin()
}

fn site_watts(minute: i64) -> f64 {
    let shop = if is_open(minute) { 2600.0 } else { 700.0 };
    let oven = if is_baking(minute) { OVEN_WATTS } else { 0.0 };

    (shop + oven + 250.0 * wave(minute, 46.0) + 60.0 * wave(minute, 7.3)).round()
}

fn rounded(number: f64, power: f64) -> Datum {
    Datum::Number((number * power).round() / power)
}

struct Moment<'a> {
    simulation: &'a mut Simulation,
    minute: i64,
}

impl Moment<'_> {
    fn rooms(&mut self) {
        let minute = self.minute;
        let since_closed = (minute - DOOR_OPEN.end) as f64;
        let door = match minute {
            _ if minute < DOOR_OPEN.start => 0.0,
            _ if minute < DOOR_OPEN.end => 6.0 * (minute - DOOR_OPEN.start) as f64 / 90.0,
            _ => 6.0 * (-since_closed / 25.0).exp(),
        };

        self.room("room-1001", 46.0, 0.0, !CABLE_OUT.contains(&minute));
        self.room("room-1002", 58.0, door, true);
    }

    fn room(&mut self, twin: &str, cycle: f64, warming: f64, is_online: bool) {
        let minute = self.minute;
        let celsius = 4.5 + 0.8 * wave(minute, cycle) + 0.3 * wave(minute, 1440.0) + warming;
        let is_cooling = wave(minute + 1, cycle) < wave(minute, cycle) || warming > 1.0;
        let state = if is_cooling { "cooling" } else { "idle" };

        let values = [
            ("temperature", Some("°C"), rounded(celsius, 10.0)),
            ("setpoint", Some("°C"), Datum::Number(4.5)),
            ("state", None, Datum::of(&state.into(), Quality::Good)),
        ];
        self.twin(twin, is_online, values);
    }

    fn plugs(&mut self) {
        let minute = self.minute;
        let ripple = 4.0 * wave(minute, 11.0);
        let oven = if is_baking(minute) { OVEN_WATTS } else { 0.0 };

        self.plug("plug-window", true, 140.0 + ripple);
        self.plug("plug-sign", is_open(minute), 60.0 + ripple);
        self.plug("plug-oven", true, oven);
    }

    fn plug(&mut self, twin: &str, is_on: bool, watts: f64) {
        let watts = if is_on { watts } else { 0.0 };
        let values = [
            ("power", Some("W"), rounded(watts, 1.0)),
            ("on", None, Datum::Bool(is_on)),
            ("limit", Some("W"), Datum::Number(2000.0)),
        ];

        self.twin(twin, true, values);
    }

    fn meter(&mut self, kilowatt_hours: f64) {
        let values = [
            ("power", Some("W"), Datum::Number(site_watts(self.minute))),
            ("energyImport", Some("kWh"), rounded(kilowatt_hours, 100.0)),
        ];

        self.twin(METER, true, values);
    }

    fn twin<const N: usize>(
        &mut self,
        twin: &str,
        is_online: bool,
        values: [(&str, Option<&str>, Datum); N],
    ) {
        let twin = TwinId::from_any(twin);
        let collector = &mut self.simulation.collector;
        let mut intake = collector.intake(&twin, collector.now());
        let mut state = |name: &str, unit, datum| {
            intake.state(&Arc::from(name), unit, Thinning::default(), datum);
        };

        state(ONLINE, None, Datum::Bool(is_online));
        for (name, unit, datum) in values {
            let stale = Datum::Gap(Quality::Stale);
            state(name, unit, if is_online { datum } else { stale });
        }
    }

    /// What the demo's rules would have made of those readings.
    fn happenings(&mut self) {
        let of_day = self.minute % DAY_MINUTES;

        if self.minute > 0 && (of_day == 0 || of_day == OPEN_FOR.as_mins()) {
            let is_on = of_day == 0;
            let write =
                json!({"from": !is_on, "to": is_on, "by": "control sign", "outcome": "done"});
            self.note(EntryKind::Write, "plug-sign", "on", 0, write);
        }

        for (at, delay, state) in [(BAKING.start, 30_000, "active"), (BAKING.end, 0, "cleared")] {
            if of_day == at {
                let message = format!("The oven draws {OVEN_WATTS} W");
                let alarm = json!({"state": state, "severity": "warning", "message": message});
                self.note(EntryKind::Alarm, "plug-oven", "oven-left-on", delay, alarm);
            }
        }

        for (at, name) in [(CABLE_OUT.start, "offline"), (CABLE_OUT.end, "online")] {
            if self.minute == at {
                let presence = json!({"online": name == "online"});
                self.note(EntryKind::Presence, "room-1001", name, 0, presence);
            }
        }
    }

    fn note(&mut self, kind: EntryKind, twin: &str, name: &str, delay: Millis, detail: Value) {
        let collector = &mut self.simulation.collector;

        collector.note(&Entry {
            time: collector.now() + delay,
            kind,
            twin: Some(twin.to_owned()),
            name: name.to_owned(),
            detail,
        });
    }
}
