//! What the clients' sessions hold together. The broker itself only limits each one.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use crate::protocols::mqtt::device::{covers, has_wildcard};

/// For one client that is away or slow.
pub const MAX_QUEUED_BYTES: usize = 8 << 20;
/// Of all subscriptions, wills, and messages that wait for absent clients.
const MAX_BYTES: usize = 32 << 20;
const MAX_ABSENT: usize = 5000;
/// What the broker needs for a subscription or a waiting message, beside its text.
const OVERHEAD: usize = 512;
/// How many copies of a filter or a will there are.
const COPIES: usize = 4;

pub type ClientId = Arc<str>;

#[derive(Default)]
struct Session {
    topics: HashSet<String>,
    wildcard_filters: HashSet<String>,
    /// Of its subscriptions and its will.
    own_bytes: usize,
    queued_bytes: usize,
    /// Its key among the absent.
    departure: Option<u64>,
}

impl Session {
    fn bytes(&self) -> usize {
        self.own_bytes + self.queued_bytes
    }

    fn filters_like(&mut self, filter: &str) -> &mut HashSet<String> {
        if has_wildcard(filter) || filter.starts_with("$share/") {
            &mut self.wildcard_filters
        } else {
            &mut self.topics
        }
    }

    fn is_subscribed_to(&self, topic: &str) -> bool {
        let mut filters = self.wildcard_filters.iter();
        self.topics.contains(topic) || filters.any(|filter| covers(unshared(filter), topic))
    }
}

#[derive(Default)]
pub struct Sessions {
    by_client: HashMap<ClientId, Session>,
    /// In the order in which they left.
    absent: BTreeMap<u64, ClientId>,
    departures: u64,
    bytes: usize,
    /// Those that are given up here, and that the broker has yet to end.
    evicted: Vec<ClientId>,
}

impl Sessions {
    /// `filters` are those of a session that it resumes.
    pub fn connect<'a>(
        &mut self,
        client: &ClientId,
        will_bytes: usize,
        filters: impl Iterator<Item = &'a String>,
    ) {
        self.remove(client);

        let mut session = Session {
            own_bytes: COPIES * will_bytes,
            ..Session::default()
        };
        for filter in filters {
            session.filters_like(filter).insert(filter.clone());
            session.own_bytes += filter_cost(filter);
        }

        self.bytes += session.bytes();
        self.by_client.insert(client.clone(), session);
    }

    pub fn make_room_for_will(&mut self, will_bytes: usize) -> bool {
        self.make_room(COPIES * will_bytes)
    }

    /// Returns whether there is room. A client that is still connecting only gets back its own.
    pub fn subscribe(&mut self, client: &str, filter: &str) -> bool {
        let is_new = self.by_client.get_mut(client).is_some_and(|session| {
            session.departure.is_none() && !session.filters_like(filter).contains(filter)
        });
        if !is_new {
            return true;
        }

        let cost = filter_cost(filter);
        if !self.make_room(cost) {
            return false;
        }
        if let Some(session) = self.by_client.get_mut(client) {
            session.filters_like(filter).insert(filter.to_owned());
            session.own_bytes += cost;
            self.bytes += cost;
        }
        true
    }

    pub fn unsubscribe(&mut self, client: &str, filter: &str) {
        if let Some(session) = self.by_client.get_mut(client)
            && session.filters_like(filter).remove(filter)
        {
            session.own_bytes -= filter_cost(filter);
            self.bytes -= filter_cost(filter);
        }
    }

    /// The client has gone, and its session stays with messages of `queued_bytes`.
    pub fn leave(&mut self, client: &ClientId, queued_bytes: usize) {
        let session = self.by_client.entry(client.clone()).or_default();
        self.bytes = self.bytes - session.queued_bytes + queued_bytes;
        session.queued_bytes = queued_bytes;

        if session.departure.is_none() {
            self.departures += 1;
            session.departure = Some(self.departures);
            self.absent.insert(self.departures, client.clone());
        }

        if self.absent.len() > MAX_ABSENT
            && let Some((_, longest_absent)) = self.absent.pop_first()
        {
            self.evict(longest_absent);
        }
        self.make_room(0);
    }

    /// For a message that is about to be copied for each absent subscriber.
    pub fn queue(&mut self, topic: &str, payload_bytes: usize) {
        let cost = OVERHEAD + topic.len() + payload_bytes;
        let most = MAX_QUEUED_BYTES.max(cost);

        for client in self.absent.values() {
            if let Some(session) = self.by_client.get_mut(client)
                && session.is_subscribed_to(topic)
            {
                let added = cost.min(most.saturating_sub(session.queued_bytes));
                session.queued_bytes += added;
                self.bytes += added;
            }
        }

        self.make_room(0);
    }

    pub fn remove(&mut self, client: &str) {
        let Some(session) = self.by_client.remove(client) else {
            return;
        };

        self.bytes -= session.bytes();
        if let Some(departure) = session.departure {
            self.absent.remove(&departure);
        }
    }

    pub fn take_evicted(&mut self) -> Vec<ClientId> {
        std::mem::take(&mut self.evicted)
    }

    /// Evicts the absent sessions that hold the most. Returns whether that was enough.
    fn make_room(&mut self, wanted: usize) -> bool {
        let fits = |sessions: &Self| sessions.bytes + wanted <= MAX_BYTES;
        if fits(self) {
            return true;
        }

        // Of equal ones, that which left first comes last.
        let mut absent: Vec<ClientId> = self.absent.values().rev().cloned().collect();
        absent.sort_by_cached_key(|client| self.by_client.get(client).map(Session::bytes));

        while !fits(self)
            && let Some(fullest) = absent.pop()
        {
            self.evict(fullest);
        }
        fits(self)
    }

    fn evict(&mut self, client: ClientId) {
        self.remove(&client);
        self.evicted.push(client);
    }
}

