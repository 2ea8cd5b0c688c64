//! The MQTT uplink: this gateway's twins go to a broker, and commands and other gateways' twins
//! come from it.
//!
//! May import `realtime`, `wire`, `hub` and all below them.

mod commands;
mod fleet;
mod home_assistant;
mod mqtt;
mod outbox;
mod pacing;
mod queue;
mod rpc;
mod session;
mod spool;
mod subscriptions;
mod topics;

use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::hub::Hub;
use crate::links::back_off;
use crate::realtime::Realtime;
use crate::site::{Settings, UplinkSettings};
use crate::store::{Sequences, StoreError, UplinkStore};
use crate::twins::RemoteReport;
use outbox::Outbox;
use queue::Queue;

/// Of timers, and of writing to disk what the broker has not acknowledged.
const TICK: Duration = Duration::from_millis(250);
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(10);
const STEADY_AFTER: Duration = Duration::from_secs(2);
const GOODBYE_TIME: Duration = Duration::from_secs(2);

/// What one connection is made with.
#[derive(Clone, PartialEq)]
struct Config {
    settings: Arc<UplinkSettings>,
    gateway: String,
    tenant: String,
}

struct Shared {
    hub: Arc<Hub>,
    realtime: Arc<Realtime>,
    /// Made of the install's id, which is not for others to see.
    instance: String,
    /// `None` once the uplink is to stop.
    config: watch::Sender<Option<Config>>,
    /// The hub calls with its own lock held, so this one is never held while the hub's is taken.
    outbox: Mutex<Outbox>,
    store: Arc<Mutex<UplinkStore>>,
    /// There is something to send at once.
    wake: Notify,
    /// There may be more in the queue.
    queued: Notify,
    /// The backlog is to be read further.
    read_ahead: Notify,
}

/// The queue outlives changes of the settings, so a reload loses nothing.
pub struct Uplink {
    shared: Arc<Shared>,
    connection: JoinSet<()>,
    spool: JoinSet<()>,
    commands: JoinSet<()>,
}

