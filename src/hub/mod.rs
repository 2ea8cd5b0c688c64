//! The hub holds the twins, and routes between them, the links, the store, apps and subscribers. It
//! gives the core its clock, and knows no transport.
//!
//! Its state is private. Callers use the operations in `queries`, `health`, `desired`, `calls`,
//! `apps`, `signalling`, `remote`, `links` and `loading`. Changes go out to the sinks that `state`
//! lists. A visitor that an operation takes runs under the hub's lock, so it must not call the hub.
//!
//! May import `links`, `store` and all below them.

mod alarms;
mod answer;
mod apps;
mod calls;
mod compiler;
mod delivery;
mod desired;
mod dispatch;
mod exports;
mod health;
mod history;
mod links;
mod loading;
mod notify;
mod queries;
mod recorder;
mod remote;
mod requests;
mod saving;
mod servers;
mod sessions;
mod signal;
mod signalling;
mod sink;
mod state;
mod subscribers;
mod timekeeping;
mod uplink;
mod view;

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Weak};
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore};

pub use answer::{Answer, Pending, Status, answered};
pub use apps::Right;
pub use calls::{ActionRequest, AppMessage};
pub use compiler::{CompilerTurn, on_compiler_thread};
pub use delivery::{Body, Content, Delivery, Outlet};
pub use desired::UpdateError;
pub use exports::ExportHealth;
pub use health::{HubStatus, LinkStatus, Statistics};
pub use history::Keeper as HistoryKeeper;
pub use links::LinkEnd;
pub use notify::{NotifyHealth, NotifyStatus};
pub use remote::KnownGateway;
pub use saving::Save;
pub use sessions::SessionId;
pub use signal::{Direction, Signal};
pub use signalling::Routed;
pub use uplink::{CallKind, ConfirmedBy, Uplink, UplinkHealth};
pub use view::{SightingView, TwinList, TwinView};

use crate::store::Store;
use crate::twins::{Now, Twins};
use recorder::Recorder;
use state::State;

pub struct Hub {
    state: Mutex<State>,
    /// Wakes [`Hub::keep_time`] when the core's deadline has come nearer.
    timer: Notify,
    /// Wakes those who wait for a notice to deliver.
    notices: Notify,
    /// Its lock also puts changes of desired values in order. A dry run has no store.
    store: Arc<tokio::sync::Mutex<Option<Store>>>,
    /// One permit for each call or change of a handler that may be under way.
    handler_tasks: Arc<Semaphore>,
    /// Numbers the actions that the gateway itself asks of apps.
    next_request: AtomicU64,
    /// For the tasks that the hub spawns.
    this: Weak<Hub>,
}

pub fn now() -> Now {
    Now {
        mono: Instant::now(),
        wall: jiff::Timestamp::now(),
    }
}

impl Hub {
    pub fn new(twins: Twins, store: Option<Store>) -> Arc<Self> {
        let mut state = State::new(twins);
        if let Some(store) = &store {
            state.sinks.saver.health.damage = store.damage().map(str::to_owned);
            state.sinks.recorder = Recorder::new(store.journal.clone());
        }

        Arc::new_cyclic(|this| Self {
            state: Mutex::new(state),
            timer: Notify::new(),
            notices: Notify::new(),
            store: Arc::new(store.into()),
            handler_tasks: Arc::new(Semaphore::new(dispatch::MAX_HANDLER_TASKS)),
            next_request: AtomicU64::new(1),
            this: this.clone(),
        })
    }

    fn read<T>(&self, query: impl FnOnce(&State) -> T) -> T {
        query(&self.state.lock())
    }

    /// For work that leaves the twins alone, and so may run on any thread.
    fn with_history_state<T>(&self, work: impl FnOnce(&mut State) -> T) -> T {
        let state = &mut *self.state.lock();

        state.sinks.history.tick(now());
        work(state)
    }

    /// Changes the state, and then does all that the core asks for.
    fn modify<T>(&self, change: impl FnOnce(&mut State, Now) -> T) -> T {
        let state = &mut *self.state.lock();
        let old_deadline = state.twins.deadline();
        state.twins.set_listening(state.sinks.want_values());

        let now = now();
        state.sinks.history.tick(now);
        let result = change(state, now);

        for output in state.twins.take_outputs(now) {
            self.dispatch(output, state);
        }
        state.sinks.after_update(&state.twins);

        if let Some(deadline) = state.twins.deadline()
            && old_deadline.is_none_or(|old| deadline < old)
        {
            self.timer.notify_one();
        }
        result
    }
}
