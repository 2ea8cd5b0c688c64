//! What gateways ask of each other through their inboxes. The asking gateway has checked its
//! caller's rights.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use futures_util::future::{BoxFuture, FutureExt, ready};
use jiff::Timestamp;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::commands::{admit, check_expiry};
use super::outbox::{Delivery, bytes};
use super::{Config, Shared, fleet, topics};
use crate::hub::{
    self, Answer, CallKind, ConfirmedBy, Direction, Pending, Signal, TwinList, UplinkHealth,
};
use crate::identity::TwinId;
use crate::realtime::{Caller, Dial, Label, Service};
use crate::twins::{Call, Cause, Notice, Refusal};
use crate::wire;
use crate::wire::uplink::{Asker, DesiredChange, Letter, Request};

/// Its caller has given up by then.
const CALL_LIFE: Duration = Duration::from_secs(10);

/// Unlike any of an earlier run, whose answers may still come.
fn new_id() -> String {
    static LAST: LazyLock<AtomicU64> =
        LazyLock::new(|| AtomicU64::new(Timestamp::now().as_microsecond().unsigned_abs()));
    LAST.fetch_add(1, Relaxed).to_string()
}

impl hub::Uplink for Shared {
    fn notice(&self, notice: &Notice, twins: TwinList) {
        let outbox = &mut *self.outbox.lock();
        outbox.notice(notice, twins);
        self.queued.notify_one();
    }

    fn watch_changed(&self) {
        self.outbox.lock().watch_changed = true;
        self.wake.notify_one();
    }

    fn call(&self, gateway: &str, call: &Call, kind: CallKind) -> Pending {
        let request = Request::Call {
            twin: call.twin.to_string(),
            name: call.action.clone(),
            params: call.params.clone(),
            is_action: kind == CallKind::Action,
            source: call.source.as_ref().map(ToString::to_string),
            asker: Asker::of(&call.cause),
            expires: Timestamp::now()
                .saturating_add(CALL_LIFE)
                .unwrap_or_default(),
        };
        self.ask(gateway, json!(request))
    }

    fn desire(&self, twin: &TwinId, patch: &Value, cause: &Cause, by: ConfirmedBy) -> Pending {
        let ((asker, pending), id, outbox) =
            (oneshot::channel(), new_id(), &mut *self.outbox.lock());
        let from = Some((outbox.config.gateway.clone(), Asker::of(cause)));
        let change = bytes(&DesiredChange {
            id: id.as_str().into(),
            desired: patch.as_object().cloned().unwrap_or_default(),
            from,
        });
        let (by_broker, by_gateway) = if by == ConfirmedBy::Broker {
            (Some(asker), None)
        } else {
            (None, Some(asker))
        };
        if outbox.post(
            outbox.config.topic(&topics::of_twin(twin, "desired")),
            change,
            Delivery::AtLeastOnce(by_broker),
        ) {
            outbox.awaited.extend(by_gateway.map(|asker| (id, asker)));
            self.wake.notify_one();
        }
        pending
    }

    fn signal(&self, gateway: &str, signal: &Signal, direction: Direction) -> Pending {
        let (twin, source) = (signal.to.to_string(), signal.source.to_string());
        self.ask(
            gateway,
            json!(Request::Signal {
                twin,
                source,
                envelope: signal.envelope.clone(),
                is_reply: direction == Direction::Reply
            }),
        )
    }

    fn ask(&self, gateway: &str, request: Value) -> Pending {
        let ((asker, pending), id) = (oneshot::channel(), new_id());
        if self.write(gateway, &id, Some(request), None) {
            self.outbox.lock().awaited.insert(id, asker);
        }
        pending
    }

    fn health(&self) -> UplinkHealth {
        self.outbox.lock().health()
    }
}

impl Shared {
    fn write(
        &self,
        gateway: &str,
        id: &str,
        request: Option<Value>,
        answer: Option<wire::Answer>,
    ) -> bool {
        let outbox = &mut *self.outbox.lock();
        let letter = bytes(&Letter {
            from: outbox.config.gateway.clone(),
            id: id.to_owned(),
            request,
            answer,
        });
        self.wake.notify_one();
        TwinId::new(gateway).is_some()
            && outbox.post(
                outbox.config.topic(&topics::of_gateway(gateway, "inbox")),
                letter,
                Delivery::AtMostOnce,
            )
    }
}

pub fn answer(shared: &Shared, gateway: &str, id: &str, answer: Answer) {
    shared.write(gateway, id, None, Some(wire::Answer::of(answer)));
}

