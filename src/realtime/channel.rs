//! The `control`, `telemetry` and `default` channels.

use bytes::BytesMut;
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use webrtc::data_channel::{DataChannel, DataChannelEvent};

use super::dial::{ChannelKind, Dial};
use super::telemetry;
use crate::hub::{Answer, Hub, Right};
use crate::twins::Refusal;
use crate::values::parse_json;
use crate::wire;

/// Under way at once. Further ones wait in the channel.
const MAX_ACTIONS: usize = 64;
const EXAMPLE_ACTION: &str = r#"{"action": "name", "params": {}, "requestId": "1"}"#;

#[derive(Deserialize)]
struct ActionRequest {
    action: String,
    params: Option<Map<String, Value>>,
}

#[derive(Debug, thiserror::Error)]
enum ActionError {
    #[error("the telemetry channel takes no actions")]
    TelemetryOnly,
    #[error("send an action as JSON, like {EXAMPLE_ACTION}")]
    Malformed,
    #[error(transparent)]
    Refused(#[from] Refusal),
}

/// `None` once the channel has closed.
pub async fn next_message(channel: &dyn DataChannel) -> Option<BytesMut> {
    loop {
        match channel.poll().await? {
            DataChannelEvent::OnMessage(message) => return Some(message.data),
            DataChannelEvent::OnClose => return None,
            _ => {}
        }
    }
}

/// Ends with the channel.
pub async fn serve(channel: &dyn DataChannel, kind: ChannelKind, hub: &Hub, dial: &Dial) {
    let messages = stream::unfold((), |()| async move {
        let message = next_message(channel).await?;
        Some((message, ()))
    });

    let control = messages.for_each_concurrent(MAX_ACTIONS, |message| async move {
        let message = parse_json(&message).unwrap_or_default();
        let answer = match act(&message, kind, hub, dial).await {
            Ok(answer) => answer,
            Err(error) => Answer::error(error.to_string()),
        };

        let mut answer = json!(wire::Answer::of(answer));
        answer["requestId"] = message["requestId"].clone();
        let _ = channel.send_text(&answer.to_string()).await;
    });

    tokio::select! {
        () = control => {}
        _ = telemetry::send(channel, hub, &dial.twin), if kind != ChannelKind::Control => {}
    }
}

async fn act(
    message: &Value,
    kind: ChannelKind,
    hub: &Hub,
    dial: &Dial,
) -> Result<Answer, ActionError> {
    if kind == ChannelKind::Telemetry {
        return Err(ActionError::TelemetryOnly);
    }

    let request = ActionRequest::deserialize(message).map_err(|_| ActionError::Malformed)?;
    let params = request.params.unwrap_or_default();
    let cause = dial.require(Right::Command, hub)?;

    let answer = hub.act(dial.twin.as_str(), &request.action, params, cause)?;
    Ok(answer.await)
}
