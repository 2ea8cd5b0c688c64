//! All that waits to be sent: what the hub's notices become, and what goes ahead of any backlog.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Instant;

use indexmap::IndexSet;
use jiff::Timestamp;
use serde::Serialize;
use tokio::sync::oneshot;

use super::pacing::Pacer;
use super::queue::Queue;
use super::{Config, topics};
use crate::hub::{Answer, TwinList, UplinkHealth};
use crate::identity::TwinId;
use crate::store::Sequences;
use crate::twins::{AnyTwin, Change, Notice, Quality};
use crate::wire::uplink::Numbered;
use crate::wire::{self, ChangesOnly, Event};

/// Of requests and answers not yet on the wire. One more is dropped.
const MAX_POST_BYTES: usize = 16 << 20;

/// A message that is of use only now: it is not kept for another connection.
pub struct Post {
    pub topic: String,
    pub payload: Vec<u8>,
    pub delivery: Delivery,
}

pub enum Delivery {
    AtMostOnce,
    /// The broker's acknowledgement may answer someone.
    AtLeastOnce(Option<oneshot::Sender<Answer>>),
    Retained,
}

pub struct Outbox {
    pub config: Config,
    pub queue: Queue,
    pub sequences: Sequences,
    /// Of the twins whose rules pace them, and of apps' twins, whose notices do not say what
    /// changed.
    pacers: HashMap<TwinId, Pacer>,
    /// When the state of each twin that has changed is to be sent.
    changed: HashMap<TwinId, Instant>,
    /// Those whose time has come.
    pub states: IndexSet<TwinId>,
    posts: VecDeque<Post>,
    post_bytes: usize,
    /// By the request's id.
    pub awaited: HashMap<String, oneshot::Sender<Answer>>,
    pub connected: bool,
    /// Why it is not connected, or what the broker refuses.
    pub problem: Option<String>,
    pub disk_problem: Option<String>,
    /// The shared twins that notices have told of.
    own: HashSet<TwinId>,
    /// Twins have come or gone. The subscriptions follow at the next tick, once for many.
    pub twins_changed: bool,
    pub subscriptions_changed: bool,
    pub watch_changed: bool,
}

pub fn bytes(payload: &impl Serialize) -> Vec<u8> {
    // Our types have text keys only.
    serde_json::to_vec(payload).unwrap_or_default()
}

impl Outbox {
    pub fn new(config: Config, queue: Queue, sequences: Sequences) -> Self {
        Self {
            config,
            queue,
            sequences,
            pacers: HashMap::new(),
            changed: HashMap::new(),
            states: IndexSet::new(),
            posts: VecDeque::new(),
            post_bytes: 0,
            awaited: HashMap::new(),
            connected: false,
            problem: None,
            disk_problem: None,
            own: HashSet::new(),
            twins_changed: false,
            subscriptions_changed: false,
            watch_changed: false,
        }
    }

    pub fn health(&self) -> UplinkHealth {
        let (queued, queued_bytes) = self.queue.size();
        let problem = self
            .problem
            .iter()
            .chain(&self.disk_problem)
            .cloned()
            .reduce(|one, other| format!("{one}; {other}"));
        UplinkHealth {
            connected: self.connected,
            problem,
            queued,
            queued_bytes,
            dropped: self.queue.dropped,
        }
    }

    /// Logs it, if it is news.
    pub fn trouble(&mut self, problem: String) {
        if self.problem.as_ref() != Some(&problem) {
            tracing::warn!("the uplink: {problem}");
            self.problem = Some(problem);
        }
    }

    /// `why` is `None` if it was meant.
    pub fn disconnected(&mut self, why: Option<String>) {
        if let Some(why) = why
            .as_ref()
            .filter(|_| self.connected || self.problem.is_none())
        {
            tracing::warn!("the uplink is down: {why}");
        }
        (self.connected, self.problem, self.post_bytes) = (false, why, 0);
        self.posts.clear();
        self.awaited.clear();
        self.queue.rewind();
    }

    /// `false` if it is dropped. `topic` is the whole one.
    pub fn post(&mut self, topic: String, payload: Vec<u8>, delivery: Delivery) -> bool {
        let has_room = self.connected && self.post_bytes < MAX_POST_BYTES;
        if has_room {
            self.post_bytes += payload.len() + topic.len();
            self.posts.push_back(Post {
                topic,
                payload,
                delivery,
            });
        }
        has_room
    }

    /// Without `has_room` for one more acknowledgement, only a post that needs none.
    pub fn next_post(&mut self, has_room: bool) -> Option<Post> {
        let post = self
            .posts
            .pop_front_if(|post| has_room || matches!(post.delivery, Delivery::AtMostOnce))?;
        self.post_bytes -= post.payload.len() + post.topic.len();
        Some(post)
    }

