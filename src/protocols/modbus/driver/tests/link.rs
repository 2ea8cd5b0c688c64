//! The real bus of one host, with its task run by hand.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

use super::site::LINK;
use crate::links::{Context, Health, Inbox, Order, Reporter};
use crate::protocols::modbus::driver::bus::Bus;
use crate::protocols::modbus::driver::link::Link;
use crate::protocols::modbus::settings::ModbusSettings;
use crate::site::Site;

/// To drop it ends the bus wherever it is, as a kill does.
pub struct RunningLink {
    pub inbox: Inbox,
    task: LocalBoxFuture<'static, ()>,
    /// When its next job is due, while it has nothing to do.
    idle_until: Rc<Cell<Option<Instant>>>,
}

impl RunningLink {
    pub fn start(site: &Site, reporter: Arc<dyn Reporter>) -> Self {
        let context = Context {
            settings: site.settings.links[LINK].clone(),
            inbox: Inbox::default(),
            health: Arc::new(Health::new(LINK.into())),
            reporter,
            shared: Arc::default(),
        };
        let settings: Arc<ModbusSettings> = context.settings.config();
        let link = Arc::new(Link::new(settings.clone(), context.health.clone()));
        link.recognise_by(&site.devices_on(&context.settings), &context.settings);

        let own = context.with_own_inbox();
        let inbox = own.inbox.clone();
        inbox.send(Order::Recognise(Vec::new()));

        let (host, naming) = settings.transport.hosts().remove(0);
        let mut bus = Bus::new(host, naming, link, own);
        let idle_until = Rc::new(Cell::new(None));
        let idle = idle_until.clone();
        let task = async move {
            loop {
                if let ControlFlow::Break(until) = bus.step().await {
                    idle.set(until);
                    tokio::task::yield_now().await;
                    idle.set(None);
                }
            }
        };

        Self {
            inbox,
            task: task.boxed_local(),
            idle_until,
        }
    }

    /// Lets it work until it waits for a reply or has nothing to do.
    pub fn run(&mut self) {
        (&mut self.task).now_or_never();
    }

    pub fn next_job(&self) -> Option<Instant> {
        self.idle_until.get()
    }
}
