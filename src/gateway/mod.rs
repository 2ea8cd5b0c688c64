//! Wiring: starts a site's links, store and HTTP port, reloads them, and stops them.
//!
//! May import `http`, `hub` and all below them.

mod dry_run;
mod error;
mod links;
mod port;
mod reload;
mod servers;
mod service;
mod site_files;
mod watch;

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;

pub use dry_run::dry_run;
pub use error::GatewayError;
pub use site_files::{SITE_LOG, environment, log_warnings};

use crate::export::Exports;
use crate::http;
use crate::hub::{HistoryKeeper, Hub, Save};
use crate::links::Shared;
use crate::notify::Couriers;
use crate::realtime::Realtime;
use crate::site::{Secret, Site, Sources};
use crate::socket::Sockets;
use crate::store::{StateDir, Store, backup};
use crate::twins::{Hold, Stored, Twins};
use crate::uplink::{PreparedUplink, Uplink};
use links::Links;
use port::{Listener, Port, check_certificate, tokens};
use servers::Servers;
use site_files::{SiteFiles, Trigger};
use watch::Watch;

/// How often the state folder is checked for a backup that is to be restored.
const BACKUP_POLL: Duration = Duration::from_secs(1);

pub struct Gateway {
    pub hub: Arc<Hub>,
    files: SiteFiles,
    watch: Watch,
    state_dir: StateDir,
    install_id: String,
    /// A backup is staged that could not be put in place, so starting again would not help.
    is_restore_stuck: bool,
    history: HistoryKeeper,
    links: Links,
    servers: Servers,
    couriers: Couriers,
    exports: Exports,
    uplink: Option<Uplink>,
    port: Port,
    access: http::Access,
    sockets: Sockets,
    realtime: Arc<Realtime>,
    /// Those that run for ever. If one ends, so does the gateway.
    tasks: JoinSet<()>,
    signals: Signals,
}

/// What a running gateway does when a backup is staged for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnRestore {
    /// It ends with [`End::Restoring`].
    Restart,
    Ignore,
}

#[derive(PartialEq, Eq)]
pub enum End {
    Stopped,
    /// It is to start again, on a backup.
    Restoring,
}

impl Gateway {
    pub async fn start(site: Site, sources: Sources) -> Result<Self, GatewayError> {
        let signals = Signals::catch().map_err(|source| GatewayError::Signals { source })?;
        let site = Arc::new(site);
        let settings = &site.settings;

        let state = OpenState::open(&settings.state_dir)?;
        check_certificate(settings)?;
        let access = http::Access::new(tokens(settings, &state.dir)?);
        let listener = Listener::bind(settings.listen).await?;
        let uplink = Uplink::prepare(None, settings)?;

        let hub = Hub::new(Twins::live(site.clone()), Some(state.store));
        let history = HistoryKeeper::start(hub.clone()).await;
        hub.restore(state.stored);
        hub.save(Save::Changes).await;

        let mut tasks = JoinSet::new();
        tasks.spawn(hub.clone().keep_time());
        tasks.spawn(hub.clone().keep_saving());
        tasks.spawn(hub.clone().keep_recording());
        tasks.spawn(history.clone().keep());

        let realtime = Realtime::new(hub.clone());
        let sockets = Sockets::new(hub.clone(), realtime.clone());
        let router = http::router(hub.clone(), access.clone(), &sockets, realtime.clone());
        let shared = Shared {
            install_id: state.install_id.clone(),
            ..Shared::default()
        };

        let mut gateway = Self {
            watch: Watch::new(&sources.dir),
            files: SiteFiles::new(sources),
            links: Links::new(hub.clone(), shared),
            servers: Servers::new(hub.clone()),
            couriers: Couriers::new(hub.clone()),
            exports: Exports::new(hub.clone(), state.dir.path()),
            uplink: None,
            port: Port::open(listener, router, hub.clone(), &state.dir),
            state_dir: state.dir,
            install_id: state.install_id,
            is_restore_stuck: state.is_restore_stuck,
            hub,
            history,
            access,
            sockets,
            realtime,
            tasks,
            signals,
        };
        gateway.load(site, uplink).await;

        Ok(gateway)
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.port.address
    }

    pub fn token(&self) -> Secret {
        self.access.token()
    }

    /// Runs until SIGTERM, SIGINT or a restore, and stops cleanly.
    pub async fn serve(mut self, on_restore: OnRestore) -> Result<End, GatewayError> {
        service::ready();
        self.tasks.spawn(service::feed_watchdog(self.hub.clone()));

        let end = self.reload_until_end(on_restore).await;

        if !matches!(end, Ok(End::Restoring)) {
            service::stopping();
        }
        self.stop().await;
        end
    }

