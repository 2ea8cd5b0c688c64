//! The sink that hands every change to history's collector.

mod checkpoints;
mod entries;
mod keeping;
mod traces;

use std::collections::HashSet;
use std::sync::{Arc, LazyLock};

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use tokio::sync::Notify;

use checkpoints::Checkpoints;
pub(super) use checkpoints::Unloaded;
use keeping::HistoryHealth;
pub use keeping::Keeper;

use super::sink::{SharedNotice, Sink};
use crate::history::{Collector, Datum, Intake, ONLINE, Part, Trace};
use crate::identity::TwinId;
use crate::rules::Thinning;
use crate::twins::{AnyTwin, Change, Notice, Now, Twins, Written};

/// A clock that moves by more than this against the time that has passed has been set.
const CLOCK_STEP: SignedDuration = SignedDuration::from_secs(2);

static ONLINE_NAME: LazyLock<Arc<str>> = LazyLock::new(|| ONLINE.into());

#[derive(Default)]
pub(super) struct HistorySink {
    /// `None` in a dry run, and while the site has history off.
    collector: Option<Collector>,
    last_tick: Option<Now>,
    /// Tells the keeper that a batch is full, or that the settings have changed.
    wake: Arc<Notify>,
    health: HistoryHealth,
    checkpoints: Checkpoints,
}

impl HistorySink {
    /// Runs before each update of the hub.
    pub fn tick(&mut self, now: Now) {
        let last = self.last_tick.replace(now).unwrap_or(now);
        let Some(collector) = &mut self.collector else {
            return;
        };

        let passed = SignedDuration::try_from(now.mono - last.mono).unwrap_or_default();
        let step = now.wall.duration_since(last.wall) - passed;
        if step.abs() <= CLOCK_STEP {
            return collector.advance(now.wall.as_millisecond());
        }

        // Nothing is known of a time that was skipped, and one that comes again stands beside the
        // first.
        collector.advance(last.wall.as_millisecond() + passed.as_millis() as i64);
        collector.break_span(now.wall.as_millisecond());
        self.note_own("clock", json!({"stepSeconds": step.as_secs()}));
    }

    /// A rule may have changed what is stored of a twin.
    pub fn on_site_loaded(&mut self, twins: &Twins) {
        self.restate_all(twins);
        self.wake.notify_one();
    }

    pub fn note_write(&mut self, written: &Written) {
        if let Some(collector) = &mut self.collector
            && let Some(entry) = entries::of_write(written, collector.now())
        {
            collector.note(&entry);
        }
    }

    /// An entry about the gateway itself.
    pub fn note_own(&mut self, name: &str, detail: Value) {
        if let Some(collector) = &mut self.collector {
            collector.note(&entries::of_gateway(collector.now(), name, detail));
        }
    }

    fn restate_all(&mut self, twins: &Twins) {
        for twin in twins.directory().all() {
            self.restate(twin, twins);
        }
    }

    /// Takes all of a twin's values. Only those that have changed are stored.
    fn restate(&mut self, twin: AnyTwin, twins: &Twins) {
        let Some(collector) = &mut self.collector else {
            return;
        };
        let now = collector.now();
        let mut intake = collector.intake(twin.id(), now);

        let online = Datum::Bool(twin.is_online());
        let was_online = intake.stored(ONLINE) == Some(&Datum::Bool(true));
        intake.state(&ONLINE_NAME, None, Thinning::default(), online);

        let mut recorded = HashSet::from([ONLINE]);
        for property in twin.properties() {
            let datum = Datum::of(&property.value, property.quality);
            if state(&mut intake, twin, twins, property.name, datum) {
                recorded.insert(property.name);
            }
        }
        let unreported = traces::restate_unreported(&mut intake, twin, twins);
        recorded.extend(unreported.iter().map(|name| &**name));
        intake.retain(|name| recorded.contains(name));

        // A stored twin begins offline, which is no news.
        if was_online != twin.is_online() {
            collector.note(&entries::of_presence(now, twin));

            if let AnyTwin::Remote(twin) = twin {
                let pins = Part::Remote(twin.state.pins.clone());
                self.trace(Some(&twin.id), &Trace::Changed(pins));
            }
        }
    }

    fn take_changes(&mut self, id: &TwinId, time: Timestamp, changes: &[Change], twins: &Twins) {
        let Some(collector) = &mut self.collector else {
            return;
        };
        let mut intake = collector.intake(id, time.as_millisecond());

        for change in changes {
            let datum = Datum::of(&change.value, change.quality);
            if let Err(datum) = intake.change(&change.name, datum)
                && let Some(twin) = twins.directory().get(id.as_str())
            {
                state(&mut intake, twin, twins, &change.name, datum);
            }
        }
    }
}

/// Returns whether the property is one that is stored.
fn state(intake: &mut Intake, twin: AnyTwin, twins: &Twins, name: &Arc<str>, datum: Datum) -> bool {
    let Some(thinning) = thinning(twin, twins, name).filter(|_| !is_secret(twin, name)) else {
        return false;
    };

    let mut descriptors = twin.descriptors().iter();
    let field = descriptors.find_map(|descriptor| descriptor.property(name));
    let unit = field.and_then(|field| field.schema["unit"].as_str());

    intake.state(name, unit.filter(|unit| !unit.is_empty()), thinning, datum);
    true
}

/// Of a property or an event. `None` if the site leaves it out.
fn thinning(twin: AnyTwin, twins: &Twins, name: &str) -> Option<Thinning> {
    let exclude = &twins.site().settings.history.exclude;
    if !exclude.is_empty() && exclude.is_match(twin.id().as_str()) {
        return None;
    }

    match twin {
        AnyTwin::Hardware(twin) => twin.decision.rule.recording.of(name),
        AnyTwin::App(_) | AnyTwin::Remote(_) => Some(Thinning::default()),
    }
}

fn is_secret(twin: AnyTwin, name: &str) -> bool {
    let AnyTwin::Hardware(twin) = twin else {
        return false;
    };

    let point = twin.device().points.get(name);
    point.is_some_and(|point| point.secret)
}

impl Sink for HistorySink {
    fn wants_values(&self) -> bool {
        self.collector.is_some()
    }

    fn notice(&mut self, notice: &mut SharedNotice, twins: &Twins) {
        let Some(collector) = &mut self.collector else {
            return;
        };
        let now = collector.now();
        let find = |id: &TwinId| twins.directory().get(id.as_str());

        match notice.get() {
            Notice::Values {
                twin,
                time,
                changes,
                ..
            } => self.take_changes(twin, *time, changes, twins),
            Notice::Twin { twin } => {
                if let Some(twin) = find(twin) {
                    self.restate(twin, twins);
                }
            }
            Notice::Removed { twin } => {
                collector.intake(twin, now).retain(|_| false);
                self.trace(Some(twin), &Trace::Gone);
            }
            Notice::Event {
                twin,
                name,
                payload,
                is_of_handler,
                ..
            } => {
                if find(twin).is_some_and(|twin| thinning(twin, twins, name).is_some()) {
                    let entry = entries::of_event(now, twin, name, payload);
                    collector.note(&entries::marked(entry, *is_of_handler));
                }
            }
            Notice::Alarm { alarm } => collector.note(&entries::of_alarm(now, alarm)),
        }
    }

    fn after_update(&mut self, _twins: &Twins) {
        if let Some(collector) = &mut self.collector
            && collector.is_batch_full()
        {
            collector.cut();
            self.wake.notify_one();
        }
    }
}
