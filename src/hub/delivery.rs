//! What the hub sends to an app, before a transport encodes it.

use std::cell::OnceCell;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::answer::Answer;
use super::view::{TwinList, TwinView};
use crate::identity::TwinId;
use crate::twins::Alarm;

/// A transport's end of a session. Both methods run under the hub's lock, so neither may wait or
/// call the hub.
pub trait Outlet: Send {
    /// `false` if the app is too far behind to be sent more.
    fn deliver(&self, delivery: &Delivery, twins: TwinList) -> bool;
    /// Ends the connection.
    fn close(&self);
}

pub struct Delivery<'a> {
    pub content: Content<'a>,
    /// So that what goes to many is encoded once.
    pub encoded: OnceCell<Arc<str>>,
}

impl<'a> From<Content<'a>> for Delivery<'a> {
    fn from(content: Content<'a>) -> Self {
        Self {
            content,
            encoded: OnceCell::new(),
        }
    }
}

pub enum Content<'a> {
    Twin {
        view: TwinView<'a>,
        /// Only an app itself sees its settings.
        with_settings: bool,
    },
    Removed(&'a TwinId),
    Message {
        twin: &'a TwinId,
        source: &'a TwinId,
        body: Body<'a>,
    },
}

pub enum Body<'a> {
    /// As another app sent it.
    Relayed(&'a Value),
    /// An event, or with a request's id an action.
    Named {
        name: &'a str,
        payload: &'a Map<String, Value>,
        request: Option<&'a Value>,
    },
    Alarm(&'a Alarm),
    Answer {
        answer: &'a Answer,
        request: &'a Value,
    },
}
