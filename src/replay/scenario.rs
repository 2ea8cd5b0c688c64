//! From a script to the text of a scenario. What it expects comes of running its steps, and it is
//! run once more before it is given out.

use std::collections::BTreeSet;
use std::time::Duration;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Map, Value, json};

use super::script::{Draft, MAX_STEPS, Script, Step};
use crate::automation::RULE_FILE;
use crate::automation::scenario::Scenario;
use crate::automation::scenario::keys::{
    APP, DESCRIPTOR, DEVICE, EXPECT, FIRST_VALUES, FOR, ID, OFFLINE, ONLINE, REPORT, RESTART,
    SIGHTINGS, TWINS, UNTIL, WAIT,
};
use crate::files::{Faults, flow_style, read_yaml, yaml_scalar};
use crate::identity::TwinId;
use crate::scenarios::{self, Rehearsed, rehearse};
use crate::site::Site;
use crate::twins::{AnyTwin, Now, Twin, Twins};

/// Leaving out one step can make another fail.
const MAX_REHEARSALS: usize = 5;

#[derive(Debug, thiserror::Error)]
pub enum ScenarioError {
    #[error("the gateway had not done its first scan within that time; choose a longer one")]
    TooShort,
    #[error("the scenario would have more than {MAX_STEPS} steps; choose a shorter time")]
    TooLong,
    #[error("this time cannot be written as a scenario: {reason}")]
    Faulty { reason: String },
}

/// A scenario while it is being written.
struct Text {
    /// Those before its first line.
    comments: Vec<String>,
    /// From its name to the key of its steps.
    head: String,
    steps: Vec<String>,
}

/// The twins of a scenario.
#[derive(Default)]
struct Cast {
    sightings: Vec<Value>,
    twins: Vec<Value>,
    /// Also those that are in every scenario.
    ids: BTreeSet<TwinId>,
    /// Those that can go offline.
    stand_ins: Vec<TwinId>,
    left_out: Vec<String>,
}

/// `twins` are as the replay has left them.
pub(super) fn write(script: Script, twins: &Twins, now: Now) -> Result<String, ScenarioError> {
    let (draft, end) = script.finish(now).ok_or(ScenarioError::TooShort)?;
    if draft.steps.len() > MAX_STEPS {
        return Err(ScenarioError::TooLong);
    }

    let site = twins.site();
    let mut text = Text::of(draft, end.wall, twins);

    for _ in 0..MAX_REHEARSALS {
        let scenario = text.compile(site)?;
        let Some(mut rehearsed) = rehearse(&scenario, site, end.mono) else {
            break;
        };

        // The last is the `expect` that ends every scenario.
        rehearsed.pop();
        if !text.drop_skipped(&rehearsed[1..]) {
            text.add_expectations(rehearsed);
            break;
        }
    }

    match scenarios::run(&text.compile(site)?, site, end.mono) {
        None => Ok(text.render()),
        Some(failed) => Err(ScenarioError::Faulty {
            reason: failed.message().to_owned(),
        }),
    }
}

impl Text {
    fn of(draft: Draft, end: Timestamp, twins: &Twins) -> Self {
        let zone = twins.site().settings.locality.zone();
        let cast = Cast::of(&draft, twins);

        let local = |time| zone.to_datetime(time).strftime("%Y-%m-%d %H:%M:%S");
        let name = format!("recorded from {} to {}", local(draft.start), local(end));
        let start = draft.start.display_with_offset(zone.to_offset(draft.start));

        let mut head = format!("  - name: {}\n    start: {start}\n", yaml_scalar(&name));
        for (key, items) in [(SIGHTINGS, &cast.sightings), (TWINS, &cast.twins)] {
            if !items.is_empty() {
                head += &format!("    {}:\n", key.name());
                head.extend(items.iter().map(|item| item_line(&flow_style(item))));
            }
        }

        let absent = cast.stand_ins.iter();
        let absent = absent.filter(|id| !draft.first_online.contains(*id));
        let absent = absent.map(|id| Step::Presence(id.clone(), false));
        let steps = absent.chain(draft.steps);

        Self {
            steps: steps.filter_map(|step| cast.step(step, zone)).collect(),
            comments: cast.left_out,
            head,
        }
    }

    fn render(&self) -> String {
        let mut text = String::from(
            "# Recorded from history. Readings that changed no result are left out. It expects what\n\
             # the site's files did with these steps, on a gateway that starts with nothing stored.\n",
        );
        text.extend(self.comments.iter().map(|line| format!("# {line}\n")));

        text += &format!("scenarios:\n{}    steps:\n", self.head);
        text.extend(self.steps.iter().map(|step| item_line(step)));
        text += &item_line(&pair(EXPECT.name(), &json!({"writes": [], "calls": []})));
        text
    }

    fn compile(&self, site: &Site) -> Result<Scenario, ScenarioError> {
        let mut faults = Faults::default();
        let files = read_yaml(
            "the scenario",
            self.render().as_bytes(),
            &RULE_FILE,
            &mut faults,
        );

        let zone = site.settings.locality.zone();
        let mut all = Scenario::compile_all(&files.unwrap_or_default(), zone, &mut faults);

        all.pop().ok_or_else(|| {
            let first = faults.list().into_iter().next();
            let reason = first.map(|fault| fault.message).unwrap_or_default();
            ScenarioError::Faulty { reason }
        })
    }

