//! Dialling a hardware twin through the hub.

use serde_json::{Value, json};

use super::{Caller, Dial, Realtime, Service};
use crate::hub::{Routed, SessionId, Signal};
use crate::twins::Refusal;

const MAX_LABEL_BYTES: usize = 512;

/// A signal's type, such as `dc-telemetry-room-1:offer`.
pub struct Label {
    /// Before the colon.
    call: String,
    step: String,
}

impl Label {
    pub fn of(kind: &str) -> Option<Self> {
        let (call, step) = kind.rsplit_once(':')?;
        let is_signal = (call.starts_with("dc-") || call.starts_with("media-"))
            && ["offer", "answer", "ice", "close", "error"].contains(&step);
        is_signal.then(|| Self {
            call: call.to_owned(),
            step: step.to_owned(),
        })
    }

    pub fn is_offer(&self) -> bool {
        self.step == "offer"
    }

    /// Names and ids may both hold dashes, so the known target is taken off the end.
    fn service(&self, target: &str) -> Option<Service> {
        let (kind, name) = self
            .call
            .strip_suffix(target)?
            .strip_suffix('-')?
            .split_once('-')?;
        Some(if kind == "dc" {
            Service::Channel(name.to_owned())
        } else {
            Service::Stream(name.to_owned())
        })
    }
}

impl Realtime {
    /// Carries an app's signal to another app, or takes it as the peer of a hardware twin.
    pub fn signal(&self, session: SessionId, label: &Label, signal: Signal) -> Result<(), Refusal> {
        if label
            .call
            .len()
            .max(signal.peer_id.as_ref().map_or(0, String::len))
            > MAX_LABEL_BYTES
        {
            return Err(Refusal::Invalid(format!(
                "a signal's type and peerId may have {MAX_LABEL_BYTES} bytes"
            )));
        }
        if self.hub.signal(session, &signal)? == Routed::ToApp {
            return Ok(());
        }
        let Signal {
            to,
            source,
            peer_id,
            envelope,
            ..
        } = signal;
        let key = format!("{session:?} {source} {to} {:?} {peer_id:?}", label.call);
        match label.step.as_str() {
            "offer" => {
                let misnamed = || {
                    Refusal::Invalid(format!(
                        "write the type as dc-NAME-{to}:offer or media-NAME-{to}:offer"
                    ))
                };
                let service = label.service(to.as_str()).ok_or_else(misnamed)?;
                let offer = envelope["data"]["sdp"]
                    .as_str()
                    .unwrap_or_default()
                    .to_owned();
                let answer = self.dial(
                    key,
                    Dial {
                        twin: to.clone(),
                        service,
                        caller: Caller::App(session),
                        offer,
                    },
                );
                let (hub, call) = (self.hub.clone(), label.call.clone());
                tokio::spawn(async move {
                    let (step, data): (_, Value) = match answer.await {
                        Some(Ok(sdp)) => ("answer", json!({"type": "answer", "sdp": sdp})),
                        Some(Err(refusal)) => ("error", json!({"message": refusal.to_string()})),
                        None => return,
                    };
                    let envelope =
                        json!({"type": format!("{call}:{step}"), "peerId": peer_id, "data": data});
                    hub.signal_back(session, &source, &to, &envelope);
                });
            }
            "ice" => self.add_candidate(
                key,
                envelope["data"]["candidate"].as_str().unwrap_or_default(),
            ),
            "close" => self.hang_up(&key),
            _ => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_and_a_target_may_both_hold_dashes() {
        let service = |kind| Label::of(kind)?.service("room-1");
        assert_eq!(
            service("dc-my-name-room-1:ice"),
            Some(Service::Channel("my-name".to_owned()))
        );
        assert_eq!(
            service("media-room-1-room-1:offer"),
            Some(Service::Stream("room-1".to_owned()))
        );
        for other in [
            "dc-room-1:offer",
            "dc-x-room-2:offer",
            "dc-x-room-1:print",
            "edgeInstance:offer",
        ] {
            assert_eq!(service(other), None, "{other}");
        }
    }
}
