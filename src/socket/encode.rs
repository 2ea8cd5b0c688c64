//! Encodes what the hub delivers to an app as a Socket.IO event: a JSON array of the event's name
//! and its payload.

use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::hub::{Body, Content, TwinList};
use crate::identity::TwinId;
use crate::wire;

/// Before a message's name in its type, if the twin is an app.
pub const APP_PREFIX: &str = "edgeInstance:";
/// Before the twin's id and the message's name in its type, for any other twin.
pub const PERIPHERAL_PREFIX: &str = "peripheralInstance:";
/// The type of an action's answer.
pub const RESPONSE: &str = "response";
/// The key of a payload that makes the message an action, or an answer to one.
pub const REQUEST_ID: &str = "requestId";

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct TwinMessage<'a> {
    twin_id: &'a str,
    source_twin_id: &'a str,
    source_device_id: &'a str,
    data: &'a Value,
}

pub fn encode(content: &Content, twins: TwinList) -> String {
    match content {
        Content::Twin {
            view,
            with_settings: true,
        } => twin_updated(view.twin.id(), wire::Twin::of(*view)),
        Content::Twin { view, .. } => {
            twin_updated(view.twin.id(), wire::Twin::without_app_settings(*view))
        }
        Content::Removed(twin) => event("twinDeleted", json!({"twinId": twin.as_str()})),
        Content::Message { twin, source, body } => twin_message(twin, source, body, twins),
    }
}

fn event(name: &str, payload: impl Serialize) -> String {
    serde_json::to_string(&(name, payload)).unwrap_or_default()
}

fn twin_updated(id: &TwinId, twin: wire::Twin) -> String {
    event("twinUpdated", json!({"twinId": id.as_str(), "data": twin}))
}

fn twin_message(twin: &TwinId, source: &TwinId, body: &Body, twins: TwinList) -> String {
    let gateway = gateway_of(source, twins);
    let envelope = |message_type: &str, data: Value| {
        json!({
            "type": message_type,
            "sourceTwinId": source.as_str(),
            "sourceDeviceId": gateway,
            "data": data,
        })
    };

    let data = match body {
        Body::Relayed(envelope) => envelope,
        Body::Named {
            name,
            payload,
            request,
        } => {
            let data = with_request_id(payload, *request);
            &envelope(&message_type(twin, name, twins), data)
        }
        Body::Alarm(alarm) => {
            let data = json!(wire::Alarm::of(alarm));
            &envelope(&message_type(twin, wire::Alarm::EVENT, twins), data)
        }
        Body::Answer { answer, request } => {
            let mut data = json!(wire::Answer::of((*answer).clone()));
            data[REQUEST_ID] = (*request).clone();
            &envelope(RESPONSE, data)
        }
    };

    let message = TwinMessage {
        twin_id: twin.as_str(),
        source_twin_id: source.as_str(),
        source_device_id: gateway,
        data,
    };
    event("twinMessage", message)
}

/// The id of the gateway that has the twin. One that is unknown counts as ours.
fn gateway_of<'a>(twin: &TwinId, twins: TwinList<'a>) -> &'a str {
    if let Ok(view) = twins.find(twin.as_str())
        && let Some(remote) = view.twin.gateway()
    {
        return remote;
    }

    twins.gateway()
}

pub fn is_app(twin: &TwinId, twins: TwinList) -> bool {
    let found = twins.find(twin.as_str());
    found.is_ok_and(|view| view.twin.is_app())
}

fn message_type(twin: &TwinId, name: &str, twins: TwinList) -> String {
    if is_app(twin, twins) {
        format!("{APP_PREFIX}{name}")
    } else {
        format!("{PERIPHERAL_PREFIX}{twin}:{name}")
    }
}

fn with_request_id(payload: &Map<String, Value>, request: Option<&Value>) -> Value {
    let mut data = payload.clone();

    // In an event, this key would make a client take it for an action.
    data.shift_remove(REQUEST_ID);
    if let Some(request) = request {
        data.insert(REQUEST_ID.to_owned(), request.clone());
    }

    data.into()
}
