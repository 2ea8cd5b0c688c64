//! The sink for apps: their connections, what they subscribe to, and the actions that they have yet
//! to answer.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use serde_json::Value;
use tokio::sync::oneshot;
use tokio::task::AbortHandle;

use super::answer::{Answer, CallError};
use super::delivery::{Body, Content, Delivery, Outlet};
use super::signal::{PeerCall, RecentCalls, Signal};
use super::sink::{SharedNotice, Sink};
use super::view::{TwinList, TwinView};
use crate::identity::TwinId;
use crate::site::{AppSettings, Credential};
use crate::twins::{AnyTwin, Notice, Refusal, Twins};

/// A further connection ends the app's oldest, which may well be dead.
const MAX_SESSIONS_OF_AN_APP: usize = 32;
/// Of one connection.
const MAX_SUBSCRIPTIONS: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SessionId(u64);

/// Who waits for an action's answer.
pub(super) enum Waiter {
    Task(oneshot::Sender<Answer>),
    Session {
        session: SessionId,
        /// The twin under which the caller listens.
        reply_to: TwinId,
        target: TwinId,
        request: Value,
    },
}

/// Tells apart the actions that one connection has been asked.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct RequestKey {
    /// The twin that the answer will be addressed to.
    caller: TwinId,
    /// The request's id as JSON, so that `1` and `"1"` differ.
    id: String,
}

impl RequestKey {
    pub fn new(caller: TwinId, request: &Value) -> Self {
        let id = request.to_string();
        Self { caller, id }
    }
}

pub(super) struct Unanswered {
    pub waiter: Waiter,
    /// The task that answers with a timeout.
    pub timer: AbortHandle,
}

pub(super) struct Session {
    app: Arc<AppSettings>,
    credential: Credential,
    outlet: Box<dyn Outlet>,
    subscriptions: HashSet<TwinId>,
    pub unanswered: HashMap<RequestKey, Unanswered>,
    /// It has sent something. A socket that a client has given up may still sign in again by
    /// itself, but stays silent.
    pub is_active: bool,
    pub calls: RecentCalls<PeerCall>,
}

/// The subscribers of one twin.
#[derive(Default)]
struct Audience {
    sessions: Vec<SessionId>,
    /// The twin's version that they were last sent.
    version: Option<u64>,
}

/// Since the start.
#[derive(Clone, Copy, Debug, Default)]
pub struct SessionCounters {
    pub delivered: u64,
    /// Messages that an app was too slow for.
    pub dropped: u64,
    pub refused_sign_ins: u64,
}

#[derive(Default)]
pub(super) struct Sessions {
    open: BTreeMap<SessionId, Session>,
    audiences: HashMap<TwinId, Audience>,
    last_id: u64,
    pub counters: SessionCounters,
}

/// Connections.
impl Sessions {
    pub fn get(&self, id: SessionId) -> Option<&Session> {
        self.open.get(&id)
    }

    pub fn get_mut(&mut self, id: SessionId) -> Option<&mut Session> {
        self.open.get_mut(&id)
    }

    pub fn app(&self, id: SessionId) -> Result<&Arc<AppSettings>, Refusal> {
        match self.get(id) {
            Some(session) => Ok(&session.app),
            None => Err(Refusal::Forbidden("the app is not signed in".to_owned())),
        }
    }

    /// Oldest first.
    pub fn of_app(&self, app: &TwinId) -> Vec<SessionId> {
        self.matching(|session| session.app.id == *app)
    }

    /// The app's connections that are active, or all if none is. Oldest first.
    pub fn recipients(&self, app: &TwinId) -> Vec<SessionId> {
        let active = self.matching(|session| session.app.id == *app && session.is_active);
        if active.is_empty() {
            self.of_app(app)
        } else {
            active
        }
    }

    /// Those that made the call which the signal answers.
    pub fn callers(&self, signal: &Signal) -> Vec<SessionId> {
        self.matching(|session| session.calls.iter().any(|call| call.is_answered_by(signal)))
    }

