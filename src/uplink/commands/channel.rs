//! Where commands wait their turn, bounded in number and in bytes.
//!
//! MQTT wants PUBACKs in the order of their messages, so every message that needs one goes through
//! here, also if it is no command.

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::identity::TwinId;
use crate::uplink::mqtt::PacketId;

/// One more is dropped and logged.
pub const MAX_COMMANDS: usize = 1024;
const MAX_WAITING_BYTES: usize = 16 << 20;

/// What a command's topic asks for.
#[derive(Clone)]
pub enum CommandKind {
    Desired { twin: TwinId },
    Action { twin: TwinId, name: String },
}

impl CommandKind {
    pub fn twin(&self) -> &TwinId {
        match self {
            Self::Desired { twin } | Self::Action { twin, .. } => twin,
        }
    }
}

/// A PUBACK that the broker is owed.
pub struct PendingAck {
    /// Leads to the session on which the message came, and is closed if that has ended.
    pub session: mpsc::Sender<PacketId>,
    pub packet_id: PacketId,
}

/// A message from the broker.
pub struct Received {
    /// `None` if it needs nothing but its PUBACK.
    pub kind: Option<CommandKind>,
    pub payload: Bytes,
    pub is_retained: bool,
    /// `None` at QoS 0.
    pub ack: Option<PendingAck>,
}

pub struct Waiting {
    pub message: Received,
    /// Its share of [`MAX_WAITING_BYTES`].
    _bytes: Option<OwnedSemaphorePermit>,
}

impl Waiting {
    pub fn acknowledge(self) {
        if let Some(ack) = self.message.ack {
            let _ = ack.session.try_send(ack.packet_id);
        }
    }
}

pub type CommandReceiver = mpsc::Receiver<Waiting>;

pub struct CommandSender {
    sender: mpsc::Sender<Waiting>,
    free_bytes: Arc<Semaphore>,
}

pub fn channel() -> (CommandSender, CommandReceiver) {
    let (sender, receiver) = mpsc::channel(MAX_COMMANDS);
    let free_bytes = Arc::new(Semaphore::new(MAX_WAITING_BYTES));

    (CommandSender { sender, free_bytes }, receiver)
}

impl CommandSender {
    /// Without room the message is dropped, and acknowledged all the same.
    pub fn send(&self, message: Received) {
        let length = message.payload.len() as u32;
        let bytes = self.free_bytes.clone().try_acquire_many_owned(length).ok();

        // A message at QoS 1 may pass the limit, since the broker sends only a few of them ahead.
        if bytes.is_none() && message.ack.is_none() {
            log_dropped();
            return;
        }

        let sent = self.sender.try_send(Waiting {
            message,
            _bytes: bytes,
        });
        if let Err(full) = sent {
            full.into_inner().acknowledge();
            log_dropped();
        }
    }
}

fn log_dropped() {
    tracing::warn!("the uplink: commands come faster than they can be taken, so one was dropped");
}
