//! A draft rule, and its diagnostics and plan.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Plan;
use crate::files::{self, Faults};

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
