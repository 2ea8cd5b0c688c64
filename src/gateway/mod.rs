//! Wiring: starts a site's links, store and HTTP port, reloads them, and stops them.
//!
//! May import `http`, `hub` and all below them.

mod dry_run;
mod links;
mod service;
mod watch;

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;

pub use dry_run::dry_run;

use crate::files::Faults;
use crate::http;
use crate::hub::{Hub, on_compiler_thread};
use crate::links::{Shared, tls};
use crate::realtime::Realtime;
use crate::site::{Digests, SECRETS_FILE, Secret, Site, Sources, compile};
use crate::socket::Sockets;
use crate::store::{StateDir, Store, backup};
use crate::twins::Twins;
use crate::uplink::Uplink;
use links::Links;
use watch::Watch;

/// Lines under this target tell of the site's files. They may span lines and are never held back.
pub const SITE_LOG: &str = "twinbridge::site";

pub struct Gateway {
    pub hub: Arc<Hub>,
    pub address: SocketAddr,
    dir: PathBuf,
    /// Of the files that the running site was compiled from.
    running: Arc<Digests>,
    /// Of the files as they were last read, sound or not.
    tried: Arc<Digests>,
    state_dir: StateDir,
    install_id: String,
    links: Links,
    uplink: Option<Uplink>,
    access: http::Access,
    router: axum::Router,
    sockets: Sockets,
    realtime: Arc<Realtime>,
    server: JoinSet<()>,
    tasks: JoinSet<()>,
    watch: Watch,
    signals: [Signal; 3],
}

#[derive(PartialEq, Eq)]
pub enum End {
    Stopped,
    /// It is to start again, on a backup.
    Restoring,
}

pub fn environment(name: &str) -> Option<String> {
    std::env::var_os(name)?.into_string().ok()
}

impl Gateway {
    pub async fn start(site: Site, sources: Sources) -> Result<Self, String> {
        let signals = (|| {
            io::Result::Ok([
                signal(SignalKind::hangup())?,
                signal(SignalKind::terminate())?,
                signal(SignalKind::interrupt())?,
            ])
        })()
        .map_err(|error| format!("signals cannot be caught: {error}"))?;
        let site = Arc::new(site);
        let dir = &site.settings.state_dir;
        let unusable = |error: &dyn std::fmt::Display| {
            format!("the state folder {} cannot be used: {error}", dir.display())
        };
        let state_dir = StateDir::lock(dir).map_err(|error| unusable(&error))?;
        if let Some(old) = backup::take_staged(&state_dir).map_err(|error| unusable(&error))? {
            tracing::info!(
                "restored a backup; the store that it replaced is kept as {}",
                old.display()
            );
        }
        let (store, stored) = Store::open(dir)
            .map_err(|error| format!("the store in {} cannot be used: {error}", dir.display()))?;
        let shared = Shared {
            install_id: state_dir.install_id().map_err(|error| unusable(&error))?,
            ..Shared::default()
        };
        check_certificate(&site)?;
        let access = http::Access::new(tokens(&site, &state_dir)?);
        let listener = listen(site.settings.listen, &state_dir).await?;

        let set_aside = store
            .set_aside
            .clone()
            .inspect(|why| tracing::error!("{why}"));
        let hub = Hub::new(Twins::new(site.clone(), false), Some(store));
        hub.update(|state, now| {
            state.store.set_aside = set_aside;
            state.twins.restore(stored, now);
        });
        let realtime = Realtime::new(hub.clone());
        let sockets = Sockets::new(hub.clone(), realtime.clone());
        hub.save(true).await;
        let mut gateway = Self {
            router: http::router(hub.clone(), access.clone(), &sockets, realtime.clone()),
            realtime,
            sockets,
            install_id: shared.install_id.clone(),
            uplink: None,
            links: Links::new(hub.clone(), shared),
            address: site.settings.listen,
            watch: Watch::new(&sources.dir),
            hub,
            running: Arc::new(sources.digests()),
            tried: Arc::new(sources.digests()),
            dir: sources.dir,
            state_dir,
            access,
            server: JoinSet::new(),
            tasks: JoinSet::new(),
            signals,
        };
        gateway.tasks.spawn(gateway.hub.clone().keep_time());
        gateway.tasks.spawn(gateway.hub.clone().keep_saving());
        gateway.tasks.spawn(gateway.hub.clone().keep_history());
        gateway.serve(listener);
        gateway.load(site).await?;
        Ok(gateway)
    }

    pub fn token(&self) -> Secret {
        self.access.token()
    }

    /// Runs until SIGTERM or SIGINT, or if it `can_restart` until a backup is staged, and stops
    /// cleanly.
    pub async fn run(mut self, can_restart: bool) -> Result<End, String> {
        service::ready();
        self.tasks.spawn(service::feed_watchdog(self.hub.clone()));
        // A file may have been saved between the first reading and the start of the watch.
        self.reload(false).await;
        let result = loop {
            let [hangup, terminate, interrupt] = &mut self.signals;
            tokio::select! {
                () = self.watch.changed() => self.reload(false).await,
                _ = hangup.recv() => self.reload(true).await,
                _ = terminate.recv() => break Ok(End::Stopped),
                _ = interrupt.recv() => break Ok(End::Stopped),
                // With faults in its files it could not start again.
                () = staged(self.state_dir.path()), if can_restart && self.tried == self.running => break Ok(End::Restoring),
                () = Uplink::crashed(&mut self.uplink) => break Err("a task of the uplink has crashed".to_owned()),
                _ = self.tasks.join_next() => break Err("a task that the gateway needs has crashed".to_owned()),
            }
        };
        if result != Ok(End::Restoring) {
            service::stopping();
        }
        self.realtime.hang_up_all().await;
        self.sockets.say_goodbye().await;
        self.server.shutdown().await;
        self.links.stop().await;
        if let Some(uplink) = self.uplink.take() {
            uplink.stop().await;
        }
        self.tasks.shutdown().await;
        self.hub.save(false).await;
        tracing::info!("stopped");
        result
    }

