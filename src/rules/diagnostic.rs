//! Why a part of a rule does not fit a device file or a descriptor. A rule is tried against many
//! files, so these are compared before any of them becomes a fault.

use std::fmt;
use std::sync::Arc;

use crate::files::{Faults, Severity, Span, nearest, suggest};
use crate::values::ExpressionError;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{problem}")]
pub struct Diagnostic {
    pub span: Span,
    pub problem: Problem,
    pub hint: Hint,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Problem {
    #[error("{device} has no point \"{name}\"")]
    UnknownPoint { device: Arc<str>, name: String },
    #[error("{descriptor} has no property \"{name}\"")]
    UnknownProperty { descriptor: String, name: String },
    #[error("{descriptor} has no desired property \"{name}\"")]
    UnknownDesired { descriptor: String, name: String },
    #[error("{descriptor} has no event \"{name}\"")]
    UnknownEvent { descriptor: String, name: String },
    #[error("{descriptor} has no action \"{name}\"")]
    UnknownAction { descriptor: String, name: String },
    #[error("{descriptor} has no field \"{name}\" here")]
    UnknownField { descriptor: String, name: String },
    /// In an expression or a placeholder, such as `reported.level`.
    #[error("a twin of {device} has no {path}")]
    UnknownPath { device: Arc<str>, path: String },
    #[error("the point \"{name}\" of {device} is read-only")]
    ReadOnlyPoint { device: Arc<str>, name: String },
    #[error("the point \"{name}\" of {device} is computed")]
    ComputedPoint { device: Arc<str>, name: String },
    #[error("the point \"{name}\" of {device} cannot be read back")]
    WriteOnlyPoint { device: Arc<str>, name: String },
    /// `reason` quotes no secret value.
    #[error("{name}: {reason}")]
    InvalidValue { name: String, reason: String },
    /// `message` is an event or an action.
    #[error("\"{message}\" needs \"{name}\"")]
    MissingField { message: String, name: Arc<str> },
    #[error("Rhai: {cause}")]
    InvalidCondition { cause: ExpressionError },
}

#[derive(Clone, Debug)]
pub enum Hint {
    /// A known name that is spelt almost the same.
    DidYouMean {
        name: String,
    },
    Advice {
        text: String,
    },
}

impl Diagnostic {
    /// Whether it is about a name that is nothing like any known one. The rule is then likely meant
    /// for other hardware.
    pub fn is_far_miss(&self) -> bool {
        let is_unknown_name = matches!(
            self.problem,
            Problem::UnknownPoint { .. }
                | Problem::UnknownProperty { .. }
                | Problem::UnknownDesired { .. }
                | Problem::UnknownEvent { .. }
                | Problem::UnknownAction { .. }
                | Problem::UnknownField { .. }
                | Problem::UnknownPath { .. }
        );
        is_unknown_name && !self.hint.is_correction()
    }

    pub fn report(&self, severity: Severity, faults: &mut Faults) {
        let span = match &self.problem {
            Problem::UnknownPath { path, .. } => faults.narrow(self.span, path),
            _ => self.span,
        };
        faults.add(severity, span, self.to_string(), self.hint.to_string());
    }
}

impl Hint {
    pub fn advice(text: impl Into<String>) -> Self {
        Self::Advice { text: text.into() }
    }

    /// For a name that is not among the `known` ones.
    pub fn for_unknown<S: AsRef<str>>(wrong: &str, known: impl IntoIterator<Item = S>) -> Self {
        let known: Vec<S> = known.into_iter().collect();

        match nearest(wrong, known.iter().map(S::as_ref)) {
            Some(name) => Self::DidYouMean {
                name: name.to_owned(),
            },
            None => Self::advice(suggest(wrong, &known)),
        }
    }

    pub fn is_correction(&self) -> bool {
        matches!(self, Self::DidYouMean { .. })
    }
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DidYouMean { name } => write!(f, "did you mean \"{name}\"?"),
            Self::Advice { text } => f.write_str(text),
        }
    }
}
