//! WebRTC signalling through the hub, by which an app opens a channel or a stream.

use serde_json::json;

use super::dial::{Caller, Dial};
use super::label::{Label, Step};
use super::registry::Realtime;
use crate::hub::{Routed, SessionId, Signal};
use crate::identity::TwinId;
use crate::twins::Refusal;

const MAX_LABEL_BYTES: usize = 512;

#[derive(Debug, thiserror::Error)]
enum SignalError {
    #[error("a signal's type and peerId may have {MAX_LABEL_BYTES} bytes")]
    TooLong,
    #[error("write the type as dc-NAME-{to}:offer or media-NAME-{to}:offer")]
    Misnamed { to: TwinId },
}

impl From<SignalError> for Refusal {
    fn from(error: SignalError) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl Realtime {
    /// Carries an app's signal to another app, or takes it as the peer of a hardware twin.
    pub fn signal(&self, session: SessionId, label: &Label, signal: Signal) -> Result<(), Refusal> {
        let peer_id = signal.peer_id.as_deref().unwrap_or_default();
        if label.call.len() > MAX_LABEL_BYTES || peer_id.len() > MAX_LABEL_BYTES {
            return Err(SignalError::TooLong.into());
        }

        let routed = self.hub.signal(session, &signal)?;
        if routed == Routed::ToApp {
            return Ok(());
        }

        let key = call_key(session, label, &signal);
        match label.step {
            Step::Offer => self.take_offer(key, session, label, signal)?,
            Step::Ice => {
                let candidate = signal.envelope["data"]["candidate"].as_str();
                self.add_candidate(key, candidate.unwrap_or_default());
            }
            Step::Close => self.hang_up(&key),
            Step::Answer | Step::Error => {}
        }
        Ok(())
    }

    /// The answer, or the reason for a refusal, goes back later as a signal.
    fn take_offer(
        &self,
        key: String,
        session: SessionId,
        label: &Label,
        signal: Signal,
    ) -> Result<(), SignalError> {
        let Signal {
            to,
            source,
            peer_id,
            envelope,
            ..
        } = signal;
        let Some(service) = label.service(to.as_str()) else {
            return Err(SignalError::Misnamed { to });
        };

        let offer = envelope["data"]["sdp"].as_str().unwrap_or_default();
        let dial = Dial {
            twin: to.clone(),
            service,
            caller: Caller::App(session),
            offer: offer.to_owned(),
        };
        let answer = self.dial(key, dial);

        let hub = self.hub.clone();
        let call = label.call.clone();
        tokio::spawn(async move {
            let (step, data) = match answer.await {
                Some(Ok(sdp)) => ("answer", json!({"type": "answer", "sdp": sdp})),
                Some(Err(refusal)) => ("error", json!({"message": refusal.to_string()})),
                None => return,
            };

            let envelope = json!({
                "type": format!("{call}:{step}"),
                "peerId": peer_id,
                "data": data,
            });
            hub.signal_back(session, &source, &to, &envelope);
        });
        Ok(())
    }
}

/// It holds the session, so no other connection can reach the call.
fn call_key(session: SessionId, label: &Label, signal: &Signal) -> String {
    format!(
        "{session:?} {} {} {:?} {:?}",
        signal.source, signal.to, label.call, signal.peer_id
    )
}
