//! A draft rule, and its diagnostics and plan.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Plan, PlannedDevice, PlannedValue, Replay, ReplayPeriod};
use crate::files::{self, Faults};
use crate::hub::Hub;
use crate::twins::preview::{Secrets, Trial};

const STARS: &str = "********";
const NOT_COMPARED: &str = "it may be secret, so the read token's drafts are not compared with it";
const REASON_WITHHELD: &str = "the secret value does not fit";

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DraftRule {
    /// A rule file, or only items of its list.
    pub rule: String,
    /// Also replay this time of history, with the draft beside the site's files.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replay: Option<ReplayPeriod>,
}

/// What the site's files would do with a draft beside them.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Preview {
    pub faults: Vec<Fault>,
    /// The names of the draft's rules.
    pub rules: Vec<String>,
    /// Null if there is an error.
    pub plan: Option<Plan>,
    /// Left out unless it was asked for, and if there is an error.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replay: Option<Replay>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Fault {
    pub severity: Severity,
    pub file: String,
    pub line: usize,
    pub column: usize,
    /// The text of that line.
    pub source: String,
    pub message: String,
    pub hint: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

impl Fault {
    pub fn all(faults: &Faults) -> Vec<Self> {
        faults.list().into_iter().map(Self::of).collect()
    }

    fn of(fault: files::Fault) -> Self {
        let severity = match fault.severity {
            files::Severity::Error => Severity::Error,
            files::Severity::Warning => Severity::Warning,
        };

        Self {
            severity,
            file: fault.file,
            line: fault.line,
            column: fault.column,
            source: fault.source_line,
            message: fault.message,
            hint: fault.hint,
        }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

impl Plan {
    /// Of a draft that a caller has sent.
    pub fn of_trial(trial: &Trial, secrets: Secrets, hub: &Hub) -> Self {
        let devices = Hub::map_trial(trial, |view| {
            let mut device = PlannedDevice::of(view);
            let hidden = view.twin().and_then(|twin| trial.hidden.get(twin.id()));

            match (hidden, secrets) {
                (Some(hidden), Secrets::Compared) => device.star_out(hidden),
                (Some(hidden), Secrets::Removed) => device.leave_unknown(hidden),
                (None, _) => {}
            }
            device
        });

        Self::with_devices(devices, trial, hub)
    }
}

impl PlannedDevice {
    fn lists(&mut self) -> [&mut Vec<PlannedValue>; 4] {
        [
            &mut self.writes,
            &mut self.unchanged,
            &mut self.unknown,
            &mut self.problems,
        ]
    }

    fn star_out(&mut self, hidden: &HashSet<String>) {
        let is_hidden = |planned: &&mut PlannedValue| hidden.contains(&planned.key);

        for planned in self.lists().into_iter().flatten().filter(is_hidden) {
            for value in [&mut planned.from, &mut planned.to] {
                if !value.is_null() {
                    *value = STARS.into();
                }
            }
        }

        for problem in self.problems.iter_mut().filter(is_hidden) {
            problem.why = Some(REASON_WITHHELD.to_owned());
        }
    }

    /// The list that such a setting was in, and its place there, could tell of its value.
    fn leave_unknown(&mut self, hidden: &HashSet<String>) {
        let mut keys = Vec::new();
        for list in self.lists() {
            let removed = list.extract_if(.., |planned| hidden.contains(&planned.key));
            keys.extend(removed.map(|planned| planned.key));
        }
        keys.sort();

        self.unknown
            .extend(keys.into_iter().map(|key| PlannedValue {
                key,
                from: Value::Null,
                to: STARS.into(),
                why: Some(NOT_COMPARED.to_owned()),
                by: None,
                after: None,
                action: None,
            }));
    }
}