    pub fn notice(&mut self, notice: &Notice, twins: TwinList) {
        let (id, now) = (notice.twin(), Instant::now());
        let twin = twins
            .find(id.as_str())
            .ok()
            .map(|view| view.twin)
            .filter(|twin| twin.gateway().is_none());
        // Only a twin that was sent has a counter.
        let was_own = matches!(notice, Notice::Removed { .. }) && self.sequences.has(id.as_str());
        if !(twin.is_some() || was_own) || !self.config.settings.share.has(id) {
            return;
        }
        let mut due = now;
        match (notice, twin) {
            (
                Notice::Event {
                    time,
                    name,
                    payload,
                    ..
                },
                _,
            ) => {
                let inner = Event {
                    event: name.clone(),
                    time: wire::time(*time),
                    payload: payload.clone(),
                };
                let event = Numbered {
                    seq: self.sequences.next(&format!("{id}/events")),
                    inner,
                };
                let topic = topics::of_twin(id, &format!("events/{}", TwinId::from_any(name)));
                return self.push(topic, &event, now);
            }
            (Notice::Values { time, changes, .. }, Some(AnyTwin::Hardware(twin))) => {
                let paces = &twin.decision.rule.paces;
                if paces.is_empty() {
                    self.send(id, changes, *time, now);
                } else {
                    let pacer = self.pacers.entry(id.clone()).or_default();
                    let is_due = |Change {
                                      name,
                                      value,
                                      quality,
                                  }: &&Change| {
                        pacer.admits(name, value, *quality, paces.of(name), now)
                    };
                    let due: Vec<Change> = changes.iter().filter(is_due).cloned().collect();
                    self.send(id, &due, *time, now);
                }
                due += self.config.settings.state_every;
            }
            (_, Some(twin)) => {
                self.twins_changed |= self.own.insert(id.clone());
                self.review(twin, now);
            }
            (_, None) => {
                self.own.remove(id);
                self.twins_changed = true;
                self.pacers.remove(id);
            }
        }
        self.changed
            .entry(id.clone())
            .and_modify(|earlier| *earlier = due.min(*earlier))
            .or_insert(due);
    }

    /// Sends those of a twin's present values that are due.
    fn review(&mut self, twin: AnyTwin, now: Instant) {
        let paces = if let AnyTwin::Hardware(twin) = twin {
            Some(&twin.decision.rule.paces)
        } else {
            None
        };
        if paces.is_some_and(|paces| paces.is_empty()) {
            return drop(self.pacers.remove(twin.id()));
        }
        let (pacer, mut changes) = (
            self.pacers.entry(twin.id().clone()).or_default(),
            Vec::new(),
        );
        // Of a twin that has gone offline, only what the least interval held back is still to be
        // sent.
        for (name, value, quality) in twin.values() {
            let pace = paces.map(|paces| paces.of(name)).unwrap_or_default();
            let is_due = match quality {
                Quality::Stale => pacer.forget(name, &value, pace),
                _ => pacer.admits(name, &value, quality, pace, now),
            };
            if is_due {
                changes.push(Change {
                    name: name.clone(),
                    value: value.into_owned(),
                    quality,
                });
            }
        }
        self.send(twin.id(), &changes, Timestamp::now(), now);
    }

    fn send(&mut self, twin: &TwinId, changes: &[Change], time: Timestamp, now: Instant) {
        if !changes.is_empty() {
            let telemetry = ChangesOnly::new(self.sequences.next(twin.as_str()), time, changes);
            self.push(topics::of_twin(twin, "telemetry"), &telemetry, now);
        }
    }

    fn push(&mut self, topic: String, numbered: &impl Serialize, now: Instant) {
        self.queue.push(topic, bytes(numbered).into(), now);
        // A connection writes the numbers with each batch. Without one, what a kill loses must
        // still leave a gap.
        if !self.connected {
            self.sequences.write();
        }
    }

    /// Returns whether there is something new to send.
    pub fn tick(&mut self, twins: TwinList) -> bool {
        let (now, before) = (Instant::now(), self.queue.size());
        let paced: Vec<_> = self
            .pacers
            .keys()
            .filter(|id| self.config.settings.share.has(id))
            .filter_map(|id| twins.find(id.as_str()).ok())
            .map(|view| view.twin)
            .filter(|twin| matches!(twin, AnyTwin::Hardware(_)))
            .collect();
        paced.into_iter().for_each(|twin| self.review(twin, now));
        self.states.extend(
            self.changed
                .extract_if(|_, due| *due <= now)
                .map(|(twin, _)| twin),
        );
        self.awaited.retain(|_, asker| !asker.is_closed());
        let twins_changed = std::mem::take(&mut self.twins_changed);
        self.subscriptions_changed |= twins_changed;
        self.watch_changed |= twins_changed;
        twins_changed || !self.states.is_empty() || self.queue.size() != before
    }
}