    fn matching(&self, is_wanted: impl Fn(&Session) -> bool) -> Vec<SessionId> {
        let wanted = self.open.iter().filter(|(_, session)| is_wanted(session));
        wanted.map(|(id, _)| *id).collect()
    }

    /// `None` if the site does not admit it.
    pub fn open(
        &mut self,
        app: &str,
        credential: Credential,
        outlet: Box<dyn Outlet>,
        twins: &mut Twins,
    ) -> Option<SessionId> {
        let app = admitted(app, &credential, twins)?;

        let earlier = self.of_app(&app.id);
        if earlier.len() >= MAX_SESSIONS_OF_AN_APP {
            self.close(earlier[0], twins);
        }
        twins.set_connected(&app.id, true);

        self.last_id += 1;
        let id = SessionId(self.last_id);
        let session = Session {
            app,
            credential,
            outlet,
            subscriptions: HashSet::new(),
            unanswered: HashMap::new(),
            is_active: false,
            calls: RecentCalls::default(),
        };
        self.open.insert(id, session);

        Some(id)
    }

    pub fn close(&mut self, id: SessionId, twins: &mut Twins) {
        let Some(session) = self.open.remove(&id) else {
            return;
        };
        let app = &session.app.id;
        session.outlet.close();

        for twin in &session.subscriptions {
            self.leave_audience(id, twin);
        }
        for Unanswered { waiter, timer } in session.unanswered.into_values() {
            timer.abort();
            let error = CallError::AppLeft { app: app.clone() };
            self.answer(waiter, error.into(), twins);
        }

        let is_still_connected = !self.of_app(app).is_empty();
        twins.set_connected(app, is_still_connected);
    }

    /// After a reload: gives each its app's new rights, and closes those no longer admitted.
    pub fn review(&mut self, twins: &mut Twins) {
        let ids: Vec<SessionId> = self.open.keys().copied().collect();

        for id in ids {
            let Some(session) = self.open.get_mut(&id) else {
                continue;
            };
            match admitted(session.app.id.as_str(), &session.credential, twins) {
                Some(app) => session.app = app,
                None => self.close(id, twins),
            }
        }
    }
}

fn admitted(app: &str, credential: &Credential, twins: &Twins) -> Option<Arc<AppSettings>> {
    let app = twins.site().settings.apps.get(app)?;
    app.admits(credential).then(|| app.clone())
}

/// Subscriptions.
impl Sessions {
    /// The twins that any app subscribes to.
    pub fn subscribed(&self) -> impl Iterator<Item = &TwinId> {
        self.audiences.keys()
    }

    /// The twin need not be there yet.
    pub fn subscribe(
        &mut self,
        id: SessionId,
        twin: &TwinId,
        twins: &Twins,
    ) -> Result<(), Refusal> {
        twins.apps().may_read(self.app(id)?, twin.as_str())?;

        let session = match self.open.get_mut(&id) {
            Some(session) if session.subscriptions.len() < MAX_SUBSCRIPTIONS => session,
            _ => {
                let why = format!("a connection may have {MAX_SUBSCRIPTIONS} subscriptions");
                return Err(Refusal::Invalid(why));
            }
        };

        let is_new = session.subscriptions.insert(twin.clone());
        if is_new {
            let audience = self.audiences.entry(twin.clone()).or_default();
            audience.sessions.push(id);
        }
        Ok(())
    }

    pub fn unsubscribe(&mut self, id: SessionId, twin: &TwinId) {
        if let Some(session) = self.open.get_mut(&id) {
            session.subscriptions.remove(twin);
        }
        self.leave_audience(id, twin);
    }

    fn leave_audience(&mut self, id: SessionId, twin: &TwinId) {
        let Some(audience) = self.audiences.get_mut(twin) else {
            return;
        };

        audience.sessions.retain(|each| *each != id);
        if audience.sessions.is_empty() {
            self.audiences.remove(twin);
        }
    }

