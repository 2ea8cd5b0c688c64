//! What `doctor` says of one thing that it checked.

use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    Warning,
    Fault,
}

impl Level {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Warning => "warning",
            Self::Fault => "fault",
        }
    }
}

#[derive(Serialize)]
pub struct Finding {
    pub level: Level,
    pub subject: String,
    pub message: String,
    /// What to do. `None` if all is well.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
}

impl Finding {
    pub fn ok(subject: &str, message: impl Into<String>) -> Self {
        Self::new(Level::Ok, subject, message.into(), None)
    }

    pub fn warning(subject: &str, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::new(Level::Warning, subject, message.into(), Some(hint.into()))
    }

    pub fn fault(subject: &str, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::new(Level::Fault, subject, message.into(), Some(hint.into()))
    }

    fn new(level: Level, subject: &str, message: String, hint: Option<String>) -> Self {
        Self {
            level,
            subject: subject.to_owned(),
            message,
            hint,
        }
    }
}
