//! What every server has, whatever its protocol: its port, who may connect, its limits, and its way
//! to the twins. A protocol's driver only answers one [`Client`].

mod backend;
mod client;
mod health;
mod listener;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

pub use backend::{Backend, NoValue, SetError};
pub use client::Client;
pub use health::{ServerHealth, ServerStatus};

use super::ProtocolState;
use crate::site::ServerSettings;
use crate::twins::RateLimit;

/// Of all its clients together. Each write may cost the disk a sync.
const WRITES: RateLimit = RateLimit::new(100, Duration::from_millis(50));
/// Of the lines that its clients can cause in the log.
const WARNINGS: RateLimit = RateLimit::new(10, Duration::from_secs(60));

pub struct Server {
    pub backend: Arc<dyn Backend>,
    /// What all servers of a gateway share.
    pub protocol_state: Arc<ProtocolState>,
    pub health: Arc<Mutex<ServerHealth>>,
    settings: tokio::sync::watch::Sender<Arc<ServerSettings>>,
    writes: Mutex<RateLimit>,
    warnings: Mutex<RateLimit>,
}

impl Server {
    pub fn new(
        settings: Arc<ServerSettings>,
        backend: Arc<dyn Backend>,
        protocol_state: Arc<ProtocolState>,
    ) -> Self {
        Self {
            backend,
            protocol_state,
            health: Arc::default(),
            settings: tokio::sync::watch::Sender::new(settings),
            writes: Mutex::new(WRITES),
            warnings: Mutex::new(WARNINGS),
        }
    }

    pub fn settings(&self) -> Arc<ServerSettings> {
        self.settings.borrow().clone()
    }

    /// For settings with the same protocol and address. Clients that are still allowed stay
    /// connected, and their next request goes by these.
    pub fn update(&self, settings: Arc<ServerSettings>) {
        self.settings.send_replace(settings);
    }

    fn warn(&self, line: impl std::fmt::Display) {
        if self.warnings.lock().take(super::clock::now()) {
            tracing::warn!("server {}: {line}", self.settings().name);
        }
    }
}