pub fn take(shared: &Arc<Shared>, config: &Config, payload: &[u8]) {
    let Some(Letter::<Value> {
        from,
        id,
        request,
        answer: given,
    }) = fleet::parse(payload)
    else {
        return tracing::warn!("the uplink: a message in the inbox could not be read");
    };
    let asker = shared
        .outbox
        .lock()
        .awaited
        .remove(&id)
        .filter(|_| request.is_none());
    if let Some((asker, given)) = asker.zip(given) {
        // A desired change is answered with the twin, which its caller is about to read.
        if let Some(twin) = given.data["id"]
            .as_str()
            .and_then(TwinId::new)
            .filter(|_| given.data["deviceId"] == *from)
        {
            fleet::hear_state(shared, config, &twin, &bytes(&given.data));
        }
        let _ = asker.send(given.into_core());
    }
    let Some(request) = request else { return };
    let unknown = |_| {
        Refusal::Invalid(format!(
            "the gateway {} does not know this request",
            config.gateway
        ))
    };
    let outcome = serde_json::from_value(request)
        .map_err(unknown)
        .and_then(|request| serve(shared, config, &from, request));
    if let Some(outcome) =
        outcome.unwrap_or_else(|refusal| Some(ready(Answer::of_result(Err(refusal))).boxed()))
    {
        let shared = shared.clone();
        tokio::spawn(async move { answer(&shared, &from, &id, outcome.await) });
    }
}

/// It is under way when this returns, which keeps a sender's order. `None` needs no answer.
fn serve(
    shared: &Arc<Shared>,
    config: &Config,
    from: &str,
    request: Request,
) -> Result<Option<BoxFuture<'static, Answer>>, Refusal> {
    let Shared { hub, realtime, .. } = &**shared;
    let admitted = |twin: &str, changes| {
        let twin = TwinId::from_any(twin);
        admit(shared, config, &twin, changes).map(|()| twin)
    };
    let key = |peer: &str| format!("uplink {from:.100} {peer:.100}");
    match request {
        Request::Call {
            twin,
            name,
            params,
            is_action,
            source,
            asker,
            expires,
        } => {
            admitted(&twin, true).and(check_expiry(expires))?;
            let call = hub.check_call(&twin, &name, params, asker.at(from))?;
            // An app here must not take it for one of this gateway's own.
            let source = source
                .as_deref()
                .and_then(TwinId::new)
                .filter(|source| !hub.is_local(source.as_str()));
            let call = Call {
                source: source.or_else(|| TwinId::new(from)),
                ..call
            };
            if is_action {
                return Ok(Some(hub.call(call).boxed()));
            }
            hub.tell(&call)?;
        }
        Request::Signal {
            twin,
            source,
            envelope,
            is_reply,
        } => {
            let label = envelope["type"]
                .as_str()
                .and_then(Label::of)
                .ok_or_else(|| Refusal::Invalid("this is no signal".to_owned()))?;
            let to = if is_reply {
                TwinId::from_any(&twin)
            } else {
                admitted(&twin, true)?
            };
            let peer_id = envelope["peerId"].as_str().map(|id| format!("{id:.512}"));
            hub.signal_from(
                from,
                &Signal {
                    to,
                    source: TwinId::from_any(&source),
                    peer_id,
                    is_offer: label.is_offer(),
                    envelope,
                },
                if is_reply {
                    Direction::Reply
                } else {
                    Direction::FromCaller
                },
            )?;
        }
        Request::Refresh { twin } => {
            let twin = admitted(&twin, false)?;
            shared.outbox.lock().states.insert(twin);
        }
        Request::Dial {
            peer,
            twin,
            name,
            is_stream,
            offer,
            asker,
            commands,
        } => {
            let (twin, commands) = (
                admitted(&twin, false)?,
                commands && admitted(&twin, true).is_ok(),
            );
            // Any change of the uplink's settings may have taken the right away.
            let configs = shared.config.subscribe();
            let holds =
                Box::new(move || configs.has_changed().is_ok_and(|has_changed| !has_changed));
            let service = if is_stream {
                Service::Stream(name)
            } else {
                Service::Channel(name)
            };
            let answer = realtime.dial(
                key(&peer),
                Dial {
                    twin,
                    service,
                    caller: Caller::Other {
                        cause: asker.at(from),
                        commands,
                        holds,
                    },
                    offer,
                },
            );
            let ended = || Err(Refusal::Unreachable("the call has ended".to_owned()));
            return Ok(Some(
                answer
                    .map(move |answer| {
                        Answer::of_result(answer.unwrap_or_else(ended).map(Value::from))
                    })
                    .boxed(),
            ));
        }
        Request::Candidate { peer, candidate } => realtime.add_candidate(key(&peer), &candidate),
        Request::Check { peer } => {
            return Ok(Some(
                ready(Answer::of_result(Ok(realtime.has(&key(&peer)).into()))).boxed(),
            ));
        }
        Request::HangUp { peer } => realtime.hang_up(&key(&peer)),
    }
    Ok(None)
}
