//! A glob over twin ids, such as `meter-*`.

use std::fmt;

use glob::Pattern;

use super::twin_id::TwinId;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TwinGlob(Pattern);

impl TwinGlob {
    /// The hint for a glob that is not valid.
    pub const RULE: &str = "write it like room-* or room-[12], with * ? [ ] and an id's characters";

    pub fn new(text: &str) -> Option<Self> {
        let is_allowed = |c| TwinId::allows(c) || matches!(c, '*' | '?' | '[' | ']' | '!');
        if text.is_empty() || !text.chars().all(is_allowed) {
            return None;
        }

        Pattern::new(text).ok().map(Self)
    }

    pub fn matches(&self, id: &TwinId) -> bool {
        self.0.matches(id.as_str())
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }
}

impl fmt::Display for TwinGlob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
