//! The Socket.IO edge: the hub protocol that PhyStack apps speak.
//!
//! May import `realtime`, `wire`, `hub` and all below them.

mod backlog;
pub mod connection;
mod messages;
pub mod methods;
mod packets;
mod sign_in;

use std::sync::Arc;
use std::time::Duration;

use socketioxide::extract::{SocketRef, TryData};
use socketioxide::handler::ConnectHandler;
use socketioxide::layer::SocketIoLayer;
use socketioxide::{SocketIo, SocketIoBuilder};

pub use sign_in::Peer;

use crate::hub::Hub;
use crate::realtime::Realtime;
use packets::{Packets, Wires};
use sign_in::{Auth, Door};

/// A larger message is answered with an error.
const MAX_MESSAGE_BYTES: usize = 1 << 20;
/// A larger one is not even read, and ends its connection.
const MAX_PACKET_BYTES: usize = 8 << 20;
const SIGN_IN_TIME: Duration = Duration::from_secs(10);

pub struct Sockets {
    pub layer: SocketIoLayer<Packets>,
    io: SocketIo<Packets>,
    wires: Wires,
}

impl Sockets {
    pub fn new(hub: Arc<Hub>, realtime: Arc<Realtime>) -> Self {
        let wires = Wires::default();
        let (layer, io) = SocketIoBuilder::new()
            .connect_timeout(SIGN_IN_TIME)
            .ping_interval(Duration::from_secs(15))
            .ping_timeout(Duration::from_secs(20))
            .max_payload(MAX_PACKET_BYTES as u64)
            .ws_max_message_size(MAX_PACKET_BYTES)
            .ws_max_frame_size(MAX_PACKET_BYTES)
            // This one counts packets, so it is kept short; the backlog before it counts bytes.
            .max_buffer_size(32)
            .with_adapter::<Packets>(wires.clone())
            .build_layer();
        let (door, for_door) = (Arc::new(Door::default()), wires.clone());
        let sign_in = async move |socket: SocketRef<Packets>, TryData(auth): TryData<Auth>| {
            connection::open(
                &socket,
                auth.unwrap_or_default(),
                &door,
                hub,
                realtime,
                for_door,
            )
        };
        io.ns("/", (async || ()).with(sign_in));
        Self { layer, io, wires }
    }

    /// Before the gateway stops.
    pub async fn say_goodbye(&self) {
        // PhyStack's Python client reconnects after a lost connection, but never sends again: it
        // has replaced the handler that would note the return. Told of an error first, it does not
        // note the loss either, and carries on. Other clients would take that error as final.
        let is_python = |socket: &SocketRef<Packets>| {
            socket
                .req_parts()
                .headers
                .get("user-agent")
                .and_then(|agent| agent.to_str().ok())
                .is_some_and(|agent| agent.contains("aiohttp"))
        };
        let told = self
            .io
            .sockets()
            .into_iter()
            .filter(is_python)
            .filter(|socket| self.wires.error(socket.id, "the gateway is restarting"))
            .count();
        if told > 0 {
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    }
}
