//! Stands in for a peer whose twin is on another gateway. Only the signalling passes through here.

use std::time::Duration;

use serde_json::json;
use tokio::time::sleep;

use super::dial::{Candidates, Dial, REAUTHORIZE_INTERVAL, Reply, Service, send_answer};
use crate::hub::{Hub, Pending, Right, answered};
use crate::site::Secret;
use crate::twins::Refusal;
use crate::wire::uplink::{Caller, Request};

/// How often the other gateway is asked whether the call goes on.
const CHECK_INTERVAL: Duration = Duration::from_secs(10);
/// After so many checks without an answer the call is forgotten here, though it may go on.
const MAX_MISSES: u32 = 30;

struct Relay<'a> {
    hub: &'a Hub,
    gateway: &'a str,
    dial: &'a Dial,
    /// Names the call at the other gateway.
    peer: Secret,
    /// The other gateway is told that the caller may command the twin.
    commands: bool,
}

/// Ends when `candidates` closes, if not before.
pub async fn run(hub: &Hub, gateway: &str, dial: &Dial, mut candidates: Candidates, reply: Reply) {
    let Ok(peer) = Secret::generate() else {
        return;
    };
    let relay = Relay {
        hub,
        gateway,
        dial,
        peer,
        commands: dial.require(Right::Command, hub).is_ok(),
    };

    let answer = relay.pass_offer().await;
    let goes_on = send_answer(reply, answer, &candidates);
    if goes_on {
        tokio::select! {
            () = relay.pass_candidates(&mut candidates) => {}
            () = relay.until_unauthorized() => {}
            // A call that is only forgotten here must not be ended there.
            () = relay.until_ended_or_unreachable() => return,
        }
    }

    let _ = relay.ask(Request::HangUp { peer: relay.peer() });
}

impl Relay<'_> {
    fn peer(&self) -> String {
        self.peer.expose().to_owned()
    }

    fn ask(&self, request: Request) -> Result<Pending, Refusal> {
        Ok(self.hub.ask_gateway(self.gateway, json!(request))?)
    }

    /// Returns the other gateway's SDP answer.
    async fn pass_offer(&self) -> Result<String, Refusal> {
        let dial = self.dial;
        let cause = dial.authorize(self.hub)?;
        if !self.hub.is_gateway_online(self.gateway) {
            return Err(Refusal::Unreachable(format!("{} is offline", dial.twin)));
        }

        let (Service::Channel(name) | Service::Stream(name)) = &dial.service;
        let pending = self.ask(Request::Dial {
            peer: self.peer(),
            twin: dial.twin.to_string(),
            name: name.clone(),
            is_stream: matches!(dial.service, Service::Stream(_)),
            offer: dial.offer.clone(),
            asker: Caller::of(&cause),
            commands: self.commands,
        })?;

        let sdp = answered(pending).await.into_result()?;
        Ok(sdp.as_str().unwrap_or_default().to_owned())
    }

    async fn pass_candidates(&self, candidates: &mut Candidates) {
        while let Some(received) = candidates.recv().await {
            let _ = self.ask(Request::Candidate {
                peer: self.peer(),
                candidate: received.candidate,
            });
        }
    }

    async fn until_unauthorized(&self) {
        while self.is_authorized() {
            sleep(REAUTHORIZE_INTERVAL).await;
        }
    }

    /// Whether the caller still has all the rights that the other gateway was told of.
    fn is_authorized(&self) -> bool {
        if self.dial.authorize(self.hub).is_err() {
            return false;
        }

        !self.commands || self.dial.require(Right::Command, self.hub).is_ok()
    }

    async fn until_ended_or_unreachable(&self) {
        let mut misses = 0;
        while misses < MAX_MISSES {
            sleep(CHECK_INTERVAL).await;

            let Ok(pending) = self.ask(Request::Check { peer: self.peer() }) else {
                return;
            };
            match answered(pending).await.into_result() {
                Ok(goes_on) if goes_on == false => return,
                Ok(_) => misses = 0,
                Err(_) => misses += 1,
            }
        }
    }
}
