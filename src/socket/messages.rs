//! `twinMessage` in both directions, and `twinUpdated`.

use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::hub::{
    ActionRequest, Answer, AppMessage, Body, Content, Hub, SessionId, Signal, Status, TwinList,
};
use crate::identity::TwinId;
use crate::realtime::{Label, Realtime};
use crate::twins::Refusal;
use crate::wire;

const MAX_REQUEST_ID_BYTES: usize = 256;

/// The arguments of the event that carries `content`.
pub fn encode(content: &Content, twins: TwinList) -> String {
    let (event, payload) = match content {
        Content::Twin {
            view,
            with_settings,
        } => {
            let data = wire::Twin::seen(view.twin, view.twins(), *with_settings);
            (
                "twinUpdated",
                json!({"twinId": view.twin.id().as_str(), "data": data}),
            )
        }
        Content::Removed(twin) => ("twinDeleted", json!({"twinId": twin.as_str()})),
        Content::Message { twin, source, body } => return twin_message(twin, source, body, twins),
    };
    serde_json::to_string(&(event, payload)).unwrap_or_default()
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct TwinMessage<'a> {
    twin_id: &'a str,
    source_twin_id: &'a str,
    source_device_id: &'a str,
    data: &'a Value,
}

fn twin_message(twin: &TwinId, source: &TwinId, body: &Body, twins: TwinList) -> String {
    let elsewhere = twins
        .find(source.as_str())
        .ok()
        .and_then(|view| view.twin.gateway());
    let gateway = elsewhere.map_or(twins.gateway(), |gateway| gateway);
    let envelope = |kind: String, data: Value| json!({"type": kind, "sourceTwinId": source.as_str(), "sourceDeviceId": gateway, "data": data});
    let data = match body {
        Body::Relayed(envelope) => envelope,
        Body::Named {
            name,
            payload,
            request,
        } => {
            let is_app = twins
                .find(twin.as_str())
                .is_ok_and(|view| view.twin.is_app());
            let kind = if is_app {
                format!("edgeInstance:{name}")
            } else {
                format!("peripheralInstance:{twin}:{name}")
            };
            let mut data = (*payload).clone();
            // In an event, this key would make a client take it for an action.
            data.shift_remove("requestId");
            data.extend(request.map(|request| ("requestId".to_owned(), request.clone())));
            &envelope(kind, data.into())
        }
        Body::Answer { answer, request } => {
            let mut data = json!(wire::Answer::of((*answer).clone()));
            data["requestId"] = (*request).clone();
            &envelope("response".to_owned(), data)
        }
    };
    let message = TwinMessage {
        twin_id: twin.as_str(),
        source_twin_id: source.as_str(),
        source_device_id: gateway,
        data,
    };
    serde_json::to_string(&("twinMessage", message)).unwrap_or_default()
}

pub fn twin_id(value: &Value, key: &str) -> Result<TwinId, Refusal> {
    value
        .as_str()
        .and_then(TwinId::new)
        .ok_or_else(|| Refusal::Invalid(format!("{key} is missing, or is no twin's id")))
}

fn bare(kind: &str) -> &str {
    let of_peripheral = || Some(kind.strip_prefix("peripheralInstance:")?.split_once(':')?.1);
    kind.strip_prefix("edgeInstance:")
        .or_else(of_peripheral)
        .unwrap_or(kind)
}

/// `fault` is why the message must be refused, if it must. An action is answered even then.
pub fn take(
    mut message: Value,
    fault: Option<Refusal>,
    app: &TwinId,
    hub: &Hub,
    realtime: &Realtime,
    session: SessionId,
) -> Result<(), Refusal> {
    let to = twin_id(&message["twinId"], "twinId")?;
    let source = if message["sourceTwinId"].is_null() {
        app.clone()
    } else {
        twin_id(&message["sourceTwinId"], "sourceTwinId")?
    };
    let mut envelope = message["data"].take();
    let name = bare(
        envelope["type"]
            .as_str()
            .ok_or_else(|| Refusal::Invalid("data.type is missing".to_owned()))?,
    )
    .to_owned();
    let mut payload = match &envelope["data"] {
        Value::Object(payload) => payload.clone(),
        Value::Null => Map::new(),
        other => Map::from_iter([("value".to_owned(), other.clone())]),
    };
    let request = payload
        .shift_remove("requestId")
        .filter(|request| !request.is_null() && request != "");
    if request
        .as_ref()
        .is_some_and(|request| request.to_string().len() > MAX_REQUEST_ID_BYTES)
    {
        return Err(Refusal::Invalid(format!(
            "requestId is longer than {MAX_REQUEST_ID_BYTES} bytes"
        )));
    }
    if let Some(request) = request.as_ref().filter(|_| name == "response") {
        let answer = fault.as_ref().map_or_else(
            || answer_of(payload),
            |fault| Answer::error(format!("the answer was refused: {fault}")),
        );
        return hub
            .answer(session, to, request, answer)
            .and(fault.map_or(Ok(()), Err));
    }
    // The client names there the peripheral through whose handle it sends, and listens under it.
    let under = twin_id(&envelope["sourceTwinId"], "").unwrap_or_else(|_| source.clone());
    hub.with_twins(|twins| {
        let is_handle =
            under == to && !twins.find(to.as_str()).is_ok_and(|view| view.twin.is_app());
        if envelope.get("sourceTwinId").is_some()
            && !is_handle
            && !twins.is_owner(app, under.as_str())
        {
            envelope["sourceTwinId"] = source.as_str().into();
        }
        if let Some(device) = envelope.get_mut("sourceDeviceId") {
            *device = twins.gateway().into();
        }
    });
    if let Some(label) = envelope["type"].as_str().and_then(Label::of) {
        let peer_id = envelope["peerId"].as_str().map(str::to_owned);
        let signal = Signal {
            to,
            source,
            peer_id,
            is_offer: label.is_offer(),
            envelope,
        };
        return fault.map_or_else(|| realtime.signal(session, &label, signal), Err);
    }
    hub.send(
        session,
        AppMessage {
            to,
            source,
            name,
            payload,
            request: request.map(|id| ActionRequest {
                id,
                reply_to: under,
            }),
            envelope,
        },
        fault,
    )
}

fn answer_of(mut payload: Map<String, Value>) -> Answer {
    let status = match payload.get("status").map(Value::as_str) {
        None | Some(Some("success")) => Status::Success,
        Some(Some("warning")) => Status::Warning,
        _ => Status::Error,
    };
    let message = payload
        .get("message")
        .filter(|message| !message.is_null())
        .map(crate::values::as_text)
        .unwrap_or_default();
    Answer {
        status,
        message,
        data: payload.shift_remove("data").unwrap_or_default(),
    }
}
