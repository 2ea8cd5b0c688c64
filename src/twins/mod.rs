//! The live state of a site: sightings, the twins that they became, and what must happen next.
//! It is handed facts and the time, and hands back [`Output`]s; it has no sockets and no clock.
//! `run` and `plan` both drive it, so a dry run cannot differ from the real one.
//!
//! May import `site` and all below it.

mod any;
mod apps;
mod claims;
mod desired;
mod effects;
mod plan;
mod port;
mod rate_limit;
mod reactions;
mod readings;
mod reconcile;
mod record;
mod remote;
mod twin;
mod write_log;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Instant;

pub use any::AnyTwin;
pub use apps::{AppKey, AppTwin, NewPeripheral, Registration, Reported};
pub use claims::Seen;
pub use desired::{Overrides, Refusal, Update};
pub use effects::{Call, Cause, Executor};
pub use plan::Forecast;
pub use port::{
    Attachment, Binding, Change, Level, Notice, Now, Operation, Outbox, Output, Presence, Report,
    Ticket, WriteOutcome,
};
pub use rate_limit::RateLimit;
pub use readings::{Quality, Slot};
pub use reconcile::{Setting, State};
pub use record::{Batch, Record, Stored};
pub use remote::{RemoteKind, RemoteState, RemoteTwin};
pub use twin::Twin;
pub use write_log::{WriteKind, WriteLog, Written};

use crate::descriptors::Descriptor;
use crate::devices::Sighting;
use crate::identity::{Place, TwinId};
use crate::site::Site;

#[derive(Clone, Debug)]
pub struct Twins {
    site: Arc<Site>,
    sightings: BTreeMap<Place, Seen>,
    /// They come back if they are heard from.
    forgotten: HashMap<Place, Sighting>,
    twins: HashMap<TwinId, Twin>,
    apps: HashMap<TwinId, AppTwin>,
    /// The twins of apps that the site no longer declares.
    retired: HashMap<TwinId, AppTwin>,
    connected: BTreeSet<TwinId>,
    fleet: remote::Fleet,
    bindings: HashMap<Binding, TwinId>,
    /// Also those of twins that are not there now: a rule may come back.
    overrides: HashMap<TwinId, Overrides>,
    /// The sightings that want an id which another holds.
    contenders: BTreeSet<(TwinId, Place)>,
    /// By the twin that is not there yet.
    awaited: HashMap<TwinId, Vec<effects::Awaited>>,
    timers: BTreeSet<(Instant, TwinId)>,
    /// Twins whose records must leave the store.
    removed: BTreeSet<TwinId>,
    last_binding: u64,
    /// Nothing is written and no handler fires.
    dry: bool,
    pub outbox: Outbox,
}

impl Twins {
    pub fn new(site: Arc<Site>, dry: bool) -> Self {
        Self {
            site,
            sightings: BTreeMap::new(),
            forgotten: HashMap::new(),
            twins: HashMap::new(),
            apps: HashMap::new(),
            retired: HashMap::new(),
            connected: BTreeSet::new(),
            fleet: remote::Fleet::default(),
            bindings: HashMap::new(),
            overrides: HashMap::new(),
            contenders: BTreeSet::new(),
            awaited: HashMap::new(),
            timers: BTreeSet::new(),
            removed: BTreeSet::new(),
            last_binding: 0,
            dry,
            outbox: Outbox::default(),
        }
    }

    pub fn site(&self) -> &Arc<Site> {
        &self.site
    }

    pub fn get(&self, id: &str) -> Option<&Twin> {
        self.twins.get(id)
    }

    /// Those that rules made, by id.
    pub fn all(&self) -> Vec<&Twin> {
        let mut twins: Vec<&Twin> = self.twins.values().collect();
        twins.sort_by_key(|twin| twin.id());
        twins
    }

    /// The site's descriptors, those that standards have made for twins, and other gateways'.
    pub fn descriptors(&self) -> impl Iterator<Item = &Descriptor> {
        let mut listed = std::collections::HashSet::new();
        let all = self
            .site
            .descriptors
            .iter()
            .chain(
                self.all()
                    .into_iter()
                    .flat_map(|twin| Descriptor::parts(&twin.device().descriptor)),
            )
            .chain(self.fleet.descriptors());
        all.map(|descriptor| &**descriptor)
            .filter(move |descriptor| listed.insert(descriptor.reference()))
    }

