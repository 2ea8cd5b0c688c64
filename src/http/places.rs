//! Which connections may stay open.
//!
//! A connection is anonymous, except from a request that shows a token until its reply has left,
//! and while it carries the session of an app that has signed in. A new connection is always
//! accepted, and an anonymous one gives way to it. Each token and each session has places of its
//! own, so none can shut out another, or `/healthz`.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::sync::CancellationToken;

use crate::socket::{Peer, Transport};

/// For anonymous connections and those of the read token together.
const SHARED_PLACES: usize = 512;
/// One more closes the read token's oldest request that is no event stream.
pub const READER_PLACES: usize = 256;
/// A session needs one to receive, one to send and one to upgrade. One more closes its oldest.
const SESSION_PLACES: usize = 4;

/// Whom a connection serves.
pub enum Holder {
    Anonymous,
    /// The full token.
    Operator {
        _permit: OwnedSemaphorePermit,
    },
    /// The read token.
    Reader,
    /// It counts as anonymous unless the session is signed in.
    Socket(Transport),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// Its request is being read or answered, or it has none.
    Open,
    /// Its reply is made, and has yet to leave.
    Answered,
    /// It is an event stream or a WebSocket, and stays its holder's until it closes or is used anew.
    Lasting,
}

struct Entry {
    network: IpAddr,
    holder: Holder,
    stage: Stage,
    /// When it got its holder.
    since: Instant,
    closed: CancellationToken,
}

impl Entry {
    fn is_anonymous(&self) -> bool {
        match &self.holder {
            Holder::Anonymous => true,
            Holder::Operator { .. } | Holder::Reader => false,
            Holder::Socket(transport) => !transport.is_signed_in(),
        }
    }

    fn is_reader(&self) -> bool {
        matches!(self.holder, Holder::Reader)
    }

