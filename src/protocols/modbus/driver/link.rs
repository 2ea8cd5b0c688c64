//! What the buses of one link share.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::devices::DeviceEntry;
use crate::links::Health;
use crate::protocols::modbus::failure::Failure;
use crate::protocols::modbus::scan::ProbeIndex;
use crate::protocols::modbus::settings::{Host, ModbusSettings};
use crate::site::LinkSettings;

pub struct Link {
    pub settings: Arc<ModbusSettings>,
    /// One for all hosts, of which a range has thousands.
    pub index: Mutex<Arc<ProbeIndex>>,
    health: Arc<Health>,
    hosts: Mutex<HashMap<Host, Reach>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Untried,
    Up,
    Down,
}

impl Link {
    pub fn new(settings: Arc<ModbusSettings>, health: Arc<Health>) -> Self {
        let hosts = settings.transport.hosts().into_iter();
        let hosts = hosts.map(|(host, _)| (host, Reach::Untried)).collect();

        Self {
            settings,
            index: Mutex::default(),
            health,
            hosts: Mutex::new(hosts),
        }
    }

    pub fn recognise_by(&self, files: &[Arc<DeviceEntry>], link: &LinkSettings) {
        let index = ProbeIndex::new(files, &link.standards, self.settings.max_block);
        *self.index.lock() = Arc::new(index);
    }

    /// A link is up while any of its hosts answers.
    pub fn host_up(&self, host: &Host) {
        self.hosts.lock().insert(host.clone(), Reach::Up);
        self.health.set_up();
    }

    pub fn host_down(&self, host: &Host, failure: &Failure) {
        let mut hosts = self.hosts.lock();
        hosts.insert(host.clone(), Reach::Down);
        if hosts.values().any(|reach| *reach != Reach::Down) {
            return;
        }

        match hosts.len() {
            1 => self.health.set_down(failure),
            count => self
                .health
                .set_down(format!("none of its {count} hosts answers")),
        }
    }
}
