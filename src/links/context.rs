//! What a running link is given.

use std::any::Any;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Health, Inbox};
use crate::site::LinkSettings;
use crate::twins::Report;

#[derive(Clone)]
pub struct Context {
    pub settings: Arc<LinkSettings>,
    pub inbox: Inbox,
    pub health: Arc<Health>,
    pub reporter: Arc<dyn Reporter>,
    pub shared: Arc<Shared>,
}

impl Context {
    pub fn report(&self, report: Report) {
        self.reporter.report(report);
    }

    /// For one of the link's several tasks, to which the link passes orders on.
    pub fn with_own_inbox(&self) -> Self {
        Self {
            inbox: self.inbox.branch(),
            ..self.clone()
        }
    }
}

/// Takes a link's reports. It never waits, so readings need no queue.
pub trait Reporter: Send + Sync {
    fn report(&self, report: Report);

    /// The link's task is about to start, knowing nothing. Its orders must be sent again.
    fn starting(&self, link: &str);
}

/// What all links of a gateway share.
#[derive(Default)]
pub struct Shared {
    /// Makes client ids stable, and unlike any other install's.
    pub install_id: String,
    /// A dry run must not take the client id of a gateway that runs elsewhere.
    pub dry: bool,
    pub protocol_state: ProtocolState,
}

/// What the links of one protocol share, such as connections to one host. It is kept by its type.
#[derive(Default)]
pub struct ProtocolState(Mutex<Vec<Arc<dyn Any + Send + Sync>>>);

impl ProtocolState {
    pub fn get<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        let mut all = self.0.lock();
        if let Some(state) = all.iter().find_map(|state| state.clone().downcast().ok()) {
            return state;
        }

        let state = Arc::new(T::default());
        all.push(state.clone());
        state
    }
}
