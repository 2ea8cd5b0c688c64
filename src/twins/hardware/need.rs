//! How a setting stands, and what it needs next.

use std::borrow::Cow;
use std::time::Instant;

pub(super) const NOT_READ_BACK: &str = "written, and not yet read back";

/// How a setting stands. The text says why, and is only shown.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum State {
    Applied,
    Pending(Cow<'static, str>),
    Failed(String),
}

impl State {
    pub(super) const OFFLINE: Self = Self::Pending(Cow::Borrowed("the device is offline"));
    pub(super) const WRITING: Self = Self::Pending(Cow::Borrowed("being written"));
}

pub enum Need {
    Nothing,
    Write,
    /// Ask again on a new reading, or at `until`. Before `until` it holds back later settings.
    Wait {
        why: Cow<'static, str>,
        until: Option<Instant>,
    },
    Failed {
        why: String,
        retry: Option<Instant>,
    },
}

impl Need {
    pub fn failed(why: String) -> Self {
        Self::Failed { why, retry: None }
    }
}
