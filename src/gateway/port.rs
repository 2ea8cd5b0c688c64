//! The HTTP port, and what guards it: the certificate and the tokens.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio::sync::Mutex;
use tokio::task::JoinSet;

use super::error::GatewayError;
use crate::http::{self, Connections, Tokens};
use crate::hub::Hub;
use crate::links::tls;
use crate::site::Settings;
use crate::store::StateDir;

/// A port that is bound, but not yet served.
pub struct Listener {
    socket: TcpListener,
    /// As the site gives it. With port 0 the system chooses one.
    configured: SocketAddr,
    address: SocketAddr,
}

impl Listener {
    pub async fn bind(configured: SocketAddr) -> Result<Self, GatewayError> {
        let refused = |source| GatewayError::Listen {
            address: configured,
            source,
        };

        let socket = TcpListener::bind(configured).await.map_err(refused)?;
        let address = socket.local_addr().map_err(refused)?;

        Ok(Self {
            socket,
            configured,
            address,
        })
    }
}

pub struct Port {
    configured: SocketAddr,
    pub address: SocketAddr,
    router: axum::Router,
    hub: Arc<Hub>,
    /// The one task that holds the listener.
    accepting: JoinSet<()>,
    /// Apart from that task, so that they outlive a move to another address that fails.
    connections: Arc<Mutex<Connections>>,
}

impl Port {
    pub fn open(
        listener: Listener,
        router: axum::Router,
        hub: Arc<Hub>,
        state_dir: &StateDir,
    ) -> Self {
        let mut port = Self {
            configured: listener.configured,
            address: listener.address,
            router,
            hub,
            accepting: JoinSet::new(),
            connections: Arc::default(),
        };

        port.move_to(listener, state_dir);
        port
    }

    /// Binds the address that a changed site asks for; `None` if the port need not move. After a
    /// failure the old address is still served. After a success it may not be, so the caller must
    /// go on to [`Self::move_to`].
    pub async fn prepare_move(
        &mut self,
        wanted: SocketAddr,
    ) -> Result<Option<Listener>, GatewayError> {
        if wanted == self.configured && !self.accepting.is_empty() {
            return Ok(None);
        }

        let first_try = Listener::bind(wanted).await;
        let is_in_use = matches!(
            &first_try,
            Err(GatewayError::Listen { source, .. }) if source.kind() == io::ErrorKind::AddrInUse
        );
        if !is_in_use || wanted.port() != self.address.port() {
            return first_try.map(Some);
        }

        // The same port on an overlapping address is free only once the old listener has gone.
        self.accepting.shutdown().await;
        let second_try = Listener::bind(wanted).await;
        if second_try.is_err() {
            let old = Listener::bind(self.address).await?;
            self.accept_on(old.socket);
        }

        second_try.map(Some)
    }

    /// Serves `listener` in place of the old one, whose connections end.
    pub fn move_to(&mut self, listener: Listener, state_dir: &StateDir) {
        self.configured = listener.configured;
        self.address = listener.address;
        self.connections = Arc::default();
        self.accept_on(listener.socket);

        // Only a site that lets the system choose the port needs this, so a full disk is no reason
        // to stop.
        let _ = state_dir.publish_address(self.address);
        tracing::info!("listening on {}", self.address);
    }

    pub async fn close(&mut self) {
        self.accepting.shutdown().await;
        self.connections = Arc::default();
    }

    fn accept_on(&mut self, socket: TcpListener) {
        let router = self.router.clone();
        let hub = self.hub.clone();
        let connections = self.connections.clone();

        // Dropping the old set ends its task.
        self.accepting = JoinSet::new();
        self.accepting.spawn(async move {
            let mut connections = connections.lock().await;
            http::serve(socket, router, hub, &mut connections).await;
        });
    }
}

pub fn check_certificate(settings: &Settings) -> Result<(), GatewayError> {
    if let Some(files) = &settings.certificate {
        tls::server(files.into()).map_err(|source| GatewayError::Certificate { source })?;
    }
    Ok(())
}

/// A site that names no token gets the one in the state folder, which is made if there is none.
pub fn tokens(settings: &Settings, state_dir: &StateDir) -> Result<Tokens, GatewayError> {
    let full = match &settings.token {
        Some(token) => token.clone(),
        None => state_dir.token().map_err(|source| GatewayError::Token {
            dir: state_dir.path().to_owned(),
            source,
        })?,
    };

    Ok(Tokens {
        full,
        read: settings.read_token.clone(),
    })
}
