//! Which session an HTTP request or a WebSocket carries, and whether that has signed in.

use std::sync::{Arc, OnceLock};

use socketioxide::SocketIo;
use socketioxide::extract::SocketRef;
use socketioxide_core::Sid;

use super::packets::PacketAdapter;

/// The sessions that have signed in.
#[derive(Clone)]
pub struct Sessions(pub(super) SocketIo<PacketAdapter>);

impl Sessions {
    /// For a request that names the session `id`, or none. The tag is to be its extension.
    pub fn transport(&self, id: Option<&str>) -> (Transport, SessionTag) {
        let tag = match id.map(str::parse::<Sid>) {
            Some(Ok(id)) => SessionTag(Arc::new(id.into())),
            _ => SessionTag::default(),
        };

        let transport = Transport {
            sessions: self.clone(),
            tag: tag.clone(),
        };
        (transport, tag)
    }
}

/// A request's session. That of a handshake is known only once it signs in.
#[derive(Clone, Default)]
pub struct SessionTag(Arc<OnceLock<Sid>>);

impl SessionTag {
    pub(super) fn fill_in(socket: &SocketRef<PacketAdapter>) {
        if let Some(Self(id)) = socket.req_parts().extensions.get() {
            id.get_or_init(|| socket.id);
        }
    }
}

pub struct Transport {
    sessions: Sessions,
    tag: SessionTag,
}

impl Transport {
    pub fn is_signed_in(&self) -> bool {
        let Sessions(io) = &self.sessions;
        self.id().is_some_and(|id| io.get_socket(id).is_some())
    }

    pub fn shares_session_with(&self, other: &Self) -> bool {
        self.id().is_some() && self.id() == other.id()
    }

    fn id(&self) -> Option<Sid> {
        self.tag.0.get().copied()
    }
}
