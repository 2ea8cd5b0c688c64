//! The hub holds the twins, and routes between them, the links, the store, apps and subscribers. It
//! gives the core its clock, and knows no transport.
//!
//! May import `links`, `store` and all below them.

mod calls;
mod compiler;
mod history;
mod remote;
mod saving;
mod sessions;
mod signals;
mod updates;

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Weak};
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore, broadcast};

pub use calls::{Answer, Sent, Status};
pub use compiler::on_compiler_thread;
pub use history::History;
pub use remote::{Pending, Uplink, UplinkHealth, answered};
pub use saving::StoreHealth;
pub use sessions::{Body, Content, Delivery, Outlet, SessionId, Sessions};
pub use signals::Signal;
pub use updates::UpdateError;

use crate::links::{Health, Inbox, Order, Reporter, Request};
use crate::store::Store;
use crate::twins::{Level, Notice, Now, Output, Report, Twins};

/// A subscriber that falls this far behind is told so, and misses what it fell behind by.
const NOTICE_BACKLOG: usize = 4096;
/// Handlers' calls and changes under way. One more is dropped and logged.
const MAX_HANDLER_TASKS: usize = 1024;

pub struct Hub {
    state: Mutex<State>,
    notices: broadcast::Sender<Arc<Notice>>,
    /// The core's deadline has come nearer.
    timer: Notify,
    /// There is something to save.
    saver: Notify,
    /// Its lock also puts changes of desired values in order. A dry run has no store.
    store: Arc<tokio::sync::Mutex<Option<Store>>>,
    handler_tasks: Arc<Semaphore>,
    /// Counts the actions that the gateway itself asks of apps.
    requests: AtomicU64,
    this: Weak<Hub>,
}

pub struct State {
    pub twins: Twins,
    pub links: BTreeMap<Arc<str>, LinkEnd>,
    pub sessions: Sessions,
    pub store: StoreHealth,
    pub history: History,
    pub uplink: Option<Arc<dyn Uplink>>,
    watches: remote::Watches,
    /// What apps of other gateways have dialled here, newest first.
    dialled: VecDeque<(Arc<str>, signals::Dialled)>,
    /// Why the site's files are not what is running, if they are not.
    pub reload_faults: Option<String>,
}

/// The hub's end of a link.
#[derive(Clone)]
pub struct LinkEnd {
    pub inbox: Inbox,
    pub health: Arc<Health>,
}

pub fn now() -> Now {
    Now {
        mono: Instant::now(),
        wall: jiff::Timestamp::now(),
    }
}

impl Hub {
    pub fn new(twins: Twins, store: Option<Store>) -> Arc<Self> {
        Arc::new_cyclic(|this| Self {
            state: Mutex::new(State {
                twins,
                links: BTreeMap::new(),
                sessions: Sessions::default(),
                store: StoreHealth::default(),
                history: History::default(),
                uplink: None,
                watches: remote::Watches::default(),
                dialled: VecDeque::new(),
                reload_faults: None,
            }),
            notices: broadcast::Sender::new(NOTICE_BACKLOG),
            timer: Notify::new(),
            saver: Notify::new(),
            store: Arc::new(store.into()),
            handler_tasks: Arc::new(Semaphore::new(MAX_HANDLER_TASKS)),
            requests: AtomicU64::new(1),
            this: this.clone(),
        })
    }

    pub fn read<T>(&self, look: impl FnOnce(&State) -> T) -> T {
        look(&self.state.lock())
    }

    /// Changes the state, and then does all that the core asks for.
    pub fn update<T>(&self, change: impl FnOnce(&mut State, Now) -> T) -> T {
        let state = &mut *self.state.lock();
        let wants_saving =
            |twins: &Twins| (twins.outbox.values_changed, twins.outbox.shape_changed);
        let (deadline, wanted_saving) = (state.twins.deadline(), wants_saving(&state.twins));
        state.twins.outbox.listening = state.uplink.is_some()
            || self.notices.receiver_count() > 0
            || state.sessions.has_subscribers();
        let result = change(state, now());
        for output in std::mem::take(&mut state.twins.outbox.outputs) {
            self.dispatch(output, state);
        }
        if state
            .twins
            .deadline()
            .is_some_and(|new| deadline.is_none_or(|old| new < old))
        {
            self.timer.notify_one();
        }
        if wants_saving(&state.twins) != wanted_saving {
            self.saver.notify_one();
        }
        result
    }

