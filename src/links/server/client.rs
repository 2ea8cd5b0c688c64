//! One connection to a server.

use std::fmt::Display;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::task::yield_now;
use tokio::time::sleep_until;

use super::Server;
use crate::links::clock;
use crate::twins::{Cause, RateLimit};

/// 200 a second.
const REQUESTS: RateLimit = RateLimit::new(200, Duration::from_millis(5));

pub struct Client {
    pub server: Arc<Server>,
    pub address: IpAddr,
    requests: Mutex<RateLimit>,
    /// Its last request, or else its connection.
    active_at: Mutex<Instant>,
}

impl Client {
    pub(super) fn new(server: Arc<Server>, address: IpAddr) -> Self {
        Self {
            server,
            address,
            requests: Mutex::new(REQUESTS),
            active_at: Mutex::new(clock::now()),
        }
    }

    /// Counts a request, and returns when it may be served. A client that asks too fast is slowed
    /// down, since a PLC would take an error for a fault of the plant.
    pub async fn admit_request(&self) {
        *self.active_at.lock() = clock::now();
        self.server.health.lock().requests += 1;

        let allowed_at = self.requests.lock().wait_until(clock::now());
        match allowed_at {
            Some(time) => sleep_until(time.into()).await,
            None => yield_now().await,
        }
        self.requests.lock().take(clock::now());
    }

    /// Whether the server's clients are within their rate of writes.
    pub fn admit_write(&self) -> bool {
        self.server.writes.lock().take(clock::now())
    }

    /// As overrides and the log of writes name it.
    pub fn cause(&self) -> Cause {
        let server = self.server.settings();
        Cause::caller(&format!("{} on the server {}", self.address, server.name))
    }

    /// A request was answered with an error.
    pub fn note_error(&self, error: impl Display) {
        let mut health = self.server.health.lock();

        health.errors += 1;
        health.last_error = Some(format!("{}: {error}", self.address));
    }

    /// Logs a line, unless the server's clients have caused many.
    pub fn warn(&self, line: impl Display) {
        self.server.warn(format_args!("{}: {line}", self.address));
    }

    pub(super) fn active_at(&self) -> Instant {
        *self.active_at.lock()
    }
}