    /// The subscribers that may still read the twin.
    pub fn audience(&self, twin: &TwinId, twins: &Twins) -> Vec<SessionId> {
        let Some(audience) = self.audiences.get(twin) else {
            return Vec::new();
        };

        let may_read = |id: &SessionId| {
            let app = self.app(*id);
            app.is_ok_and(|app| twins.apps().may_read(app, twin.as_str()).is_ok())
        };
        audience.sessions.iter().copied().filter(may_read).collect()
    }
}

/// Sending.
impl Sessions {
    /// `false` if it reached none of them.
    pub fn deliver(
        &mut self,
        to: impl IntoIterator<Item = SessionId>,
        content: Content,
        twins: &Twins,
    ) -> bool {
        let delivery = Delivery::from(content);
        let mut has_arrived = false;

        for session in to.into_iter().filter_map(|id| self.open.get(&id)) {
            let is_taken = session.outlet.deliver(&delivery, TwinList::new(twins));
            if is_taken {
                self.counters.delivered += 1;
                has_arrived = true;
            } else {
                self.counters.dropped += 1;
                let app = &session.app.id;
                tracing::warn!("the app {app} does not keep up, so messages for it are dropped");
            }
        }

        has_arrived
    }

    pub fn answer(&mut self, waiter: Waiter, answer: Answer, twins: &Twins) {
        match waiter {
            Waiter::Task(task) => {
                // The caller may have hung up.
                let _ = task.send(answer);
            }
            Waiter::Session {
                session,
                reply_to,
                target,
                request,
            } => {
                let content = Content::Message {
                    twin: &reply_to,
                    source: &target,
                    body: Body::Answer {
                        answer: &answer,
                        request: &request,
                    },
                };
                self.deliver([session], content, twins);
            }
        }
    }

    /// Sends a twin as it is now to its subscribers, or to `only` that one of them.
    pub fn send_twin(&mut self, id: &TwinId, only: Option<SessionId>, twins: &Twins) {
        let Ok(twin) = twins.find(id.as_str()) else {
            return;
        };
        let view = TwinView::new(twin, twins);

        let mut audience = self.audience(id, twins);
        if let Some(only) = only {
            audience.retain(|session| *session == only);
        }
        let is_own = |session: &SessionId| self.app(*session).is_ok_and(|app| app.id == *id);
        let (own, others): (Vec<_>, Vec<_>) = audience.into_iter().partition(is_own);

        for (sessions, with_settings) in [(own, true), (others, false)] {
            let content = Content::Twin {
                view,
                with_settings,
            };
            self.deliver(sessions, content, twins);
        }
    }
}

impl Sink for Sessions {
    fn wants_values(&self) -> bool {
        !self.audiences.is_empty()
    }

    fn notice(&mut self, notice: &mut SharedNotice, twins: &Twins) {
        let notice = notice.get();
        let id = notice.twin();
        let Some(audience) = self.audiences.get_mut(id) else {
            return;
        };

        match notice {
            Notice::Twin { .. } | Notice::Values { .. } => {
                // Several notices of one change make one update.
                let version = twins.find(id.as_str()).ok().map(AnyTwin::version);
                if audience.version != version {
                    audience.version = version;
                    self.send_twin(id, None, twins);
                }
            }
            Notice::Removed { .. } => {
                audience.version = None;
                self.deliver(self.audience(id, twins), Content::Removed(id), twins);
            }
            Notice::Alarm { alarm } => {
                let content = Content::Message {
                    twin: id,
                    source: id,
                    body: Body::Alarm(alarm),
                };
                self.deliver(self.audience(id, twins), content, twins);
            }
            Notice::Event { relayed: true, .. } => {}
            Notice::Event { name, payload, .. } => {
                let content = Content::Message {
                    twin: id,
                    source: id,
                    body: Body::Named {
                        name,
                        payload,
                        request: None,
                    },
                };
                self.deliver(self.audience(id, twins), content, twins);
            }
        }
    }
}