    /// By link and host, and then by address with numbers in their order.
    pub fn sightings(&self) -> Vec<&Seen> {
        let mut sightings: Vec<&Seen> = self.sightings.values().collect();
        sightings.sort_by_key(|seen| {
            let place = &seen.sighting.place;
            (&place.link, &place.host, place.address.parse::<u32>().ok())
        });
        sightings
    }

    pub fn report(&mut self, report: Report, now: Now) {
        match report {
            Report::Sighted(sighting) => self.sighted(sighting, now),
            Report::Withdrawn(place) => self.withdraw(&place, now),
            Report::Presence(place, presence) => self.presence(&place, presence, now),
            Report::PresenceV2(place, Presence::Online) => self.presence(&place, Ok(()), now),
            Report::PresenceV2(place, Presence::Offline { reason }) => {
                self.presence(&place, Err(reason), now)
            }
            Report::WrittenV2 {
                binding,
                ticket,
                outcome,
            } => {
                let result = match outcome {
                    WriteOutcome::Done => Ok(()),
                    WriteOutcome::Failed { reason } => Err(reason),
                };
                self.with_bound(binding, now, |twin, outbox| {
                    twin.written(ticket, result, now, outbox)
                })
            }
            Report::Readings {
                binding,
                time,
                readings,
            } => {
                self.with_bound(binding, now, |twin, outbox| {
                    twin.read(readings, time.unwrap_or(now.wall), now, outbox)
                });
                // Those of a binding that has ended must not go on to the link's next twin.
                readings.clear();
            }
            Report::Event {
                binding,
                name,
                payload,
            } => {
                if let Some(id) = self.bindings.get(&binding).cloned() {
                    let depth = self
                        .twins
                        .get_mut(&id)
                        .map_or(0, |twin| twin.reactions.depth_of_event(now.mono));
                    self.emit(&id, name, payload, depth, now);
                }
            }
            Report::Written {
                binding,
                ticket,
                result,
            } => self.with_bound(binding, now, |twin, outbox| {
                twin.written(ticket, result, now, outbox)
            }),
        }
    }

    /// When [`Self::tick`] is next due.
    pub fn deadline(&self) -> Option<Instant> {
        self.timers.first().map(|(at, _)| *at)
    }

    pub fn tick(&mut self, now: Now) {
        let due: Vec<TwinId> = self
            .timers
            .iter()
            .take_while(|(at, _)| *at <= now.mono)
            .map(|(_, id)| id.clone())
            .collect();
        for id in due {
            self.advance(&id, now);
        }
    }

    /// What comes under a binding that has ended is of other hardware or another device file.
    /// `change` says whether settings or handlers need a look.
    fn with_bound(
        &mut self,
        binding: Binding,
        now: Now,
        change: impl FnOnce(&mut Twin, &mut Outbox) -> bool,
    ) {
        let Some((id, twin)) = self
            .bindings
            .get(&binding)
            .and_then(|id| Some((id, self.twins.get_mut(id)?)))
        else {
            return;
        };
        if change(twin, &mut self.outbox) {
            self.advance(&id.clone(), now);
        }
    }

    /// Lets a twin's reconciler and handlers act on its present state, and sets its timer.
    fn advance(&mut self, id: &TwinId, now: Now) {
        let Some(twin) = self.twins.get_mut(id).filter(|_| !self.dry) else {
            return;
        };
        let (fired, deadline) = twin.advance(now, &mut self.outbox);
        if twin.timer != deadline {
            if let Some(old) = std::mem::replace(&mut twin.timer, deadline) {
                self.timers.remove(&(old, id.clone()));
            }
            self.timers.extend(deadline.map(|at| (at, id.clone())));
        }
        self.carry_out(id, fired, &serde_json::Map::new(), now);
    }
}

#[cfg(test)]
pub mod tests;
