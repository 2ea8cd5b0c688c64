//! The uplink as the hub calls it. Each method runs under the hub's lock, and only fills the
//! outbox.

use std::time::Duration;

use jiff::Timestamp;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::outbox::Delivery;
use super::shared::Shared;
use super::{payload, rpc};
use crate::hub::{self, CallKind, ConfirmedBy, Direction, Pending, Signal, TwinList, UplinkHealth};
use crate::identity::TwinId;
use crate::twins::{Call, Cause, Notice, Term};
use crate::wire::uplink::{Caller, DesiredChange, Request};

/// A call expires after this, since its caller has given up by then.
const CALL_LIFE: Duration = Duration::from_secs(10);

impl hub::Uplink for Shared {
    fn notice(&self, notice: &Notice, twins: TwinList) {
        self.outbox.lock().on_notice(notice, twins);
        self.queued.notify_one();
    }

    fn watch_changed(&self) {
        self.outbox.lock().watch_changed = true;
        self.send_now.notify_one();
    }

    fn call(&self, gateway: &str, call: &Call, kind: CallKind) -> Pending {
        let expires = Timestamp::now().saturating_add(CALL_LIFE);
        let request = Request::Call {
            twin: call.twin.to_string(),
            name: call.action.clone(),
            params: call.params.clone(),
            is_action: kind == CallKind::Action,
            source: call.source.as_ref().map(ToString::to_string),
            asker: Caller::of(&call.cause),
            expires: expires.unwrap_or_default(),
        };

        rpc::send_request(self, gateway, json!(request))
    }

    /// Goes to the twin's own topic and not to an inbox, so the broker keeps it for a gateway that
    /// is away.
    fn desire(
        &self,
        twin: &TwinId,
        patch: &Value,
        term: Term,
        cause: &Cause,
        by: ConfirmedBy,
    ) -> Pending {
        let (caller, pending) = oneshot::channel();
        let id = rpc::new_id();
        let mut outbox = self.outbox.lock();

        let topic = outbox.config.twin_topic(twin, "desired");
        let change = payload::encode(&DesiredChange {
            id: id.as_str().into(),
            desired: patch.as_object().cloned().unwrap_or_default(),
            duration: term
                .duration
                .map(|time| format!("{}ms", time.as_millis().max(1))),
            until: term.until_next.then(|| "next".to_owned()),
            time: Some(jiff::Timestamp::now()),
            from: Some((outbox.config.gateway.clone(), Caller::of(cause))),
        });

        match by {
            ConfirmedBy::Broker => {
                outbox.publish(topic, change, Delivery::Confirmed(caller));
            }
            ConfirmedBy::Gateway => {
                let is_accepted = outbox.publish(topic, change, Delivery::AtLeastOnce);
                if is_accepted {
                    outbox.pending_rpcs.insert(id, caller);
                }
            }
        }

        self.send_now.notify_one();
        pending
    }

    fn signal(&self, gateway: &str, signal: &Signal, direction: Direction) -> Pending {
        let request = Request::Signal {
            twin: signal.to.to_string(),
            source: signal.source.to_string(),
            envelope: signal.envelope.clone(),
            is_reply: direction == Direction::Reply,
        };

        rpc::send_request(self, gateway, json!(request))
    }

    fn ask(&self, gateway: &str, request: Value) -> Pending {
        rpc::send_request(self, gateway, request)
    }

    fn health(&self) -> UplinkHealth {
        let outbox = self.outbox.lock();
        let size = outbox.queue.size();

        UplinkHealth {
            connected: outbox.health.is_connected(),
            problem: outbox.health.describe(),
            queued: size.messages,
            queued_bytes: size.bytes,
            dropped: outbox.queue.dropped(),
        }
    }
}
