//! Actions and events on their way, and who caused them.

use serde_json::{Map, Value};

use crate::identity::TwinId;

/// Who asked for a change or an action.
#[derive(Clone, Debug)]
pub struct Cause {
    pub by: String,
    /// How many handlers in a row led to it.
    pub depth: u8,
}

impl Cause {
    pub fn caller(by: &str) -> Self {
        Self {
            by: by.to_owned(),
            depth: 0,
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
