//! Why a scenario goes no further.

use crate::automation::scenario::Name;
use crate::files::{Span, suggest};

/// It becomes a fault of `check`.
#[derive(Debug)]
pub(super) struct Problem {
    pub span: Span,
    pub message: String,
    pub hint: String,
}

impl Problem {
    pub fn new(span: Span, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self {
            span,
            message: message.into(),
            hint: hint.into(),
        }
    }

    /// `lack` is followed by the name, as in "there is no twin".
    pub fn unknown<S: AsRef<str>>(
        lack: &str,
        name: &Name,
        known: impl IntoIterator<Item = S>,
    ) -> Self {
        let message = format!("{lack} \"{}\"", name.text);
        Self::new(name.span, message, suggest(&name.text, known))
    }
}
