//! Stands in for a peer whose twin is on another gateway. Only the signalling passes through here.

use std::time::Duration;

use serde_json::json;
use tokio::sync::{mpsc, oneshot};
use tokio::time::sleep;
use webrtc::peer_connection::RTCIceCandidateInit;

use super::peer::REVIEW_EVERY;
use super::{Dial, Service};
use crate::hub::{Hub, Right, answered};
use crate::site::Secret;
use crate::twins::Refusal;
use crate::wire::uplink::{Asker, Request};

const CHECK_EVERY: Duration = Duration::from_secs(10);
/// After so many checks without an answer the call is forgotten here, though it may go on.
const MAX_MISSES: u32 = 30;

pub async fn run(
    hub: &Hub,
    gateway: &str,
    dial: Dial,
    mut candidates: mpsc::Receiver<RTCIceCandidateInit>,
    reply: oneshot::Sender<Result<String, Refusal>>,
) {
    let Ok(peer) = Secret::generate() else { return };
    let peer = || peer.expose().to_owned();
    let ask = |request: Request| hub.ask_gateway(gateway, json!(request));
    let may_command = || dial.allowed(Right::Command, hub).is_ok();
    let commands = may_command();
    let dialling = async {
        let asker = Asker::of(&dial.review(hub)?);
        if !hub.is_gateway_online(gateway) {
            return Err(Refusal::Unreachable(format!("{} is offline", dial.twin)));
        }
        let (Service::Channel(name) | Service::Stream(name)) = &dial.service;
        let (is_stream, offer) = (
            matches!(dial.service, Service::Stream(_)),
            dial.offer.clone(),
        );
        let request = Request::Dial {
            peer: peer(),
            twin: dial.twin.to_string(),
            name: name.clone(),
            is_stream,
            offer,
            asker,
            commands,
        };
        Ok(answered(ask(request)?)
            .await
            .into_result()?
            .as_str()
            .unwrap_or_default()
            .to_owned())
    };
    let answer = dialling.await;
    let is_refused = answer.is_err();
    if !candidates.is_closed() && reply.send(answer).is_ok() && !is_refused {
        let pass_candidates = async {
            while let Some(RTCIceCandidateInit { candidate, .. }) = candidates.recv().await {
                let _ = ask(Request::Candidate {
                    peer: peer(),
                    candidate,
                });
            }
        };
        let review = async {
            while dial.review(hub).is_ok() && (!commands || may_command()) {
                sleep(REVIEW_EVERY).await;
            }
        };
        let check = async {
            let mut misses = 0;
            while misses < MAX_MISSES {
                sleep(CHECK_EVERY).await;
                let Ok(pending) = ask(Request::Check { peer: peer() }) else {
                    return;
                };
                match answered(pending).await.into_result() {
                    Ok(goes_on) if goes_on == false => return,
                    Ok(_) => misses = 0,
                    Err(_) => misses += 1,
                }
            }
        };
        tokio::select! {
            () = pass_candidates => {}
            () = review => {}
            () = check => return,
        }
    }
    let _ = ask(Request::HangUp { peer: peer() });
}
