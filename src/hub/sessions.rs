//! The apps that are connected, what they subscribe to, and the actions that they have yet to
//! answer.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::sync::Arc;

use serde_json::{Map, Value};
use tokio::sync::oneshot;
use tokio::task::AbortHandle;

use super::Answer;
use super::signals::Dialled;
use crate::identity::TwinId;
use crate::site::{AppSettings, Credential};
use crate::twins::{AnyTwin, Notice, Refusal, Twins};

/// A further connection ends the app's oldest, which may well be dead.
const MAX_OF_AN_APP: usize = 32;
const MAX_SUBSCRIPTIONS: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SessionId(u64);

/// A transport's end of a session. Neither call may wait.
pub trait Outlet: Send {
    /// `false` if the app is too far behind to be sent more.
    fn deliver(&self, delivery: &Delivery, twins: &Twins) -> bool;
    fn cut(&self);
}

pub struct Delivery<'a> {
    pub content: Content<'a>,
    /// So that what goes to many is encoded once.
    pub encoded: OnceCell<Arc<str>>,
}

pub enum Content<'a> {
    /// Only an app itself sees its settings.
    Twin {
        twin: AnyTwin<'a>,
        with_settings: bool,
    },
    Removed(&'a TwinId),
    Message {
        twin: &'a TwinId,
        source: &'a TwinId,
        body: Body<'a>,
    },
}

pub enum Body<'a> {
    /// As another app sent it.
    Relayed(&'a Value),
    /// An event, or with an id an action.
    Named {
        name: &'a str,
        payload: &'a Map<String, Value>,
        request: Option<&'a Value>,
    },
    Answer {
        answer: &'a Answer,
        request: &'a Value,
    },
}

impl<'a> From<Content<'a>> for Delivery<'a> {
    fn from(content: Content<'a>) -> Self {
        Self {
            content,
            encoded: OnceCell::new(),
        }
    }
}

/// Who waits for an action's answer.
pub(super) enum Waiter {
    Task(oneshot::Sender<Answer>),
    /// `under` is the twin under which the caller listens.
    Session {
        session: SessionId,
        under: TwinId,
        target: TwinId,
        request: Value,
    },
}

pub(super) struct Session {
    pub app: Arc<AppSettings>,
    credential: Credential,
    outlet: Box<dyn Outlet>,
    subscriptions: HashSet<TwinId>,
    /// By the twin that the answer will be addressed to, and the request's id.
    pub unanswered: HashMap<(TwinId, String), (Waiter, AbortHandle)>,
    /// It has sent something. A socket that a client has given up may still sign in again by
    /// itself.
    pub has_spoken: bool,
    /// Newest first.
    pub dialled: VecDeque<Dialled>,
}

#[derive(Default)]
struct Audience {
    sessions: Vec<SessionId>,
    /// The version that they were last sent.
    version: Option<u64>,
}

#[derive(Default)]
pub struct Sessions {
    pub(super) open: BTreeMap<SessionId, Session>,
    audiences: HashMap<TwinId, Audience>,
    last_id: u64,
    pub delivered: u64,
    /// Messages that an app was too slow for.
    pub dropped: u64,
    pub refused_sign_ins: u64,
}

impl Sessions {
    /// Oldest first.
    pub fn of_app(&self, app: &TwinId) -> Vec<SessionId> {
        self.open
            .iter()
            .filter(|(_, session)| session.app.id == *app)
            .map(|(id, _)| *id)
            .collect()
    }

    pub fn app(&self, session: SessionId) -> Result<&Arc<AppSettings>, Refusal> {
        self.open
            .get(&session)
            .map(|session| &session.app)
            .ok_or_else(|| Refusal::Forbidden("the app is not signed in".to_owned()))
    }

    pub fn heard_from(&mut self, session: SessionId) {
        self.open
            .entry(session)
            .and_modify(|session| session.has_spoken = true);
    }

    pub(super) fn subscribed(&self) -> impl Iterator<Item = &TwinId> {
        self.audiences.keys()
    }

    pub fn has_subscribers(&self) -> bool {
        !self.audiences.is_empty()
    }

    /// `None` if the site does not admit it.
    pub fn open(
        &mut self,
        app: &str,
        credential: Credential,
        outlet: Box<dyn Outlet>,
        twins: &mut Twins,
    ) -> Option<SessionId> {
        let app = twins
            .site()
            .settings
            .apps
            .get(app)
            .filter(|app| app.admits(&credential))?
            .clone();
        if let [oldest, rest @ ..] = &self.of_app(&app.id)[..]
            && rest.len() + 1 >= MAX_OF_AN_APP
        {
            self.close(*oldest, twins);
        }
        self.last_id += 1;
        twins.set_connected(&app.id, true);
        self.open.insert(
            SessionId(self.last_id),
            Session {
                app,
                credential,
                outlet,
                subscriptions: HashSet::new(),
                unanswered: HashMap::new(),
                has_spoken: false,
                dialled: VecDeque::new(),
            },
        );
        Some(SessionId(self.last_id))
    }

    pub fn close(&mut self, id: SessionId, twins: &mut Twins) {
        let Some(session) = self.open.remove(&id) else {
            return;
        };
        session.outlet.cut();
        session
            .subscriptions
            .iter()
            .for_each(|twin| self.leave(id, twin));
        for (waiter, timer) in session.unanswered.into_values() {
            timer.abort();
            self.answer(
                waiter,
                Answer::error(format!(
                    "{} went offline before it answered",
                    session.app.id
                )),
                twins,
            );
        }
        twins.set_connected(&session.app.id, !self.of_app(&session.app.id).is_empty());
    }

