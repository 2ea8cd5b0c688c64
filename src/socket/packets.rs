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

pub struct Packets {
    local: CoreLocalAdapter<Emitter>,
    wires: Wires,
}

/// Reaches sockets by id, so that nothing has to keep one alive.
#[derive(Clone, Default)]
pub struct Wires(Arc<OnceLock<Weak<Packets>>>);

pub enum Sending {
    Sent,
    Full,
    Closed,
}

impl Wires {
    /// `arguments` is a JSON array, which for an event begins with its name.
    pub fn send(&self, socket: Sid, arguments: &str, ack: Option<i64>) -> Sending {
        let data = Value::Str(Str::copy_from_slice(arguments), None);
        self.packet(
            socket,
            match ack {
                Some(id) => Packet::ack("/", data, id),
                None => Packet::event("/", data),
            },
        )
    }

    pub fn error(&self, socket: Sid, message: &str) -> bool {
        matches!(
            self.packet(socket, Packet::connect_error("/", message)),
            Sending::Sent
        )
    }

    /// `false` if there is no room for the packet that says so.
    pub fn disconnect(&self, socket: Sid) -> bool {
        self.0.get().and_then(Weak::upgrade).is_none_or(|packets| {
            packets
                .local
                .disconnect_socket(BroadcastOptions::new(socket))
                .is_ok()
        })
    }

    fn packet(&self, socket: Sid, packet: Packet) -> Sending {
        match self.0.get().and_then(Weak::upgrade).map(|packets| {
            packets
                .local
                .broadcast(packet, BroadcastOptions::new(socket))
        }) {
            Some(Ok(())) => Sending::Sent,
            Some(Err(errors)) if matches!(errors[..], [SocketError::InternalChannelFull]) => {
                Sending::Full
            }
            _ => Sending::Closed,
        }
    }
}

impl CoreAdapter<Emitter> for Packets {
    type Error = Infallible;
    type State = Wires;
    type AckStream = <Emitter as SocketEmitter>::AckStream;
    type InitRes = ();

    fn new(wires: &Wires, local: CoreLocalAdapter<Emitter>) -> Self {
        Self {
            local,
            wires: wires.clone(),
        }
    }

    fn init(self: Arc<Self>, on_success: impl FnOnce() + Send + 'static) {
        self.wires.0.get_or_init(|| Arc::downgrade(&self));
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

impl DefinedAdapter for Packets {}
