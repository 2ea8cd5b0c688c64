//! One app's connection: a task that takes its messages in order, and one that sends to it.
//!
//! An app that reads too slowly holds up nobody. Beyond [`COALESCE_AT`] it gets each twin's latest
//! state once it has caught up, and none in between; beyond [`MAX_OUTGOING`] messages for it are
//! dropped.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_json::{Value, json};
use socketioxide::extract::SocketRef;
use socketioxide::handler::MessageHandler;
use socketioxide::socket::Socket;
use socketioxide_core::{Sid, Str};

use super::backlog::Backlog;
use super::packets::{Packets, Sending, Wires};
use super::sign_in::{Auth, Door, peer};
use super::{messages, methods};
use crate::hub::{Content, Delivery, Hub, Outlet, SessionId, TwinList};
use crate::identity::TwinId;
use crate::links::Batcher;
use crate::realtime::Realtime;
use crate::site::Credential;

const COALESCE_AT: usize = 1 << 20;
const MAX_OUTGOING: usize = 8 << 20;
/// Messages that come faster than they can be taken are refused beyond this.
const MAX_INCOMING: usize = 16 << 20;
/// Between the batches of a dense stream to one app.
const PAUSE: Duration = Duration::from_millis(4);

#[derive(Default)]
pub struct Connection {
    incoming: Backlog<(Str, Option<i64>)>,
    outgoing: Backlog<(Arc<str>, Option<i64>)>,
    /// Twins that changed while the app was behind.
    outdated: Mutex<BTreeSet<TwinId>>,
}

impl Connection {
    /// `ack` is the id under which the app awaits it; without one, only an error is worth telling.
    pub fn acknowledge(&self, ack: Option<i64>, answer: &Value) {
        match ack {
            Some(_) => self.push(json!([answer]).to_string().into(), ack),
            None => answer["status"] == "error" && self.emit("hubError", answer),
        };
    }

    pub fn emit(&self, event: &str, payload: &Value) -> bool {
        self.push(json!([event, payload]).to_string().into(), None)
    }

    fn push(&self, arguments: Arc<str>, ack: Option<i64>) -> bool {
        let bytes = arguments.len();
        self.outgoing.push((arguments, ack), bytes, MAX_OUTGOING)
    }
}

impl Outlet for Arc<Connection> {
    fn deliver(&self, delivery: &Delivery, twins: TwinList) -> bool {
        if let Content::Twin { view, .. } = delivery.content
            && self.outgoing.bytes() >= COALESCE_AT
        {
            self.outdated.lock().insert(view.twin.id().clone());
            return true;
        }
        // One that is closing misses nothing that it would have read.
        self.push(
            delivery
                .encoded
                .get_or_init(|| messages::encode(&delivery.content, twins).into())
                .clone(),
            None,
        ) || self.outgoing.is_closed()
    }

    fn close(&self) {
        self.incoming.close();
        self.outgoing.close();
    }
}

/// socketioxide would run each message as a task of its own, in any order.
struct InOrder(Arc<Connection>);

impl MessageHandler<Packets, InOrder> for InOrder {
    fn call(&self, _: Arc<Socket<Packets>>, value: socketioxide_core::Value, ack: Option<i64>) {
        let refusal = match value {
            socketioxide_core::Value::Str(text, binary)
                if binary.as_ref().is_none_or(|parts| parts.is_empty()) =>
            {
                let bytes = text.len();
                if self.0.incoming.push((text, ack), bytes, MAX_INCOMING) {
                    return;
                }
                "messages come faster than the gateway can take them"
            }
            _ => "binary data cannot be sent through the hub",
        };
        self.0
            .acknowledge(ack, &json!({"status": "error", "message": refusal}));
    }
}

