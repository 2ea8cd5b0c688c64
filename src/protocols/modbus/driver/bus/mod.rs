//! The task that owns one host: orders first, and then whatever the poller says is due.

mod check;
mod poll;
mod relay;
mod request;
mod scan;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::connection::{Connection, Connections};
use super::link::{Link, Reach};
use super::relay::KeptTurn;
use super::unit::Unit;
use crate::devices::PointIndex;
use crate::identity::Place;
use crate::links::poller::{Job, Poller, Timing};
use crate::links::{Context, Order, clock};
use crate::protocols::modbus::address::UnitId;
use crate::protocols::modbus::read_plan::Block;
use crate::protocols::modbus::settings::{Host, Naming};
use crate::values::Reading;

/// With no twin on it, a connection is closed after this long.
const IDLE: Duration = Duration::from_secs(5);
/// With the probes of a unit that has returned, it is found within 12 s at the default timeouts.
const LONGEST_RETRY: Duration = Duration::from_secs(8);
const LONGEST_POLL_BACK_OFF: Duration = Duration::from_secs(30);

pub struct Bus {
    context: Context,
    link: Arc<Link>,
    naming: Naming,
    connection: Connection,
    reach: Reach,
    poller: Poller<UnitId, Block>,
    /// Those that have answered, are being probed, or have a twin.
    units: BTreeMap<UnitId, Unit>,
    /// The units that the first scan is done with; `None` once that is all.
    scanned: Option<BTreeSet<UnitId>>,
    /// The log has told that the host answers under another unit id.
    has_told_of_other_unit: bool,
    /// Kept between polls, so that none allocates.
    readings: Vec<(PointIndex, Reading)>,
    /// While it is here, no client of a proxy gets the line.
    kept_turn: Option<KeptTurn>,
}

impl Bus {
    pub fn new(host: Host, naming: Naming, link: Arc<Link>, context: Context) -> Self {
        let settings = &link.settings;
        let mut poller = Poller::new(Timing {
            rescan: settings.rescan,
            longest_probe: if settings.transport.framing().is_of_bus() {
                // The line is kept quiet after a timeout.
                2 * settings.timeout
            } else {
                settings.timeout
            },
            longest_retry: LONGEST_RETRY,
            longest_poll_back_off: LONGEST_POLL_BACK_OFF,
        });
        // The other units follow once the host has been reached.
        if let Some(first) = settings.units.first() {
            poller.scan(*first, clock::now());
        }

        let connections = context.shared.protocol_state.get::<Connections>();
        let connection = connections.to(host, settings.clone(), context.health.clone());

        Self {
            context,
            link,
            naming,
            connection,
            reach: Reach::Untried,
            poller,
            units: BTreeMap::new(),
            scanned: Some(BTreeSet::new()),
            has_told_of_other_unit: false,
            readings: Vec::new(),
            kept_turn: None,
        }
    }

    pub async fn run(mut self) {
        // The first order brings the device files, without which a scan would find nothing.
        let first = self.context.inbox.next().await;
        self.obey(first).await;

        loop {
            if let ControlFlow::Break(until) = self.step().await
                && let Some(order) = self.wait(until).await
            {
                self.obey(order).await;
            }
        }
    }

    /// Carries out one order or job. With none to do, it breaks with the time of the next job.
    pub async fn step(&mut self) -> ControlFlow<Option<Instant>> {
        if let Some(order) = self.context.inbox.try_next() {
            self.obey(order).await;
            return ControlFlow::Continue(());
        }

        self.note_reconnect();
        let now = clock::now();
        let job = self.poller.next(now);
        self.kept_turn
            .take_if(|kept| now >= kept.until || !matches!(job, Job::Poll { .. }));

        match job {
            Job::Poll { unit, block } => self.poll(unit, block).await,
            Job::Probe { unit, priority } => self.probe(unit, priority).await,
            Job::Rejoin { unit, split } => self.rejoin(unit, split).await,
            Job::Wait(until) => return ControlFlow::Break(until),
            // Units are attached with no silence limit.
            Job::Silent { .. } => {}
        }
        ControlFlow::Continue(())
    }

    async fn wait(&mut self, until: Option<Instant>) -> Option<Order> {
        let mut until = until.unwrap_or_else(|| clock::now() + self.link.settings.rescan);

        if self.reach == Reach::Up && self.units.values().all(|unit| unit.attachment.is_none()) {
            self.connection.close_if_idle(IDLE);
            until = until.min(clock::now() + IDLE);
        }

        tokio::time::timeout_at(until.into(), self.context.inbox.next())
            .await
            .ok()
    }

    fn place(&self, unit: UnitId) -> Place {
        Place {
            host: self.connection.host.clone(),
            ..Place::new(&self.context.settings.name, &unit.to_string())
        }
    }

    async fn obey(&mut self, order: Order) {
        match order {
            Order::Recognise(_) => self.scan_with_new_files(),
            Order::Attach(attachment) => self.attach(attachment),
            Order::Detach(place) => {
                if let Some(unit) = self.link.settings.unit_at(&place) {
                    self.detach(unit);
                }
            }
            Order::Request(request) => {
                // Boxed, so that the task of a host does not carry its state all the time.
                let result = Box::pin(self.serve(&request)).await;
                request.answer(result);
            }
            Order::Open(opening) => Box::pin(self.relay(opening)).await,
        }
    }

    /// Returns whether the line has a new connection.
    fn note_reconnect(&mut self) -> bool {
        let has_reconnected = self.connection.take_reconnect();
        if has_reconnected {
            self.poller.reconnected();
        }
        has_reconnected
    }
}
