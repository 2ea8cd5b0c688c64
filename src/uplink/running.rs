//! A running uplink: its tasks, and how they start and stop.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::config::Config;
use super::files::{Files, close_sequences};
use super::outbox::Outbox;
use super::shared::{Phase, Shared};
use super::{commands, reconnect, spool};
use crate::hub::Hub;
use crate::identity::digest;
use crate::realtime::Realtime;
use crate::twins::RemoteReport;

/// How long a stop waits for the session to end by itself.
const STOP_TIMEOUT: Duration = Duration::from_secs(2);

/// The queue outlives changes of the settings, so a reload loses nothing.
pub struct Uplink {
    shared: Arc<Shared>,
    // Each set holds one task, and aborts it when it is dropped.
    connection: JoinSet<()>,
    spool: JoinSet<()>,
    commands: JoinSet<()>,
}

impl Uplink {
    pub(super) fn start(
        config: Config,
        files: Files,
        hub: &Arc<Hub>,
        realtime: &Arc<Realtime>,
        install_id: &str,
    ) -> Self {
        let mut outbox = Outbox::new(config, files.queue, files.sequences);
        outbox.health.set_disk_error(files.store_error);
        outbox.health.set_counters_error(outbox.sequences.fault());

        let shared = Arc::new(Shared {
            hub: hub.clone(),
            realtime: realtime.clone(),
            instance: digest(&format!("{install_id} uplink"), 6),
            phase: watch::Sender::new(Phase::Running),
            outbox: Mutex::new(outbox),
            store: Arc::new(Mutex::new(files.store)),
            send_now: Notify::new(),
            queued: Notify::new(),
            read_ahead: Notify::new(),
        });
        hub.attach_uplink(shared.clone());

        let (sender, receiver) = commands::channel();
        Self {
            connection: JoinSet::from_iter([reconnect::stay_connected(shared.clone(), sender)]),
            spool: JoinSet::from_iter([spool::run(shared.clone())]),
            commands: JoinSet::from_iter([commands::serve(shared.clone(), receiver)]),
            shared,
        }
    }

    /// Connects anew if `config` differs from the present one.
    pub(super) fn reconfigure(&self, config: Config) {
        let shared = &self.shared;
        let old = std::mem::replace(&mut shared.outbox.lock().config, config.clone());

        shared.hub.report_remote(RemoteReport::DropUnfollowed {
            is_followed: &|twin| config.settings.follow.has(twin),
        });

        if config != old {
            shared.phase.send_replace(Phase::Running);
        }
    }

    /// Publishes the gateway's status again, which has the hash of the site that is running.
    pub fn announce_site(&self) {
        self.shared.outbox.lock().is_status_due = true;
        self.shared.send_now.notify_one();
    }

    /// Never returns, unless a task has crashed.
    pub async fn crashed(running: &mut Option<Self>) {
        let Some(uplink) = running else {
            return std::future::pending().await;
        };

        tokio::select! {
            _ = uplink.connection.join_next() => {}
            _ = uplink.spool.join_next() => {}
            _ = uplink.commands.join_next() => {}
        }
    }

    /// Disconnects from the broker, and puts what it has not acknowledged on disk.
    pub async fn stop(mut self) {
        let shared = self.shared;
        shared.hub.detach_uplink();
        shared.phase.send_replace(Phase::Stopping);

        let _ = timeout(STOP_TIMEOUT, self.connection.join_next()).await;
        self.connection.shutdown().await;

        // The spool is woken so that it ends before its next tick.
        shared.read_ahead.notify_one();
        self.spool.join_next().await;
        spool::retry_disk(&shared).await;
        spool::flush(&shared, Duration::ZERO).await;
        close_sequences(&mut shared.outbox.lock().sequences);

        // With the uplink lost, no remote twin is confirmed, so all go.
        shared.hub.report_remote(RemoteReport::UplinkLost);
        shared.hub.report_remote(RemoteReport::DropUnconfirmed);
    }
}
