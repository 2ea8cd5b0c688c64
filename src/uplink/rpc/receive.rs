//! What arrives in this gateway's inbox: a request of another gateway, or the answer to one of
//! ours.

use std::sync::Arc;

use serde_json::Value;

use super::send::send_answer;
use super::server::Server;
use crate::identity::TwinId;
use crate::uplink::config::Config;
use crate::uplink::shared::Shared;
use crate::uplink::{fleet, payload};
use crate::wire;
use crate::wire::uplink::Envelope;

pub fn on_inbox(shared: &Arc<Shared>, config: &Config, message: &[u8]) {
    let Some(envelope) = payload::decode::<Envelope<Value>>(message) else {
        tracing::warn!("the uplink: a message in the inbox could not be read");
        return;
    };

    let Envelope { from, id, .. } = envelope;
    match envelope.request {
        Some(request) => on_request(shared, config, from, id, request),
        None => on_answer(shared, config, &from, &id, envelope.answer),
    }
}

fn on_request(shared: &Arc<Shared>, config: &Config, from: String, id: String, request: Value) {
    let server = Server {
        shared,
        config,
        from: &from,
    };
    let Some(answer) = server.serve(request) else {
        return;
    };

    let shared = shared.clone();
    tokio::spawn(async move { send_answer(&shared, &from, &id, answer.await) });
}

fn on_answer(shared: &Shared, config: &Config, from: &str, id: &str, answer: Option<wire::Answer>) {
    let caller = shared.outbox.lock().pending_rpcs.remove(id);
    let (Some(caller), Some(answer)) = (caller, answer) else {
        return;
    };

    // A desired change is answered with the twin's state, which its caller is about to read.
    if answer.data["deviceId"] == from
        && let Some(twin) = answer.data["id"].as_str().and_then(TwinId::new)
    {
        let _ = fleet::on_state(shared, config, &twin, &payload::encode(&answer.data));
    }

    let _ = caller.send(answer.into_core());
}
