//! What has happened to twins since site logic last looked.

use std::collections::VecDeque;
use std::sync::Arc;

use indexmap::IndexMap;
use jiff::Timestamp;
use serde_json::{Map, Value};

use super::call::Event;
use crate::identity::TwinId;

#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// A site without logic pays nothing for it.
    is_on: bool,
    touched: IndexMap<TwinId, Touch>,
    events: VecDeque<TracedEvent>,
}

/// How one twin has changed. A depth is how many handlers and controls in a row led to a change.
#[derive(Clone, Debug, Default)]
pub struct Touch {
    /// More than its reported values: it may be new, gone, or online, or have other settings.
    pub is_reshaped: bool,
    pub depth_of_desired: u8,
    /// The reported values whose change has a depth.
    echoes: Vec<(Arc<str>, u8)>,
}

#[derive(Clone, Debug)]
pub struct TracedEvent {
    pub twin: TwinId,
    pub name: String,
    pub payload: Map<String, Value>,
    pub depth: u8,
    pub time: Timestamp,
}

impl Touch {
    pub fn depth_of(&self, name: &str) -> u8 {
        let own = self.echoes.iter().filter(|(each, _)| **each == *name);
        own.map(|(_, depth)| *depth).max().unwrap_or(0)
    }
}

impl Trace {
    pub fn switch(&mut self, is_on: bool) {
        *self = Self {
            is_on,
            ..Self::default()
        };
    }

    pub fn is_empty(&self) -> bool {
        self.touched.is_empty() && self.events.is_empty()
    }

    pub fn values(&mut self, id: &TwinId) {
        self.touch(id);
    }

    pub fn shape(&mut self, id: &TwinId) {
        if let Some(touch) = self.touch(id) {
            touch.is_reshaped = true;
        }
    }

    pub fn desired(&mut self, id: &TwinId, depth: u8) {
        if let Some(touch) = self.touch(id) {
            touch.is_reshaped = true;
            touch.depth_of_desired = touch.depth_of_desired.max(depth);
        }
    }

    pub fn echo(&mut self, id: &TwinId, name: &Arc<str>, depth: u8) {
        if depth > 0
            && let Some(touch) = self.touch(id)
        {
            touch.echoes.push((name.clone(), depth));
        }
    }

    pub fn event(&mut self, id: &TwinId, event: Event, time: Timestamp) {
        if self.is_on {
            self.events.push_back(TracedEvent {
                twin: id.clone(),
                name: event.name.to_owned(),
                payload: event.payload.clone(),
                depth: event.depth,
                time,
            });
        }
    }

    pub fn next_touch(&mut self) -> Option<(TwinId, Touch)> {
        self.touched.pop()
    }

    pub fn next_event(&mut self) -> Option<TracedEvent> {
        self.events.pop_front()
    }

    fn touch(&mut self, id: &TwinId) -> Option<&mut Touch> {
        self.is_on
            .then(|| self.touched.entry(id.clone()).or_default())
    }
}
