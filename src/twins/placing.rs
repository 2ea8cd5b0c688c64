//! From a sighting to its twin.

use super::claims::{Occasion, Stake};
use super::coordinator::Twins;
use super::hardware::{Grant, Placement};
use super::port::{Now, Presence};
use crate::devices::Sighting;
use crate::identity::{Place, TwinId};
use crate::site::{Decision, Untaken};

impl Twins {
    pub(super) fn sight(&mut self, sighting: Sighting, now: Now) {
        let changed = self.claims.sight(sighting, &self.site, now.wall);

        if let Some(place) = changed {
            self.decide(&place, Occasion::Sighted, now);
        }
    }

    pub(super) fn withdraw(&mut self, place: &Place, now: Now) {
        let freed = self.release(place, None);
        self.claims.remove(place);

        if let Some(id) = freed {
            self.offer(&id, now);
        }
    }

    pub(super) fn forget(&mut self, id: &TwinId, now: Now) {
        self.desired.forget(id);

        if let Some(twin) = self.hardware.get(id.as_str()) {
            let sighting = twin.sighting.clone();
            self.withdraw(&sighting.place, now);
            self.claims.add_forgotten(sighting);
        }

        self.with_logic(now, |logic, world| logic.forget(id, world));
    }

    pub(super) fn set_presence(&mut self, place: &Place, presence: Presence, now: Now) {
        let online = presence.is_online();

        // The link still knows hardware that was forgotten, and so will not sight it again.
        if online && let Some(sighting) = self.claims.take_forgotten(place) {
            self.sight(sighting, now);
        }

        let outbox = &mut self.outbox;
        match self.claims.set_presence(place, presence, now.wall, outbox) {
            Some(Stake::Holds(id)) => {
                self.hardware.set_online(&id, online, now, outbox);
                self.hardware.mark_due(&id);
                if !online {
                    self.offer(&id, now);
                }
            }
            Some(Stake::Contends(id)) => self.offer(&id, now),
            None => {}
        }
    }

    /// Matches one sighting against the rules.
    pub(super) fn decide(&mut self, place: &Place, occasion: Occasion, now: Now) {
        let Some(sighting) = self.claims.sighting(place) else {
            return;
        };
        let decision = self.site.decide(sighting);

        let freed = self.release(place, decision.as_ref().ok());
        self.claim(place, decision, occasion, now);
        if let Some(id) = freed {
            self.offer(&id, now);
        }
    }

    /// Lets the sightings that contend for an id try again.
    pub(super) fn offer(&mut self, id: &TwinId, now: Now) {
        let places: Vec<Place> = self.claims.contenders(id).cloned().collect();

        for place in places {
            self.decide(&place, Occasion::Rematch, now);
        }
    }

    /// Removes the sighting's twin, unless `next` is for the same id. Returns the freed id.
    pub(super) fn release(&mut self, place: &Place, next: Option<&Decision>) -> Option<TwinId> {
        let id = self.claims.release(place, next)?;

        self.hardware.remove(&id, &mut self.outbox);
        Some(id)
    }

    pub(super) fn claim(
        &mut self,
        place: &Place,
        decision: Result<Decision, Untaken>,
        occasion: Occasion,
        now: Now,
    ) {
        let outbox = &mut self.outbox;
        let grant = self
            .claims
            .claim(place, decision, occasion, &self.hardware, outbox);
        if let Some(grant) = grant {
            self.place(grant, now);
        }
    }

    pub(super) fn place(&mut self, grant: Grant, now: Now) {
        let outbox = &mut self.outbox;
        let id = grant.decision.id.clone();

        self.desired.adopt(&grant.decision, &grant.sighting, outbox);
        let overrides = self.desired.in_force(&grant.decision, &grant.sighting);
        let placement = self.hardware.place(grant, overrides, now, outbox);

        if placement == Placement::Bound {
            let (apps, ids, outbox) = self.apps_mut();
            apps.displace_peripheral(&id, ids, outbox);

            self.outbox.twin_changed(&id);
        }
        self.hardware.mark_due(&id);
    }
}
