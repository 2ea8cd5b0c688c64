//! The `control`, `telemetry` and `default` channels.

use bytes::BytesMut;
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use webrtc::data_channel::{DataChannel, DataChannelEvent};

use super::{Dial, telemetry};
use crate::hub::{Answer, Hub, Right};
use crate::values::parse_json;
use crate::wire;

/// Further ones wait in the channel.
const MAX_ACTIONS: usize = 64;

#[derive(Deserialize)]
struct Request {
    action: String,
    params: Option<Map<String, Value>>,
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

pub async fn serve(channel: &dyn DataChannel, hub: &Hub, dial: &Dial, tells: bool, obeys: bool) {
    let messages = stream::unfold(
        (),
        |()| async move { Some((next_message(channel).await?, ())) },
    );
    let control = messages.for_each_concurrent(MAX_ACTIONS, |message| async move {
        let message = parse_json(&message).unwrap_or_default();
        let answer = if obeys {
            act(&message, hub, dial).await
        } else {
            Err("the telemetry channel takes no actions".to_owned())
        };
        let mut answer = json!(wire::Answer::of(answer.unwrap_or_else(Answer::error)));
        answer["requestId"] = message["requestId"].clone();
        let _ = channel.send_text(&answer.to_string()).await;
    });
    tokio::select! {
        () = control => {}
        _ = telemetry::send(channel, hub, &dial.twin), if tells => {}
    }
}

async fn act(message: &Value, hub: &Hub, dial: &Dial) -> Result<Answer, String> {
    let Request { action, params } = Request::deserialize(message).map_err(
        |_| r#"send an action as JSON, like {"action": "name", "params": {}, "requestId": "1"}"#,
    )?;
    let params = params.unwrap_or_default();
    let started = dial
        .allowed(Right::Command, hub)
        .and_then(|cause| hub.act(dial.twin.as_str(), &action, params, cause));
    Ok(started.map_err(|refusal| refusal.to_string())?.await)
}
