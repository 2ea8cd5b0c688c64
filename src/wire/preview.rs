use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Plan;
use crate::files::{Faults, Severity};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DraftRule {
    /// A rule file, or only items of its list.
    pub rule: String,
}

/// What the site's files would do with a draft beside them.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Preview {
    pub faults: Vec<Fault>,
    /// The names of the draft's rules.
    pub rules: Vec<String>,
    /// Null if there is an error.
    pub plan: Option<Plan>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Fault {
    /// error or warning.
    pub severity: String,
    pub file: String,
    pub line: usize,
    pub column: usize,
    /// The line.
    pub source: String,
    pub message: String,
    pub hint: String,
}

impl Fault {
    pub fn all(faults: &Faults) -> Vec<Self> {
        let one = |crate::files::Fault {
                       severity,
                       file,
                       line,
                       column,
                       source_line,
                       message,
                       hint,
                   }| {
            let severity = if severity == Severity::Error {
                "error"
            } else {
                "warning"
            }
            .to_owned();
            Self {
                severity,
                file,
                line,
                column,
                source: source_line,
                message,
                hint,
            }
        };
        faults.list().into_iter().map(one).collect()
    }
}