    async fn reload_until_end(&mut self, on_restore: OnRestore) -> Result<End, GatewayError> {
        // A file may have been saved between the first reading and the start of the watch.
        self.reload(Trigger::Watch).await;

        loop {
            // With faults in its files it could not start again.
            let may_restart = on_restore == OnRestore::Restart
                && self.files.are_running()
                && !self.is_restore_stuck;
            let restore = backup_staged(self.state_dir.path());

            let trigger = tokio::select! {
                () = self.watch.changed() => Trigger::Watch,
                _ = self.signals.hangup.recv() => Trigger::Hangup,

                _ = self.signals.terminate.recv() => return Ok(End::Stopped),
                _ = self.signals.interrupt.recv() => return Ok(End::Stopped),
                () = restore, if may_restart => return Ok(End::Restoring),

                () = Uplink::crashed(&mut self.uplink) => return Err(GatewayError::UplinkCrashed),
                _ = self.tasks.join_next() => return Err(GatewayError::TaskCrashed),
            };
            self.reload(trigger).await;
        }
    }

    /// The uplink comes first, so that it misses no reading.
    async fn load(&mut self, site: Arc<Site>, uplink: PreparedUplink) {
        uplink
            .apply(
                &mut self.uplink,
                &self.hub,
                &self.realtime,
                &self.install_id,
            )
            .await;
        self.couriers.load(&site.settings);
        self.links.load(site.clone()).await;
        self.servers.load(&site.settings).await;
        self.exports.load(&site.settings);
    }

    /// The links go first, so that the callers of the actions that they finish get their answers.
    /// The store goes last, so that it gets all that callers changed.
    async fn stop(&mut self) {
        let notices_under_way = self.couriers.stop();
        self.servers.stop();
        self.links.stop().await;

        self.realtime.hang_up_all().await;
        self.sockets.say_goodbye().await;
        self.port.close().await;
        if let Some(uplink) = self.uplink.take() {
            uplink.stop().await;
        }

        self.exports.stop().await;
        notices_under_way.await;
        self.tasks.shutdown().await;
        self.hub.save(Save::Final).await;
        self.history.stop().await;
        tracing::info!("stopped");
    }
}

struct Signals {
    hangup: Signal,
    terminate: Signal,
    interrupt: Signal,
}

impl Signals {
    fn catch() -> io::Result<Self> {
        // Once this is caught, a limit on the size of files fails a write as a full disk does.
        let _ = signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?;

        Ok(Self {
            hangup: signal(SignalKind::hangup())?,
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }
}

/// The state folder, locked, and what it holds.
struct OpenState {
    dir: StateDir,
    store: Store,
    stored: Stored,
    install_id: String,
    is_restore_stuck: bool,
}

impl OpenState {
    /// A backup that is staged takes the store's place first.
    fn open(path: &Path) -> Result<Self, GatewayError> {
        let unusable = |source| GatewayError::StateDir {
            dir: path.to_owned(),
            source,
        };

        let dir = StateDir::lock(path).map_err(unusable)?;
        let is_restore_stuck = !restore_staged(&dir);

        let (store, stored) =
            Store::open_in(dir.clone()).map_err(|source| GatewayError::Store {
                dir: path.to_owned(),
                source,
            })?;
        if let Some(why) = store.damage() {
            tracing::error!("{why}");
        }

        if stored.hold.is_in_force() {
            tracing::error!(
                "writes are held, since {}. twinbridge status tells of which twins, and \
                 twinbridge resume goes on",
                Hold::REASON
            );
        }

        let install_id = dir.install_id().map_err(unusable)?;
        Ok(Self {
            dir,
            store,
            stored,
            install_id,
            is_restore_stuck,
        })
    }
}

/// Returns false if a backup is still staged, as on a read-only disk.
fn restore_staged(dir: &StateDir) -> bool {
    match backup::take_staged(dir) {
        Ok(None) => {}
        Ok(Some(replaced)) => tracing::info!(
            "restored a backup; the store that it replaced is kept as {}",
            replaced.display()
        ),
        Err(error) => {
            tracing::error!("a backup cannot be restored: {error}. The next start tries again");
        }
    }

    !backup::is_staged(dir.path())
}

async fn backup_staged(state_dir: &Path) {
    while !backup::is_staged(state_dir) {
        tokio::time::sleep(BACKUP_POLL).await;
    }
}
