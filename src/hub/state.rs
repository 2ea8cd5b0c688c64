//! All that the hub's lock guards, and the list of sinks.

use std::collections::HashMap;
use std::sync::Arc;

use super::exports::ExportHealth;
use super::history::HistorySink;
use super::links::Links;
use super::notify::NotifyHealth;
use super::recorder::Recorder;
use super::saving::Saver;
use super::sessions::Sessions;
use super::signal::{RecentCalls, RemoteCall};
use super::sink::{SharedNotice, Sink};
use super::subscribers::Subscribers;
use super::uplink::UplinkEnd;
use crate::links::server::ServerStatus;
use crate::twins::{Notice, Twins};

pub(super) struct State {
    pub twins: Twins,
    pub links: Links,
    pub servers: Vec<ServerStatus>,
    pub sinks: Sinks,
    /// The WebRTC calls that apps of other gateways have made to apps here.
    pub remote_calls: RecentCalls<RemoteCall>,
    /// Why the site's files are not what is running, if they are not.
    pub reload_faults: Option<String>,
    /// By target.
    pub notify: HashMap<Arc<str>, NotifyHealth>,
    pub exports: HashMap<Arc<str>, ExportHealth>,
}

impl State {
    pub fn new(twins: Twins) -> Self {
        Self {
            twins,
            links: Links::default(),
            servers: Vec::new(),
            sinks: Sinks::default(),
            remote_calls: RecentCalls::default(),
            reload_faults: None,
            notify: HashMap::new(),
            exports: HashMap::new(),
        }
    }
}

/// A new sink is a field here and an entry in [`Sinks::all`]. They are fields, and not boxes, so
/// that an operation reaches its own sink without a second lock.
#[derive(Default)]
pub(super) struct Sinks {
    pub recorder: Recorder,
    pub saver: Saver,
    pub history: HistorySink,
    pub uplink: UplinkEnd,
    pub sessions: Sessions,
    pub subscribers: Subscribers,
}

impl Sinks {
    /// In the order in which they hear of a change.
    fn all(&mut self) -> [&mut dyn Sink; 6] {
        [
            &mut self.recorder,
            &mut self.saver,
            &mut self.history,
            &mut self.uplink,
            &mut self.sessions,
            &mut self.subscribers,
        ]
    }

    pub fn want_values(&mut self) -> bool {
        self.all().iter().any(|sink| sink.wants_values())
    }

    pub fn publish(&mut self, notice: Notice, twins: &Twins) {
        let mut notice = SharedNotice::Local(notice);
        for sink in self.all() {
            sink.notice(&mut notice, twins);
        }
    }

    pub fn after_update(&mut self, twins: &Twins) {
        for sink in self.all() {
            sink.after_update(twins);
        }
    }
}