    fn transport(&self) -> Option<&Transport> {
        match &self.holder {
            Holder::Socket(transport) => Some(transport),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PlaceId(u64);

#[derive(Default)]
struct Table {
    entries: BTreeMap<PlaceId, Entry>,
    last_id: u64,
}

impl Table {
    fn set_holder(&mut self, id: PlaceId, holder: Holder) {
        let Some(entry) = self.entries.get_mut(&id) else {
            return;
        };
        entry.holder = holder;
        entry.stage = Stage::Open;
        entry.since = Instant::now();

        let entry = &self.entries[&id];
        let excess = match &entry.holder {
            Holder::Reader => self.excess_of_readers(),
            Holder::Socket(transport) => self.excess_of_session(transport),
            Holder::Anonymous | Holder::Operator { .. } => None,
        };
        if let Some(excess) = excess {
            self.close(excess);
        }

        self.make_room();
    }

    fn make_room(&mut self) {
        while let Some(excess) = self.excess_of_shared() {
            self.close(excess);
        }
    }

    /// The oldest anonymous connection of the network that has the most, so that a flood from one
    /// host costs no other its handshake.
    fn excess_of_shared(&self) -> Option<PlaceId> {
        if self.entries.len() <= SHARED_PLACES {
            return None;
        }

        let mut by_network: HashMap<IpAddr, usize> = HashMap::new();
        for entry in self.entries.values().filter(|entry| entry.is_anonymous()) {
            *by_network.entry(entry.network).or_default() += 1;
        }

        let anonymous: usize = by_network.values().sum();
        if anonymous + self.count(Entry::is_reader) <= SHARED_PLACES {
            return None;
        }

        let most = by_network.values().max();
        self.oldest(|entry| by_network.get(&entry.network) == most && entry.is_anonymous())
    }

    fn excess_of_readers(&self) -> Option<PlaceId> {
        if self.count(Entry::is_reader) <= READER_PLACES {
            return None;
        }

        self.oldest(|entry| entry.is_reader() && entry.stage != Stage::Lasting)
    }

    fn excess_of_session(&self, transport: &Transport) -> Option<PlaceId> {
        let is_of_session = |entry: &Entry| {
            let other = entry.transport();
            other.is_some_and(|other| other.shares_session_with(transport))
        };
        if self.count(is_of_session) <= SESSION_PLACES {
            return None;
        }

        self.oldest(is_of_session)
    }

    fn count(&self, is_counted: impl Fn(&Entry) -> bool) -> usize {
        self.entries
            .values()
            .filter(|each| is_counted(each))
            .count()
    }

    fn oldest(&self, is_candidate: impl Fn(&Entry) -> bool) -> Option<PlaceId> {
        let candidates = self.entries.iter().filter(|(_, each)| is_candidate(each));
        let (id, _) = candidates.min_by_key(|(_, entry)| entry.since)?;
        Some(*id)
    }

    fn close(&mut self, id: PlaceId) {
        if let Some(entry) = self.entries.remove(&id) {
            entry.closed.cancel();

            let network = entry.network;
            tracing::warn!("too many connections are open, so one from {network} was closed");
        }
    }
}

#[derive(Clone, Default)]
pub struct Places(Arc<Mutex<Table>>);

impl Places {
    pub fn admit(&self, peer: Peer) -> Place {
        let closed = CancellationToken::new();
        let entry = Entry {
            network: peer.network(),
            holder: Holder::Anonymous,
            stage: Stage::Open,
            since: Instant::now(),
            closed: closed.clone(),
        };

        let mut table = self.0.lock();
        table.last_id += 1;
        let id = PlaceId(table.last_id);
        table.entries.insert(id, entry);
        table.make_room();

        Place {
            table: self.0.clone(),
            id,
            closed,
        }
    }
}

/// The place of one connection. Each of its requests has this as an extension.
#[derive(Clone)]
pub struct Place {
    table: Arc<Mutex<Table>>,
    id: PlaceId,
    /// Cancelled once the connection must end.
    pub closed: CancellationToken,
}

impl Place {
    pub fn hold_for(&self, holder: Holder) {
        self.table.lock().set_holder(self.id, holder);
    }

    /// The holder keeps it for as long as the connection lasts.
    pub fn keep(&self) {
        self.advance_to(Stage::Lasting);
    }

    pub fn on_answered(&self) {
        self.advance_to(Stage::Answered);
    }

    /// All that was written has reached the kernel.
    pub fn on_flushed(&self) {
        let mut table = self.table.lock();

        let entry = table.entries.get(&self.id);
        if entry.is_some_and(|entry| entry.stage == Stage::Answered) {
            table.set_holder(self.id, Holder::Anonymous);
        }
    }

    pub fn vacate(&self) {
        self.table.lock().entries.remove(&self.id);
        self.closed.cancel();
    }

    fn advance_to(&self, stage: Stage) {
        if let Some(entry) = self.table.lock().entries.get_mut(&self.id)
            && entry.stage == Stage::Open
        {
            entry.stage = stage;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admit(places: &Places, address: &str) -> Place {
        places.admit(Peer(address.parse().unwrap()))
    }

    fn flood(places: &Places, address: &str) -> Vec<Place> {
        let count = 2 * SHARED_PLACES;
        (0..count).map(|_| admit(places, address)).collect()
    }

    #[test]
    fn a_flood_from_one_network_closes_only_its_own_connections() {
        let places = Places::default();
        let other = admit(&places, "192.0.2.1");

        let flood = flood(&places, "192.0.2.2");

        let open = flood.iter().filter(|place| !place.closed.is_cancelled());
        assert_eq!(open.count(), SHARED_PLACES - 1);
        assert!(flood[0].closed.is_cancelled());
        assert!(!other.closed.is_cancelled());
    }

    #[test]
    fn a_token_keeps_its_place_until_its_reply_has_left() {
        let places = Places::default();
        let place = admit(&places, "192.0.2.1");
        place.hold_for(Holder::Reader);
        place.on_flushed();
        place.on_answered();

        flood(&places, "192.0.2.1");
        assert!(!place.closed.is_cancelled());

        place.on_flushed();
        flood(&places, "192.0.2.1");
        assert!(place.closed.is_cancelled());
    }
}