    /// After a reload: cuts those that the site no longer admits.
    pub fn review(&mut self, twins: &mut Twins) {
        for id in self.open.keys().copied().collect::<Vec<_>>() {
            let Some(session) = self.open.get_mut(&id) else {
                continue;
            };
            match twins
                .site()
                .settings
                .apps
                .get(&session.app.id)
                .filter(|app| app.admits(&session.credential))
            {
                Some(app) => session.app = app.clone(),
                None => self.close(id, twins),
            }
        }
    }

    /// The twin need not be there yet.
    pub fn subscribe(&mut self, id: SessionId, twin: TwinId, twins: &Twins) -> Result<(), Refusal> {
        twins.may_read(self.app(id)?, twin.as_str())?;
        let has_room = |session: &&mut Session| session.subscriptions.len() < MAX_SUBSCRIPTIONS;
        let session = self.open.get_mut(&id).filter(has_room).ok_or_else(|| {
            Refusal::Invalid(format!(
                "a connection may have {MAX_SUBSCRIPTIONS} subscriptions"
            ))
        })?;
        if session.subscriptions.insert(twin.clone()) {
            self.audiences.entry(twin).or_default().sessions.push(id);
        }
        Ok(())
    }

    pub fn unsubscribe(&mut self, id: SessionId, twin: &TwinId) {
        self.open
            .get_mut(&id)
            .map(|session| session.subscriptions.remove(twin));
        self.leave(id, twin);
    }

    fn leave(&mut self, id: SessionId, twin: &TwinId) {
        self.audiences
            .entry(twin.clone())
            .and_modify(|audience| audience.sessions.retain(|each| *each != id));
        if self
            .audiences
            .get(twin)
            .is_some_and(|audience| audience.sessions.is_empty())
        {
            self.audiences.remove(twin);
        }
    }

    /// The subscribers that may still read the twin.
    pub(super) fn audience(&self, twin: &TwinId, twins: &Twins) -> Vec<SessionId> {
        let subscribed = self
            .audiences
            .get(twin)
            .into_iter()
            .flat_map(|audience| &audience.sessions);
        subscribed
            .copied()
            .filter(|id| {
                self.app(*id)
                    .is_ok_and(|app| twins.may_read(app, twin.as_str()).is_ok())
            })
            .collect()
    }

    /// `false` if it reached none of them.
    pub(super) fn deliver(
        &mut self,
        to: impl IntoIterator<Item = SessionId>,
        content: Content,
        twins: &Twins,
    ) -> bool {
        let delivery = content.into();
        let mut reached = false;
        for session in to.into_iter().filter_map(|id| self.open.get(&id)) {
            if session.outlet.deliver(&delivery, twins) {
                (self.delivered, reached) = (self.delivered + 1, true);
            } else {
                self.dropped += 1;
                tracing::warn!(
                    "the app {} does not keep up, so messages for it are dropped",
                    session.app.id
                );
            }
        }
        reached
    }

    pub(super) fn answer(&mut self, waiter: Waiter, answer: Answer, twins: &Twins) {
        match waiter {
            Waiter::Task(task) => drop(task.send(answer)),
            Waiter::Session {
                session,
                under,
                target,
                request,
            } => {
                self.deliver(
                    [session],
                    Content::Message {
                        twin: &under,
                        source: &target,
                        body: Body::Answer {
                            answer: &answer,
                            request: &request,
                        },
                    },
                    twins,
                );
            }
        }
    }

    /// Sends a twin as it is now to its subscribers, or to `only` that one.
    pub fn send_twin(&mut self, id: &TwinId, only: Option<SessionId>, twins: &Twins) {
        let Ok(twin) = twins.find(id.as_str()) else {
            return;
        };
        let audience = self
            .audience(id, twins)
            .into_iter()
            .filter(|session| only.is_none_or(|only| only == *session));
        let (own, others): (Vec<_>, Vec<_>) =
            audience.partition(|session| self.app(*session).is_ok_and(|app| app.id == *id));
        self.deliver(
            own,
            Content::Twin {
                twin,
                with_settings: true,
            },
            twins,
        );
        self.deliver(
            others,
            Content::Twin {
                twin,
                with_settings: false,
            },
            twins,
        );
    }

    pub(super) fn notify(&mut self, notice: &Notice, twins: &Twins) {
        let id = notice.twin();
        let Some(audience) = self.audiences.get_mut(id) else {
            return;
        };
        let content = match notice {
            Notice::Event { relayed: true, .. } => return,
            Notice::Event { name, payload, .. } => Content::Message {
                twin: id,
                source: id,
                body: Body::Named {
                    name,
                    payload,
                    request: None,
                },
            },
            Notice::Removed { .. } => {
                audience.version = None;
                Content::Removed(id)
            }
            Notice::Twin { .. } | Notice::Values { .. } => {
                // Several notices of one change make one update.
                let version = twins.find(id.as_str()).ok().map(AnyTwin::version);
                if std::mem::replace(&mut audience.version, version) != version {
                    self.send_twin(id, None, twins);
                }
                return;
            }
        };
        self.deliver(self.audience(id, twins), content, twins);
    }
}
