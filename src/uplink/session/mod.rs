//! One connection to the broker, from CONNECT to its end. This file has its loop; `inbound` takes
//! the broker's packets, and `outbound` decides what is sent next.

mod backlog;
mod client;
mod filters;
mod inbound;
mod outbound;
mod status;
mod subscriptions;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until};

use super::commands::{CommandSender, MAX_COMMANDS};
use super::config::Config;
use super::error::{ConnectionError, SessionError};
use super::fleet::Publisher;
use super::mqtt::{Connection, PacketId};
use super::shared::{Phase, Shared};
use crate::twins::RemoteReport;
use backlog::Backlog;
use client::Client;
use subscriptions::Subscriptions;

/// The hub does not tell when a watch ends, so the watched twins are looked up this often.
const REVIEW_EVERY: Duration = Duration::from_secs(2);
/// By then the broker has sent every retained state, so a remote twin without one is gone.
const SWEEP_AFTER: Duration = Duration::from_secs(15);
/// How long a session that is asked to end waits for its PUBACKs.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(1);

struct Session<'a> {
    shared: &'a Arc<Shared>,
    config: &'a Config,
    client: Client<'a>,
    publisher: Publisher<'a>,
    backlog: Backlog<'a>,
    subscriptions: Subscriptions,
    commands: &'a CommandSender,
    /// By this, `commands` says which messages are ready for their PUBACK.
    acks: mpsc::Sender<PacketId>,
    has_announced_itself: bool,
    /// When to drop the remote twins that the broker has not confirmed. `None` once that is done.
    sweep_at: Option<Instant>,
    /// Set once the session is asked to end.
    drain_until: Option<Instant>,
}

/// `Ok` if it ended because `phase` was sent.
pub async fn run(
    shared: &Arc<Shared>,
    config: &Config,
    commands: &CommandSender,
    mut phase: watch::Receiver<Phase>,
) -> Result<(), SessionError> {
    let connection = tokio::select! {
        connected = connect(shared, config) => connected?,
        _ = phase.changed() => return Ok(()),
    };
    tracing::info!("the uplink is up");
    shared.outbox.lock().on_connect();

    // Room for each command that waits, and for the one that is being taken.
    let (acks, due_acks) = mpsc::channel(MAX_COMMANDS + 1);
    let mut session = Session {
        shared,
        config,
        client: Client::new(connection, config),
        publisher: Publisher::new(config),
        backlog: Backlog::new(shared, config),
        subscriptions: Subscriptions::default(),
        commands,
        acks,
        has_announced_itself: false,
        sweep_at: Some(Instant::now() + SWEEP_AFTER),
        drain_until: None,
    };

    session.serve(due_acks, phase).await?;
    session.client.disconnect().await;
    Ok(())
}

async fn connect(shared: &Shared, config: &Config) -> Result<Connection, SessionError> {
    let default_id = format!("twinbridge{}", shared.instance);
    let will = status::will(shared, config);

    let opened = Connection::open(&config.settings, default_id, will).await;
    opened.map_err(|source| SessionError::CannotConnect {
        address: config.settings.broker.address(),
        source,
    })
}

impl Session<'_> {
    async fn serve(
        &mut self,
        mut due_acks: mpsc::Receiver<PacketId>,
        mut phase: watch::Receiver<Phase>,
    ) -> Result<(), ConnectionError> {
        let shared = self.shared;
        let started = Instant::now();
        let mut reviews = interval(REVIEW_EVERY);
        reviews.set_missed_tick_behavior(MissedTickBehavior::Delay);

        loop {
            while let Some(packet) = self.client.connection.next_packet()? {
                self.on_packet(packet)?;
            }

            self.send_due();
            if self.is_drained() {
                return Ok(());
            }

            let linger_until = self.backlog.linger_until();
            tokio::select! {
                biased;
                _ = phase.changed(), if self.drain_until.is_none() => {
                    self.drain_until = Some(Instant::now() + DRAIN_TIMEOUT);
                }
                Some(packet_id) = due_acks.recv() => self.client.send_puback(packet_id),
                _ = reviews.tick() => self.on_review(),
                exchanged = self.client.connection.exchange() => exchanged?,
                () = shared.send_now.notified() => {}
                () = shared.queued.notified(), if linger_until.is_none() => {}
                () = sleep_until(linger_until.unwrap_or(started)), if linger_until.is_some() => {
                    self.backlog.stop_lingering();
                }
            }
        }
    }

    /// Whether it was asked to end, and has nothing in flight or no time left.
    fn is_drained(&self) -> bool {
        self.drain_until
            .is_some_and(|deadline| self.client.is_idle() || deadline <= Instant::now())
    }

    fn on_review(&mut self) {
        self.shared.outbox.lock().watch_changed = true;

        if self.sweep_at.is_some_and(|at| at <= Instant::now()) {
            self.sweep_at = None;
            self.shared.hub.report_remote(RemoteReport::DropUnconfirmed);
        }
    }
}
