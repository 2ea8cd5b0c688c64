//! Takes an app's `twinMessage`, which is an event, an action, an answer or a WebRTC signal.

use serde_json::{Map, Value};

use super::encode::{APP_PREFIX, PERIPHERAL_PREFIX, REQUEST_ID, RESPONSE, is_app};
use super::error::{MAX_REQUEST_ID_BYTES, MessageError, require_twin_id};
use crate::hub::{ActionRequest, Answer, AppMessage, Hub, SessionId, Signal, Status, TwinList};
use crate::identity::TwinId;
use crate::realtime::{Label, Realtime};
use crate::twins::Refusal;
use crate::values::as_text;

struct Message {
    to: TwinId,
    source: TwinId,
    /// Its type, without the prefix.
    name: String,
    /// Without the request's id.
    payload: Map<String, Value>,
    request_id: Option<Value>,
    /// As the app sent it, to be relayed to other apps.
    envelope: Value,
}

/// `fault` is why the message must be refused, if it must. An action is answered even then.
pub fn take(
    message: Value,
    fault: Option<Refusal>,
    app: &TwinId,
    hub: &Hub,
    realtime: &Realtime,
    session: SessionId,
) -> Result<(), Refusal> {
    let mut message = Message::parse(message, app)?;

    if message.name == RESPONSE
        && let Some(request_id) = &message.request_id
    {
        let answer = match &fault {
            Some(fault) => Answer::error(format!("the answer was refused: {fault}")),
            None => parse_answer(message.payload),
        };
        hub.answer(session, message.to, request_id, answer)?;

        return fault.map_or(Ok(()), Err);
    }

    let reply_to = message.reply_to();
    hub.with_twins(|twins| message.correct_sender(&reply_to, app, twins));

    let Some(label) = message.envelope["type"].as_str().and_then(Label::of) else {
        return hub.send(session, message.into_app_message(reply_to), fault);
    };
    match fault {
        Some(fault) => Err(fault),
        None => realtime.signal(session, &label, message.into_signal(&label)),
    }
}

impl Message {
    fn parse(mut message: Value, app: &TwinId) -> Result<Self, MessageError> {
        let to = require_twin_id(&message["twinId"], "twinId")?;
        let source = match &message["sourceTwinId"] {
            Value::Null => app.clone(),
            given => require_twin_id(given, "sourceTwinId")?,
        };

        let envelope = message["data"].take();
        let message_type = envelope["type"].as_str().ok_or(MessageError::NoType)?;
        let name = without_prefix(message_type).to_owned();

        let mut payload = match &envelope["data"] {
            Value::Object(payload) => payload.clone(),
            Value::Null => Map::new(),
            other => Map::from_iter([("value".to_owned(), other.clone())]),
        };
        let request_id = take_request_id(&mut payload)?;

        Ok(Self {
            to,
            source,
            name,
            payload,
            request_id,
            envelope,
        })
    }

    /// The twin under which the client listens for an answer. If it sends through the handle of a
    /// peripheral, it names that peripheral as the envelope's source.
    fn reply_to(&self) -> TwinId {
        let named = self.envelope["sourceTwinId"].as_str().and_then(TwinId::new);
        named.unwrap_or_else(|| self.source.clone())
    }

    /// The envelope is relayed, so an app must not pass in it for another twin or gateway.
    fn correct_sender(&mut self, claimed: &TwinId, app: &TwinId, twins: TwinList) {
        if let Some(twin) = self.envelope.get_mut("sourceTwinId") {
            let is_handle = *claimed == self.to && !is_app(&self.to, twins);
            if !is_handle && !twins.is_owner(app, claimed.as_str()) {
                *twin = self.source.as_str().into();
            }
        }

        if let Some(gateway) = self.envelope.get_mut("sourceDeviceId") {
            *gateway = twins.gateway().into();
        }
    }

    fn into_app_message(self, reply_to: TwinId) -> AppMessage {
        AppMessage {
            to: self.to,
            source: self.source,
            name: self.name,
            payload: self.payload,
            request: self.request_id.map(|id| ActionRequest { id, reply_to }),
            envelope: self.envelope,
        }
    }

    fn into_signal(self, label: &Label) -> Signal {
        Signal {
            to: self.to,
            source: self.source,
            peer_id: self.envelope["peerId"].as_str().map(str::to_owned),
            is_offer: label.is_offer(),
            envelope: self.envelope,
        }
    }
}

fn without_prefix(message_type: &str) -> &str {
    if let Some(name) = message_type.strip_prefix(APP_PREFIX) {
        return name;
    }
    if let Some(rest) = message_type.strip_prefix(PERIPHERAL_PREFIX)
        && let Some((_twin, name)) = rest.split_once(':')
    {
        return name;
    }

    message_type
}

/// An id that is `null` or empty counts as none.
fn take_request_id(payload: &mut Map<String, Value>) -> Result<Option<Value>, MessageError> {
    let Some(id) = payload.shift_remove(REQUEST_ID) else {
        return Ok(None);
    };

    if id.is_null() || id == "" {
        return Ok(None);
    }
    if id.to_string().len() > MAX_REQUEST_ID_BYTES {
        return Err(MessageError::RequestIdTooLong);
    }
    Ok(Some(id))
}

fn parse_answer(mut payload: Map<String, Value>) -> Answer {
    let status = match payload.get("status") {
        None => Status::Success,
        Some(status) if status == "success" => Status::Success,
        Some(status) if status == "warning" => Status::Warning,
        Some(_) => Status::Error,
    };
    let message = match payload.get("message") {
        None | Some(Value::Null) => String::new(),
        Some(message) => as_text(message),
    };

    Answer {
        status,
        message,
        data: payload.shift_remove("data").unwrap_or_default(),
    }
}
