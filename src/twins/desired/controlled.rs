//! What a control wants of one property.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::Value;

/// A twin's are in their order of precedence: first the interlocks, then by priority.
#[derive(Clone, Debug, PartialEq)]
pub struct Controlled {
    pub key: Arc<str>,
    /// `None` while the control's inputs are being given their time to answer. Nothing from below it
    /// is written meanwhile, since that might be undone a moment later.
    pub value: Option<Value>,
    pub control: Arc<str>,
    pub is_interlock: bool,
    /// When the control last went on or off.
    pub since: Option<Timestamp>,
    /// The control is just as the store had it, so this is no change of its own.
    pub is_restored: bool,
}

impl Controlled {
    /// As the log of writes names it.
    pub fn author(&self) -> String {
        format!("the control \"{}\"", self.control)
    }
}