    fn serve(&mut self, (listener, address): (TcpListener, SocketAddr)) {
        self.address = address;
        self.server.abort_all();
        self.server
            .spawn(http::serve(listener, self.router.clone(), self.hub.clone()));
        tracing::info!("listening on {address}");
    }

    /// A site with faults leaves the last good one running. `asked` is true for SIGHUP.
    async fn reload(&mut self, asked: bool) {
        self.watch.renew();
        let (dir, running, tried) = (self.dir.clone(), self.running.clone(), self.tried.clone());
        let compiling = on_compiler_thread(move || {
            let sources = Sources::read(&dir);
            let digests = Arc::new(sources.digests());
            (asked || digests != tried).then(|| (digests, recompile(&sources, &running, asked)))
        });
        let Ok(Some((digests, compiled))) = compiling.await else {
            return;
        };
        self.tried = digests;
        let faults = match compiled {
            Ok(site) => self.apply(Arc::new(site)).await.err(),
            Err(faults) => Some(faults),
        };
        if faults.is_none() {
            self.running = self.tried.clone();
        }
        match &faults {
            Some(faults) => {
                tracing::error!(target: SITE_LOG, "the site was not reloaded; the last good one runs on\n{}", faults.trim_end())
            }
            None => tracing::info!(target: SITE_LOG, "reloaded the site"),
        }
        self.hub.update(|state, _| state.reload_faults = faults);
    }

    async fn apply(&mut self, site: Arc<Site>) -> Result<(), String> {
        if site.settings.state_dir != self.state_dir.path() {
            return Err("state_dir cannot change while the gateway runs; restart it".to_owned());
        }
        check_certificate(&site)?;
        let tokens = tokens(&site, &self.state_dir)?;
        let listening = self.hub.read(|state| state.twins.site().settings.listen);
        if site.settings.listen != listening {
            // The same port on another interface is free only once the old listener has gone.
            if site.settings.listen.port() == self.address.port() {
                self.server.shutdown().await;
            }
            match listen(site.settings.listen, &self.state_dir).await {
                Ok(listener) => self.serve(listener),
                Err(why) if self.server.is_empty() => {
                    self.serve(listen(self.address, &self.state_dir).await?);
                    return Err(why);
                }
                Err(why) => return Err(why),
            }
        }
        self.access.set_tokens(tokens);
        self.load(site).await
    }

    /// The uplink comes first, so that it misses no reading.
    async fn load(&mut self, site: Arc<Site>) -> Result<(), String> {
        Uplink::load(
            &mut self.uplink,
            &site.settings,
            &self.hub,
            &self.realtime,
            &self.install_id,
        )
        .await?;
        self.links.load(site).await;
        Ok(())
    }
}

async fn staged(state_dir: &Path) {
    while !backup::is_staged(state_dir) {
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

fn recompile(sources: &Sources, running: &Digests, asked: bool) -> Result<Site, String> {
    let is_emptied = |(name, content): &(&String, &Result<Vec<u8>, String>)| {
        *name != SECRETS_FILE
            && content.as_ref().is_ok_and(Vec::is_empty)
            && running.get(*name).is_some_and(Option::is_some)
    };
    if let Some((name, _)) = sources.files.iter().find(is_emptied).filter(|_| !asked) {
        return Err(format!(
            "{name} is empty, as if it were being saved. If that is meant, delete it or send SIGHUP"
        ));
    }
    let (site, warnings) = compile(sources, &environment)
        .checked()
        .map_err(|faults| faults.render())?;
    log_warnings(&warnings);
    Ok(site)
}

pub fn log_warnings(warnings: &Faults) {
    if warnings.warnings() > 0 {
        tracing::warn!(target: SITE_LOG, "the site has warnings\n{}", warnings.render().trim_end());
    }
}

fn check_certificate(site: &Site) -> Result<(), String> {
    site.settings
        .certificate
        .iter()
        .try_for_each(|files| tls::server(files).map(drop))
        .map_err(|why| format!("the certificate under [http] cannot be used: {why}"))
}

fn tokens(site: &Site, state_dir: &StateDir) -> Result<http::Tokens, String> {
    site.settings
        .token
        .clone()
        .map_or_else(|| state_dir.token(), Ok)
        .map(|full| http::Tokens {
            full,
            read: site.settings.read_token.clone(),
        })
        .map_err(|error| {
            format!(
                "no token can be stored in {}: {error}",
                state_dir.path().display()
            )
        })
}

async fn listen(
    address: SocketAddr,
    state_dir: &StateDir,
) -> Result<(TcpListener, SocketAddr), String> {
    let bound = TcpListener::bind(address)
        .await
        .and_then(|listener| Ok((listener.local_addr()?, listener)));
    let (address, listener) = bound.map_err(|error| {
        format!("cannot listen on {address}: {error}. Set another port under [http] listen")
    })?;
    // Only a site that lets the system choose the port needs this, so a full disk is no reason to
    // stop.
    let _ = state_dir.publish_address(address);
    Ok((listener, address))
}
