//! How a server is doing.

use std::net::SocketAddr;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::site::ServerSettings;

#[derive(Clone)]
pub struct ServerStatus {
    pub settings: Arc<ServerSettings>,
    pub health: Arc<Mutex<ServerHealth>>,
}

/// The counts are since it began to listen.
#[derive(Clone, Default)]
pub struct ServerHealth {
    /// `None` while it does not listen.
    pub address: Option<SocketAddr>,
    /// Why it does not listen.
    pub problem: Option<String>,
    pub clients: usize,
    pub refused_clients: u64,
    pub requests: u64,
    /// Requests that were answered with an error.
    pub errors: u64,
    /// The protocol's errors carry no words, so this is where an installer finds them.
    pub last_error: Option<String>,
}