fn filter_cost(filter: &str) -> usize {
    OVERHEAD + COPIES * filter.len()
}

/// The filter within a shared subscription, `$share/GROUP/FILTER`.
fn unshared(filter: &str) -> &str {
    let shared = filter.strip_prefix("$share/");
    let parts = shared.and_then(|rest| rest.split_once('/'));
    parts.map_or(filter, |(_, inner)| inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn leave(sessions: &mut Sessions, client: &str, filter: &str) {
        let client = client.into();
        sessions.connect(&client, 0, [filter.to_owned()].iter());
        sessions.leave(&client, 0);
    }

    #[test]
    fn the_session_that_has_been_absent_longest_makes_way_for_one_too_many() {
        let mut sessions = Sessions::default();
        for number in 0..=MAX_ABSENT {
            leave(&mut sessions, &number.to_string(), "news");
        }

        assert_eq!(sessions.take_evicted(), ["0".into()]);
    }

    #[test]
    fn a_flood_ends_only_sessions_that_it_is_queued_for() {
        let mut sessions = Sessions::default();
        leave(&mut sessions, "plug", "plug/set");
        for number in 0..200 {
            leave(&mut sessions, &number.to_string(), "$share/all/news/#");
        }
        sessions.queue("news/today", 1 << 20);

        let evicted = sessions.take_evicted();
        assert_eq!(evicted.len(), 200 - 31);
        assert!(!evicted.contains(&"plug".into()));
    }

    #[test]
    fn subscriptions_beyond_the_room_are_refused_until_others_are_given_up() {
        let mut sessions = Sessions::default();
        sessions.connect(&"greedy".into(), 0, [].iter());
        let filter = |number: usize| format!("{number:060000}");

        let refused = (0..1000).find(|number| !sessions.subscribe("greedy", &filter(*number)));
        assert_eq!(refused, Some(MAX_BYTES / filter_cost(&filter(0))));

        sessions.unsubscribe("greedy", &filter(0));
        assert!(sessions.subscribe("greedy", &filter(1000)));
    }
}