    pub fn subscribe(&self) -> broadcast::Receiver<Arc<Notice>> {
        self.notices.subscribe()
    }

    /// Runs the core's timers, for ever.
    pub async fn keep_time(self: Arc<Self>) {
        loop {
            let deadline = self.update(|state, now| {
                state.twins.tick(now);
                state.twins.deadline()
            });
            match deadline {
                Some(deadline) => {
                    drop(tokio::time::timeout_at(deadline.into(), self.timer.notified()).await)
                }
                None => self.timer.notified().await,
            }
        }
    }

    fn dispatch(
        &self,
        output: Output,
        State {
            links,
            sessions,
            twins,
            history,
            uplink,
            ..
        }: &mut State,
    ) {
        let order = |link: Arc<str>, order| {
            links
                .get(&link)
                .into_iter()
                .zip([order])
                .for_each(|(end, order)| end.inbox.send(order))
        };
        match output {
            Output::Attach(attachment) => order(
                attachment.sighting.place.link.clone(),
                Order::Attach(attachment),
            ),
            Output::Detach(place) => order(place.link.clone(), Order::Detach(place)),
            Output::Operate {
                place,
                binding,
                operation,
                ticket,
            } => {
                let reply = ticket.map(|ticket| self.await_write(binding, ticket));
                order(
                    place.link.clone(),
                    Order::Request(Request {
                        place,
                        binding,
                        operation,
                        reply,
                    }),
                );
            }
            Output::Call(call) => self.for_handler(call.cause.by.clone(), async |hub| {
                match hub.call(call).await {
                    Answer {
                        status: Status::Error,
                        message,
                        ..
                    } => Err(message),
                    _ => Ok(()),
                }
            }),
            Output::Desire { twin, patch, cause } => {
                self.for_handler(cause.by.clone(), async move |hub| {
                    hub.desire(twin.as_str(), &patch, cause)
                        .await
                        .map_err(|error| error.to_string())
                });
            }
            Output::Notice(notice) => {
                history.note(&notice, twins);
                uplink
                    .iter()
                    .for_each(|uplink| uplink.notice(&notice, twins));
                sessions.notify(&notice, twins);
                if self.notices.receiver_count() > 0 {
                    let _ = self.notices.send(Arc::new(notice));
                }
            }
            Output::Log(Level::Info, line) => tracing::info!("{line}"),
            Output::Log(Level::Warn, line) => tracing::warn!("{line}"),
        }
    }

    fn for_handler<F>(&self, handler: String, work: impl FnOnce(Arc<Hub>) -> F)
    where
        F: Future<Output = Result<(), String>> + Send + 'static,
    {
        let (Some(hub), Ok(permit)) = (
            self.this.upgrade(),
            self.handler_tasks.clone().try_acquire_owned(),
        ) else {
            return tracing::warn!(
                "{handler}: dropped, since {MAX_HANDLER_TASKS} effects are under way"
            );
        };
        let work = work(hub);
        tokio::spawn(async move {
            if let Err(why) = work.await {
                tracing::warn!("{handler}: {why}");
            }
            drop(permit);
        });
    }
}

impl Reporter for Hub {
    fn report(&self, report: Report) {
        self.update(|state, now| state.twins.report(report, now));
    }

    fn starting(&self, link: &str) {
        self.update(|state, now| {
            let site = state.twins.site();
            if let Some((end, settings)) = state.links.get(link).zip(site.settings.links.get(link))
            {
                end.inbox.send(Order::Recognise(site.devices_on(settings)));
            }
            state.twins.link_started(link, now);
        });
    }
}