pub fn open(
    socket: &SocketRef<Packets>,
    auth: Auth,
    door: &Door,
    hub: Arc<Hub>,
    realtime: Arc<Realtime>,
    wires: Wires,
) -> Result<(), &'static str> {
    let connection = Arc::new(Connection::default());
    let (address, now) = (peer(socket.req_parts()), Instant::now());
    let claim = auth.claim(socket.req_parts());
    let site = hub.site();
    let declared = claim
        .as_ref()
        .ok()
        .and_then(|(app, _)| site.settings.apps.get(app.as_str()));
    let guessable =
        declared.filter(|app| app.has_key() && matches!(claim, Ok((_, Credential::Key(_)))));
    let knocker = Door::knocker(address, guessable.map(|app| app.id.as_str()));
    // While the door is shut no key is even compared. Apps without one have nothing to guess.
    let is_shut = door.is_shut(&knocker, now);
    let session = claim.and_then(|(app, credential)| {
        let session = (!is_shut || guessable.is_none())
            .then(|| hub.sign_in(&app, credential, Box::new(connection.clone())));
        session.flatten().ok_or(
            "the site does not admit this app: it is not declared, or its key or origin is wrong",
        )
    });
    let session = session.map_err(|why| {
        let why = if is_shut {
            "too many failed sign-ins; try again later"
        } else {
            why
        };
        door.failed(knocker, now);
        hub.count_refused_sign_in();
        // What an unknown caller gives as its name may be a key in the wrong field.
        let (who, from) = (
            declared.map_or("an undeclared app".to_owned(), |app| {
                format!("the app {}", app.id)
            }),
            address.map(|address| address.to_string()),
        );
        tracing::warn!("refused {who} at {}: {why}", from.unwrap_or_default());
        why
    })?;
    socket.on_fallback(InOrder(connection.clone()));
    // Dropped with the socket, however that ends.
    let ending = Arc::new(Ending(connection.clone()));
    socket.on_disconnect(async move || ending.0.incoming.close());
    tokio::spawn(take_messages(
        connection.clone(),
        hub.clone(),
        realtime,
        session,
    ));
    tokio::spawn(send_messages(connection, hub, session, socket.id, wires));
    Ok(())
}

struct Ending(Arc<Connection>);

impl Drop for Ending {
    fn drop(&mut self) {
        self.0.incoming.close();
    }
}

async fn take_messages(
    connection: Arc<Connection>,
    hub: Arc<Hub>,
    realtime: Arc<Realtime>,
    session: SessionId,
) {
    let mut is_first = true;
    while let Some((text, ack)) = connection.incoming.next().await {
        if std::mem::take(&mut is_first) {
            hub.mark_active(session);
        }
        let answer = methods::take(&text, &connection, &hub, &realtime, session).await;
        connection.acknowledge(ack, &answer);
    }
    hub.sign_out(session);
}

async fn send_messages(
    connection: Arc<Connection>,
    hub: Arc<Hub>,
    session: SessionId,
    socket: Sid,
    wires: Wires,
) {
    // The library has no way to wait for room, so a full buffer is tried again, ever less often.
    let pause =
        async |tries: u32| tokio::time::sleep(Duration::from_millis(1 << tries.min(8))).await;
    let mut batcher = Batcher::new(PAUSE);
    while let Some((arguments, ack)) = connection.outgoing.next().await {
        match ack {
            Some(_) => batcher.hurry(),
            None => batcher.note(Instant::now()),
        }
        for tries in 0.. {
            match wires.send(socket, &arguments, ack) {
                Sending::Full if tries == 0 => tokio::task::yield_now().await,
                Sending::Full if !connection.outgoing.is_closed() => pause(tries / 4).await,
                _ => break,
            }
        }
        while connection.outgoing.bytes() < COALESCE_AT / 2
            && let Some(twin) = { connection.outdated.lock().pop_first() }
        {
            hub.resend_twin(session, &twin);
        }
        if connection.outgoing.bytes() == 0
            && let Some(pause) = batcher.pause()
        {
            tokio::time::sleep(pause).await;
        }
    }
    // If it never takes this either, it misses its pings and is closed for that.
    for tries in 0..100 {
        if wires.disconnect(socket) {
            break;
        }
        pause(tries).await;
    }
}
