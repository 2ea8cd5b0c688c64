//! Requests and answers on their way to another gateway's inbox.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use jiff::Timestamp;
use serde_json::Value;
use tokio::sync::oneshot;

use crate::hub::{Answer, Pending};
use crate::identity::TwinId;
use crate::uplink::outbox::{Delivery, Outbox};
use crate::uplink::shared::Shared;
use crate::uplink::{payload, topics};
use crate::wire;
use crate::wire::uplink::Envelope;

/// Counts on from the time, so that no id is one of an earlier run, whose answers may still come.
pub fn new_id() -> String {
    static NEXT: LazyLock<AtomicU64> =
        LazyLock::new(|| AtomicU64::new(Timestamp::now().as_microsecond().unsigned_abs()));

    NEXT.fetch_add(1, Ordering::Relaxed).to_string()
}

/// If the request cannot be sent, the result is closed at once.
pub fn send_request(shared: &Shared, gateway: &str, request: Value) -> Pending {
    let (caller, pending) = oneshot::channel();
    let mut outbox = shared.outbox.lock();
    let envelope = Envelope {
        from: outbox.config.gateway.clone(),
        id: new_id(),
        request: Some(request),
        answer: None,
    };

    let is_accepted = publish_to_inbox(&mut outbox, gateway, &envelope);
    if is_accepted {
        outbox.pending_rpcs.insert(envelope.id, caller);
    }

    shared.send_now.notify_one();
    pending
}

/// `id` is the request's.
pub fn send_answer(shared: &Shared, gateway: &str, id: &str, answer: Answer) {
    let mut outbox = shared.outbox.lock();
    let envelope = Envelope {
        from: outbox.config.gateway.clone(),
        id: id.to_owned(),
        request: None,
        answer: Some(wire::Answer::of(answer)),
    };

    publish_to_inbox(&mut outbox, gateway, &envelope);
    shared.send_now.notify_one();
}

/// Returns `false` if it is dropped.
fn publish_to_inbox(outbox: &mut Outbox, gateway: &str, envelope: &Envelope<Value>) -> bool {
    // The name may come from a payload, and must be one level of a topic.
    if TwinId::new(gateway).is_none() {
        return false;
    }

    let topic = outbox.config.topic(&topics::of_gateway(gateway, "inbox"));
    outbox.publish(topic, payload::encode(envelope), Delivery::AtMostOnce)
}