    /// Returns whether there was one.
    fn drop_skipped(&mut self, rehearsed: &[Rehearsed]) -> bool {
        let count = self.steps.len();
        let mut rehearsed = rehearsed.iter();
        self.steps
            .retain(|_| matches!(rehearsed.next(), Some(Rehearsed::Done(_))));

        let dropped = count - self.steps.len();
        if dropped > 0 {
            let line = format!("Steps that a scenario refuses are left out: {dropped}.");
            self.comments.push(line);
        }
        dropped > 0
    }

    /// The first of `rehearsed` is for the start.
    fn add_expectations(&mut self, rehearsed: Vec<Rehearsed>) {
        let mut given = std::mem::take(&mut self.steps).into_iter();

        for each in rehearsed {
            if let Rehearsed::Done(expected) = each
                && !expected.is_empty()
            {
                self.steps.push(pair(EXPECT.name(), &expected.into()));
            }
            self.steps.extend(given.next());
        }
    }
}

impl Cast {
    fn of(draft: &Draft, twins: &Twins) -> Self {
        let mut cast = Self::default();

        for twin in twins.directory().all() {
            let id = twin.id();
            let pins = twin.descriptors().iter().map(|each| each.reference());
            let mut entry =
                json!({ID.name(): id.as_str(), DESCRIPTOR.name(): Value::from_iter(pins)});

            match twin {
                AnyTwin::Hardware(twin) if !twin.device().has_hardware() => {
                    cast.ids.insert(id.clone());
                    continue;
                }
                AnyTwin::Hardware(twin) => {
                    let Some(sighting) = sighting(twin, draft, twins.site()) else {
                        cast.left_out.push(format!(
                            "{id} is left out: it describes itself, and the site has no file of its \
                             descriptor."
                        ));
                        continue;
                    };
                    cast.sightings.push(sighting);
                }
                AnyTwin::App(twin) if !twin.is_peripheral() => {}
                AnyTwin::App(twin) => {
                    entry[APP.name()] = twin.owner().as_str().into();
                    cast.twins.push(entry);
                }
                AnyTwin::Remote(_) => cast.twins.push(entry),
            }

            cast.ids.insert(id.clone());
            cast.stand_ins.push(id.clone());
        }
        cast
    }

    /// `None` if it is of a twin that the scenario lacks.
    fn step(&self, step: Step, zone: &TimeZone) -> Option<String> {
        let text = match step {
            Step::Presence(id, _) | Step::Deed(_, id, ..) if !self.ids.contains(&id) => {
                return None;
            }

            Step::Wait(time, until) => {
                let until = zone.to_datetime(until).strftime("%a %H:%M:%S");
                format!("{}  # {until}", pair(WAIT.name(), &duration(time)))
            }
            Step::Restart(time) => pair(RESTART.name(), &duration(time)),
            Step::Presence(id, true) => pair(ONLINE.name(), &id.as_str().into()),
            Step::Presence(id, false) => pair(OFFLINE.name(), &id.as_str().into()),

            Step::Report(values) => {
                let known = values.into_iter().filter(|(id, _)| self.ids.contains(id));
                let known = known.map(|(id, values)| (id.to_string(), values.into()));
                let by_twin: Map<String, Value> = known.collect();

                (!by_twin.is_empty()).then(|| pair(REPORT.name(), &by_twin.into()))?
            }
            Step::Deed(key, id, value, term) => {
                let mut lines = vec![pair(key, &json!({id.as_str(): value}))];
                lines.extend(term.duration.map(|time| pair(FOR.name(), &duration(time))));
                lines.extend(term.until_next.then(|| pair(UNTIL.name(), &"next".into())));
                lines.join("\n        ")
            }
        };
        Some(text)
    }
}

fn sighting(twin: &Twin, draft: &Draft, site: &Site) -> Option<Value> {
    let fields = twin.sighting.identity.fields();
    let mut entry: Value = fields.collect();

    if twin.device().definition.is_some() {
        let reference = twin.device().descriptor.reference();
        site.descriptors.get(&reference)?;
        entry[DESCRIPTOR.name()] = reference.into();
    } else if let Some(name) = &twin.sighting.device
        && site.devices.contains_key(name)
    {
        entry[DEVICE.name()] = (**name).into();
    }

    if let Some(values) = draft.first_values.get(twin.id()) {
        entry[FIRST_VALUES.name()] = values.clone().into();
    }
    Some(entry)
}

fn pair(key: &str, value: &Value) -> String {
    format!("{key}: {}", flow_style(value))
}

fn item_line(text: &str) -> String {
    format!("      - {text}\n")
}

/// In whole milliseconds, and at least one.
fn duration(time: Duration) -> Value {
    let millis = i64::try_from(time.as_millis()).unwrap_or(i64::MAX);
    format!("{:#}", SignedDuration::from_millis(millis.max(1))).into()
}