impl Config {
    fn of(settings: &Settings) -> Option<Self> {
        Some(Self {
            settings: settings.uplink.clone()?,
            gateway: settings.gateway.clone(),
            tenant: settings.tenant.clone(),
        })
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the uplink's queue in {} cannot be used: {source}", dir.display())]
pub struct QueueError {
    dir: PathBuf,
    source: StoreError,
}

/// What an uplink keeps on disk.
struct Files {
    store: UplinkStore,
    queue: Queue,
    sequences: Sequences,
}

impl Files {
    fn open(dir: &Path) -> Result<Self, StoreError> {
        let (store, lost) = UplinkStore::open(dir)?;
        if let Some(how) = lost {
            tracing::error!("the uplink's queue {how}, and what waited in it is not sent");
        }

        Ok(Self {
            queue: Queue::new(&store)?,
            sequences: Sequences::open(dir)?,
            store,
        })
    }
}

/// A start, change or stop of the uplink that can no longer fail.
#[must_use = "apply or discard it"]
pub struct PreparedUplink(Step);

enum Step {
    Start(Config, Box<Files>),
    Reconfigure(Config),
    Stop,
}

impl PreparedUplink {
    /// `running` must be what it was prepared for.
    pub async fn apply(
        self,
        running: &mut Option<Uplink>,
        hub: &Arc<Hub>,
        realtime: &Arc<Realtime>,
        install_id: &str,
    ) {
        match self.0 {
            Step::Start(config, files) => {
                *running = Some(Uplink::start(config, *files, hub, realtime, install_id));
            }
            Step::Reconfigure(config) => {
                if let Some(uplink) = running {
                    uplink.reconfigure(config);
                }
            }
            Step::Stop => {
                if let Some(uplink) = running.take() {
                    uplink.stop().await;
                }
            }
        }
    }

    /// Closes what it opened. Counters that were left open would skip ahead after a reboot.
    pub fn discard(self) {
        if let Step::Start(_, mut files) = self.0 {
            close_sequences(&mut files.sequences);
        }
    }
}

fn close_sequences(sequences: &mut Sequences) {
    if let Err(error) = sequences.close() {
        tracing::warn!("the uplink's counters cannot be saved: {error}");
    }
}

impl Uplink {
    /// Does all that can fail in bringing the uplink to `settings`. A running one is not touched.
    pub fn prepare(
        running: Option<&Self>,
        settings: &Settings,
    ) -> Result<PreparedUplink, QueueError> {
        let step = match Config::of(settings) {
            None => Step::Stop,
            Some(config) if running.is_some() => Step::Reconfigure(config),
            Some(config) => {
                let dir = &settings.state_dir;
                let files = Files::open(dir).map_err(|source| QueueError {
                    dir: dir.clone(),
                    source,
                })?;
                Step::Start(config, Box::new(files))
            }
        };

        Ok(PreparedUplink(step))
    }

    fn reconfigure(&self, config: Config) {
        let shared = &self.shared;
        shared.outbox.lock().config = config.clone();
        shared.hub.report_remote(RemoteReport::DropUnfollowed {
            is_followed: &|twin| config.settings.follow.has(twin),
        });
        shared
            .config
            .send_if_modified(|old| old.replace(config) != *old);
    }

    fn start(
        config: Config,
        files: Files,
        hub: &Arc<Hub>,
        realtime: &Arc<Realtime>,
        install_id: &str,
    ) -> Self {
        let outbox = Outbox::new(config.clone(), files.queue, files.sequences);
        let shared = Arc::new(Shared {
            hub: hub.clone(),
            realtime: realtime.clone(),
            instance: crate::identity::digest(&format!("{install_id} uplink"), 6),
            config: watch::Sender::new(Some(config)),
            outbox: Mutex::new(outbox),
            store: Arc::new(Mutex::new(files.store)),
            wake: Notify::new(),
            queued: Notify::new(),
            read_ahead: Notify::new(),
        });
        hub.attach_uplink(shared.clone());
        let (to_commands, inbound) = commands::Line::new();
        Self {
            connection: JoinSet::from_iter([stay_connected(shared.clone(), to_commands)]),
            spool: JoinSet::from_iter([spool::keep(shared.clone())]),
            commands: JoinSet::from_iter([commands::serve(shared.clone(), inbound)]),
            shared,
        }
    }

    /// Never returns, unless a task has crashed.
    pub async fn crashed(running: &mut Option<Self>) {
        let Some(Self {
            connection,
            spool,
            commands,
            ..
        }) = running
        else {
            return std::future::pending().await;
        };
        tokio::select! {
            _ = connection.join_next() => {}
            _ = spool.join_next() => {}
            _ = commands.join_next() => {}
        }
    }

    /// Says goodbye to the broker, and puts what it has not acknowledged on disk.
    pub async fn stop(mut self) {
        let shared = self.shared;
        shared.hub.detach_uplink();
        shared.config.send_replace(None);
        let _ = timeout(GOODBYE_TIME, self.connection.join_next()).await;
        self.connection.shutdown().await;
        shared.read_ahead.notify_one();
        self.spool.join_next().await;
        spool::turn(&shared, Duration::ZERO).await;
        close_sequences(&mut shared.outbox.lock().sequences);
        // With the uplink lost, no remote twin is confirmed, so all go.
        shared.hub.report_remote(RemoteReport::UplinkLost);
        shared.hub.report_remote(RemoteReport::DropUnconfirmed);
    }
}

async fn stay_connected(shared: Arc<Shared>, commands: commands::Line) {
    let (mut configs, mut failures) = (shared.config.subscribe(), 0);
    while let Some(config) = { configs.borrow_and_update().clone() } {
        let began = Instant::now();
        let session = AssertUnwindSafe(Box::pin(session::run(
            &shared,
            &config,
            &commands,
            configs.clone(),
        )))
        .catch_unwind();
        let ended = session
            .await
            .unwrap_or(Err("it crashed and is starting again".to_owned()));
        shared.outbox.lock().disconnected(ended.clone().err());
        shared.hub.report_remote(RemoteReport::UplinkLost);
        failures = if began.elapsed() < STEADY_AFTER {
            failures + 1
        } else {
            0
        };
        if ended.is_err() {
            // Gateways that lost one broker together must not all return in the same instant.
            let spread =
                1.0 - f64::from(jiff::Timestamp::now().subsec_microsecond() % 1000) / 2000.0;
            let _ = timeout(
                back_off(failures, FIRST_RETRY, LONGEST_RETRY).mul_f64(spread),
                configs.changed(),
            )
            .await;
        }
    }
}
