//! Runs an app's connection: one task takes its messages in order, and one sends to it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::json;
use socketioxide::extract::SocketRef;
use socketioxide::handler::MessageHandler;
use socketioxide::socket::Socket;
use socketioxide_core::{Sid, Value as Payload};
use tokio::time::sleep;

use super::connection::{Connection, Incoming, Outgoing};
use super::error::MessageError;
use super::lockout::Lockout;
use super::methods;
use super::packets::{AckId, PacketAdapter, PacketSender, SendOutcome};
use super::sign_in::{Auth, SignInError, sign_in};
use crate::hub::{Hub, SessionId};
use crate::links::Batcher;
use crate::realtime::Realtime;

/// Between the batches of a dense stream to one app.
const BATCH_PAUSE: Duration = Duration::from_millis(4);
/// A packet that finds the buffer full is tried so often before the wait doubles.
const TRIES_PER_DOUBLING: u32 = 4;
/// The wait begins at 1 ms, so it ends at 256 ms.
const MAX_DOUBLINGS: u32 = 8;
/// A client that never takes the packet that disconnects it misses its pings, and is closed then.
const DISCONNECT_TRIES: u32 = 100;

/// Signs connections in, and starts their tasks.
pub struct Acceptor {
    hub: Arc<Hub>,
    realtime: Arc<Realtime>,
    sender: PacketSender,
    lockout: Lockout,
}

impl Acceptor {
    pub fn new(hub: Arc<Hub>, realtime: Arc<Realtime>, sender: PacketSender) -> Self {
        Self {
            hub,
            realtime,
            sender,
            lockout: Lockout::default(),
        }
    }

    pub fn accept(&self, socket: &SocketRef<PacketAdapter>, auth: Auth) -> Result<(), SignInError> {
        let connection = Arc::new(Connection::default());
        let outlet = Box::new(connection.clone());
        let id = sign_in(auth, socket.req_parts(), outlet, &self.hub, &self.lockout)?;

        socket.on_fallback(InOrder(connection.clone()));
        // The handler is dropped with the socket, even if that ends without calling it.
        let closer = Arc::new(CloseOnDrop(connection.clone()));
        socket.on_disconnect(async move || closer.close());

        let session = Session {
            id,
            socket: socket.id,
            connection,
            hub: self.hub.clone(),
            sender: self.sender.clone(),
        };
        tokio::spawn(session.clone().take_messages(self.realtime.clone()));
        tokio::spawn(session.send_messages());
        Ok(())
    }
}

/// Queues each message. socketioxide would run each as a task of its own, in any order.
struct InOrder(Arc<Connection>);

impl InOrder {
    fn queue(&self, payload: Payload, ack: Option<AckId>) -> Result<(), MessageError> {
        let Payload::Str(text, attachments) = payload else {
            return Err(MessageError::Binary);
        };
        if attachments.is_some_and(|attachments| !attachments.is_empty()) {
            return Err(MessageError::Binary);
        }

        let bytes = text.len();
        let queued = self.0.incoming.push(Incoming { text, ack }, bytes);
        queued.map_err(|_| MessageError::TooFast)
    }
}

impl MessageHandler<PacketAdapter, InOrder> for InOrder {
    fn call(&self, _: Arc<Socket<PacketAdapter>>, payload: Payload, ack: Option<i64>) {
        let ack = ack.map(AckId);

        if let Err(error) = self.queue(payload, ack) {
            let answer = json!({"status": "error", "message": error.to_string()});
            self.0.acknowledge(ack, &answer);
        }
    }
}

/// Ends a connection's input. What the app has sent until then is still taken.
struct CloseOnDrop(Arc<Connection>);

impl CloseOnDrop {
    fn close(&self) {
        self.0.incoming.close();
    }
}

impl Drop for CloseOnDrop {
    fn drop(&mut self) {
        self.close();
    }
}

#[derive(Clone)]
struct Session {
    id: SessionId,
    socket: Sid,
    connection: Arc<Connection>,
    hub: Arc<Hub>,
    sender: PacketSender,
}

impl Session {
    async fn take_messages(self, realtime: Arc<Realtime>) {
        let connection = &self.connection;
        let mut is_active = false;

        while let Some(Incoming { text, ack }) = connection.incoming.next().await {
            if !is_active {
                self.hub.mark_active(self.id);
                is_active = true;
            }

            let answer = methods::take(&text, connection, &self.hub, &realtime, self.id).await;
            connection.acknowledge(ack, &answer);
        }

        self.hub.sign_out(self.id);
    }

    async fn send_messages(self) {
        let outgoing = &self.connection.outgoing;
        let mut batcher = Batcher::new(BATCH_PAUSE);

        while let Some(message) = outgoing.next().await {
            match message.ack {
                Some(_) => batcher.hurry(),
                None => batcher.note(Instant::now()),
            }
            self.send(&message).await;

            while let Some(twin) = self.connection.take_outdated() {
                self.hub.resend_twin(self.id, &twin);
            }

            if outgoing.bytes() == 0
                && let Some(pause) = batcher.pause()
            {
                sleep(pause).await;
            }
        }

        self.disconnect().await;
    }

    /// The library has no way to wait for room, so a full buffer is tried again, ever less often.
    async fn send(&self, Outgoing { arguments, ack }: &Outgoing) {
        for tries in 0.. {
            match self.sender.send(self.socket, arguments, *ack) {
                SendOutcome::Sent | SendOutcome::Closed => return,
                SendOutcome::Full if tries == 0 => tokio::task::yield_now().await,
                SendOutcome::Full if self.connection.outgoing.is_closed() => return,
                SendOutcome::Full => back_off(tries / TRIES_PER_DOUBLING).await,
            }
        }
    }

    async fn disconnect(&self) {
        for tries in 0..DISCONNECT_TRIES {
            match self.sender.disconnect(self.socket) {
                SendOutcome::Sent | SendOutcome::Closed => return,
                SendOutcome::Full => back_off(tries).await,
            }
        }
    }
}

async fn back_off(doublings: u32) {
    sleep(Duration::from_millis(1 << doublings.min(MAX_DOUBLINGS))).await;
}
