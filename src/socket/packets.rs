//! Sends packets that are already encoded. socketioxide's own `emit` encodes for each recipient,
//! and loses an acknowledgement when its buffer is full; an adapter is its way to the layer below.

use std::convert::Infallible;
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use socketioxide::SocketError;
use socketioxide::adapter::Emitter;
use socketioxide_core::adapter::{
    BroadcastOptions, CoreAdapter, CoreLocalAdapter, DefinedAdapter, SocketEmitter,
};
use socketioxide_core::packet::Packet;
use socketioxide_core::{Sid, Str, Value};

const NAMESPACE: &str = "/";

/// The number under which an app awaits the acknowledgement of a call.
#[derive(Clone, Copy)]
pub struct AckId(pub i64);

pub struct PacketAdapter {
    local: CoreLocalAdapter<Emitter>,
    sender: PacketSender,
}

/// Reaches sockets by id, so that nothing has to keep one alive.
#[derive(Clone, Default)]
pub struct PacketSender(Arc<OnceLock<Weak<PacketAdapter>>>);

#[derive(PartialEq)]
pub enum SendOutcome {
    Sent,
    /// The socket's buffer has no room now.
    Full,
    Closed,
}

impl PacketSender {
    /// `arguments` is a JSON array, which for an event begins with its name.
    pub fn send(&self, socket: Sid, arguments: &str, ack: Option<AckId>) -> SendOutcome {
        let data = Value::Str(Str::copy_from_slice(arguments), None);
        let packet = match ack {
            Some(AckId(id)) => Packet::ack(NAMESPACE, data, id),
            None => Packet::event(NAMESPACE, data),
        };

        self.send_packet(socket, packet)
    }

    pub fn send_error(&self, socket: Sid, message: &str) -> SendOutcome {
        self.send_packet(socket, Packet::connect_error(NAMESPACE, message))
    }

    /// This takes a packet too, so it can find the buffer full.
    pub fn disconnect(&self, socket: Sid) -> SendOutcome {
        let Some(adapter) = self.adapter() else {
            return SendOutcome::Closed;
        };

        let recipient = BroadcastOptions::new(socket);
        match adapter.local.disconnect_socket(recipient) {
            Ok(()) => SendOutcome::Sent,
            Err(_) => SendOutcome::Full,
        }
    }

    fn send_packet(&self, socket: Sid, packet: Packet) -> SendOutcome {
        let Some(adapter) = self.adapter() else {
            return SendOutcome::Closed;
        };

        let recipient = BroadcastOptions::new(socket);
        match adapter.local.broadcast(packet, recipient) {
            Ok(()) => SendOutcome::Sent,
            Err(errors) => match errors[..] {
                [SocketError::InternalChannelFull] => SendOutcome::Full,
                _ => SendOutcome::Closed,
            },
        }
    }

    fn adapter(&self) -> Option<Arc<PacketAdapter>> {
        self.0.get()?.upgrade()
    }
}

impl CoreAdapter<Emitter> for PacketAdapter {
    type Error = Infallible;
    type State = PacketSender;
    type AckStream = <Emitter as SocketEmitter>::AckStream;
    type InitRes = ();

    fn new(sender: &PacketSender, local: CoreLocalAdapter<Emitter>) -> Self {
        Self {
            local,
            sender: sender.clone(),
        }
    }

    fn init(self: Arc<Self>, on_success: impl FnOnce() + Send + 'static) {
        self.sender.0.get_or_init(|| Arc::downgrade(&self));
        on_success();
    }

    async fn broadcast_with_ack(
        &self,
        packet: Packet,
        options: BroadcastOptions,
        timeout: Option<Duration>,
    ) -> Result<Self::AckStream, Infallible> {
        Ok(self.local.broadcast_with_ack(packet, options, timeout).0)
    }

    fn get_local(&self) -> &CoreLocalAdapter<Emitter> {
        &self.local
    }
}

impl DefinedAdapter for PacketAdapter {}
