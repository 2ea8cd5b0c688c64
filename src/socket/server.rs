//! The Socket.IO server, as a layer of the HTTP router.

use std::sync::Arc;
use std::time::Duration;

use socketioxide::extract::{SocketRef, TryData};
use socketioxide::handler::ConnectHandler;
use socketioxide::layer::SocketIoLayer;
use socketioxide::{SocketIo, SocketIoBuilder};

use super::packets::{PacketAdapter, PacketSender, SendOutcome};
use super::session::Acceptor;
use super::sign_in::Auth;
use super::transport::{SessionTag, Sessions};
use crate::hub::Hub;
use crate::realtime::Realtime;

/// A larger packet is not even read, and ends its connection.
const MAX_PACKET_BYTES: usize = 8 << 20;
/// The library's buffer counts packets, so it is kept short. The backlog before it counts bytes.
const MAX_BUFFERED_PACKETS: usize = 32;
const SIGN_IN_TIMEOUT: Duration = Duration::from_secs(10);
const PING_INTERVAL: Duration = Duration::from_secs(15);
const PING_TIMEOUT: Duration = Duration::from_secs(20);
/// For the last packets to leave before the gateway stops.
const GOODBYE_DELAY: Duration = Duration::from_millis(200);

pub struct Sockets {
    pub layer: SocketIoLayer<PacketAdapter>,
    io: SocketIo<PacketAdapter>,
    sender: PacketSender,
}

impl Sockets {
    pub fn new(hub: Arc<Hub>, realtime: Arc<Realtime>) -> Self {
        let sender = PacketSender::default();
        let (layer, io) = SocketIoBuilder::new()
            .connect_timeout(SIGN_IN_TIMEOUT)
            .ping_interval(PING_INTERVAL)
            .ping_timeout(PING_TIMEOUT)
            .max_payload(MAX_PACKET_BYTES as u64)
            .ws_max_message_size(MAX_PACKET_BYTES)
            .ws_max_frame_size(MAX_PACKET_BYTES)
            .max_buffer_size(MAX_BUFFERED_PACKETS)
            .with_adapter::<PacketAdapter>(sender.clone())
            .build_layer();

        // All is done in the middleware, since only that can refuse a connection with a reason.
        let acceptor = Arc::new(Acceptor::new(hub, realtime, sender.clone()));
        let sign_in = async move |socket: SocketRef<PacketAdapter>,
                                  TryData(auth): TryData<Auth>| {
            SessionTag::fill_in(&socket);
            acceptor.accept(&socket, auth.unwrap_or_default())
        };
        io.ns("/", (async || ()).with(sign_in));

        Self { layer, io, sender }
    }

    pub fn sessions(&self) -> Sessions {
        Sessions(self.io.clone())
    }

    /// Prepares clients for the gateway's stop.
    ///
    /// PhyStack's Python client reconnects after a lost connection, but never sends again: it has
    /// replaced the handler that would note the return. Told of an error first, it does not note
    /// the loss either, and carries on. Other clients would take that error as final.
    pub async fn say_goodbye(&self) {
        let mut has_told_any = false;
        for socket in self.io.sockets() {
            if is_python_client(&socket) {
                let outcome = self
                    .sender
                    .send_error(socket.id, "the gateway is restarting");
                has_told_any |= outcome == SendOutcome::Sent;
            }
        }

        if has_told_any {
            tokio::time::sleep(GOODBYE_DELAY).await;
        }
    }
}

fn is_python_client(socket: &SocketRef<PacketAdapter>) -> bool {
    let Some(agent) = socket.req_parts().headers.get("user-agent") else {
        return false;
    };

    agent.to_str().is_ok_and(|agent| agent.contains("aiohttp"))
}
