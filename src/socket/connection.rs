//! The queues of one app's connection.
//!
//! An app that reads too slowly holds up nobody. Beyond [`COALESCE_AT_BYTES`] it gets each twin's
//! latest state once it has caught up, and none in between. Beyond [`MAX_OUTGOING_BYTES`] messages
//! for it are dropped.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};
use socketioxide_core::Str;

use super::backlog::{Backlog, PushError};
use super::encode::encode;
use super::packets::AckId;
use crate::hub::{Content, Delivery, Outlet, TwinList};
use crate::identity::TwinId;

const COALESCE_AT_BYTES: usize = 1 << 20;
/// An app that was behind has caught up once less than this waits for it.
const CAUGHT_UP_BYTES: usize = COALESCE_AT_BYTES / 2;
const MAX_OUTGOING_BYTES: usize = 8 << 20;
/// Messages that come faster than they can be taken are refused beyond this.
const MAX_INCOMING_BYTES: usize = 16 << 20;

pub struct Connection {
    pub(super) incoming: Backlog<Incoming>,
    pub(super) outgoing: Backlog<Outgoing>,
    /// Twins that changed while the app was behind.
    outdated: Mutex<BTreeSet<TwinId>>,
}

pub(super) struct Incoming {
    /// The event's name and arguments, as a JSON array.
    pub text: Str,
    pub ack: Option<AckId>,
}

/// An event, or with `ack` an acknowledgement.
pub(super) struct Outgoing {
    /// A JSON array, shared by all that are sent the same.
    pub arguments: Arc<str>,
    pub ack: Option<AckId>,
}

impl Default for Connection {
    fn default() -> Self {
        Self {
            incoming: Backlog::new(MAX_INCOMING_BYTES),
            outgoing: Backlog::new(MAX_OUTGOING_BYTES),
            outdated: Mutex::default(),
        }
    }
}

impl Connection {
    /// An app that awaits no acknowledgement is told only of an error.
    pub(super) fn acknowledge(&self, ack: Option<AckId>, answer: &Value) {
        if ack.is_some() {
            let _ = self.queue(json!([answer]).to_string().into(), ack);
        } else if answer["status"] == "error" {
            self.emit("hubError", answer);
        }
    }

    pub(super) fn emit(&self, event: &str, payload: &Value) {
        let _ = self.queue(json!([event, payload]).to_string().into(), None);
    }

    /// A twin whose update the app has missed, if it has caught up enough to be sent it.
    pub(super) fn take_outdated(&self) -> Option<TwinId> {
        if self.outgoing.bytes() >= CAUGHT_UP_BYTES {
            return None;
        }

        self.outdated.lock().pop_first()
    }

    fn queue(&self, arguments: Arc<str>, ack: Option<AckId>) -> Result<(), PushError> {
        let bytes = arguments.len();
        self.outgoing.push(Outgoing { arguments, ack }, bytes)
    }
}

impl Outlet for Arc<Connection> {
    fn deliver(&self, delivery: &Delivery, twins: TwinList) -> bool {
        if let Content::Twin { view, .. } = delivery.content
            && self.outgoing.bytes() >= COALESCE_AT_BYTES
        {
            self.outdated.lock().insert(view.twin.id().clone());
            return true;
        }

        let arguments = delivery
            .encoded
            .get_or_init(|| encode(&delivery.content, twins).into());

        match self.queue(arguments.clone(), None) {
            // A connection that is closing misses nothing that it would have read.
            Ok(()) | Err(PushError::Closed) => true,
            Err(PushError::Full) => false,
        }
    }

    fn close(&self) {
        self.incoming.close();
        self.outgoing.close();
    }
}
