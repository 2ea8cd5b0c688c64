//! Actions and events on their way, and who caused them.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::identity::TwinId;

/// Who asked for a change or an action.
#[derive(Clone, Debug)]
pub struct Cause {
    pub by: String,
    /// How many handlers in a row led to it.
    pub depth: u8,
    /// Given if a handler of this gateway asked.
    pub effect: Option<EffectId>,
}

/// One effect of a handler on one twin, by names that outlast a restart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EffectId {
    pub twin: TwinId,
    /// `None` for a handler at the top level of a file.
    pub rule: Option<Arc<str>>,
    /// It stays when the handler's condition is edited.
    pub effect: Arc<str>,
}

impl Cause {
    pub fn caller(by: &str) -> Self {
        Self {
            by: by.to_owned(),
            depth: 0,
            effect: None,
        }
    }

    pub fn is_handler(&self) -> bool {
        self.depth > 0
    }
}

/// An action whose parameters fit its descriptor.
#[derive(Clone, Debug)]
pub struct Call {
    pub twin: TwinId,
    pub action: String,
    pub params: Map<String, Value>,
    pub cause: Cause,
    /// The twin that asks, if an app does.
    pub source: Option<TwinId>,
}

impl Call {
    /// A twin without hardware hands its actions to its handlers, as events.
    pub(super) fn as_event(&self) -> Event<'_> {
        Event {
            name: &self.action,
            payload: &self.params,
            depth: self.cause.depth,
        }
    }
}

/// An event of a twin, as handlers and subscribers get it.
#[derive(Clone, Copy)]
pub struct Event<'a> {
    pub name: &'a str,
    pub payload: &'a Map<String, Value>,
    /// How many handlers in a row led to it.
    pub depth: u8,
}
