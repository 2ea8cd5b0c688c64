//! Sightings, and which of them holds which twin id. An id has one holder; others that want it
//! contend for it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use jiff::Timestamp;

use super::hardware::{Grant, HardwareTwins, Twin};
use super::outbox::Outbox;
use super::port::Presence;
use crate::devices::Sighting;
use crate::identity::{Place, TwinId};
use crate::site::{Decision, Site, Untaken};

/// A sighting, and what became of it.
#[derive(Clone, Debug)]
pub struct Seen {
    pub sighting: Sighting,
    /// When it last came or went.
    pub since: Timestamp,
    pub twin: Result<TwinId, Untaken>,
    presence: Presence,
    /// The id that it wants and another sighting holds.
    contends_for: Option<TwinId>,
}

impl Seen {
    fn new(sighting: Sighting, since: Timestamp) -> Self {
        Self {
            sighting,
            since,
            twin: Err(Untaken::NoRule),
            presence: Presence::offline("it has not been heard from"),
            contends_for: None,
        }
    }

    pub fn presence(&self) -> &Presence {
        &self.presence
    }

    /// Whether this is the hardware of `holder`, which has left its place and answers here.
    fn has_moved_from(&self, holder: &Twin) -> bool {
        let identity = &self.sighting.identity;

        self.presence.is_online()
            && !holder.is_online()
            && holder.sighting.identity.is_same_hardware(identity)
    }
}

/// Why a sighting is matched against the rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Occasion {
    /// It is new or has changed, so the outcome is logged whatever it is.
    Sighted,
    /// The rules have changed, or an id has come free.
    Rematch,
}

/// What a sighting has to do with a twin id.
pub(super) enum Stake {
    Holds(TwinId),
    Contends(TwinId),
}

#[derive(Clone, Debug, Default)]
pub struct Claims {
    sightings: BTreeMap<Place, Seen>,
    /// The sightings that want an id which another holds.
    contenders: BTreeSet<(TwinId, Place)>,
    /// The sightings of twins that an operator has forgotten. They come back if they answer.
    forgotten: HashMap<Place, Sighting>,
}

impl Claims {
    /// By link and host, and then by address with numbers in their order.
    pub fn sightings(&self) -> Vec<&Seen> {
        let mut sightings: Vec<&Seen> = self.sightings.values().collect();

        sightings.sort_by_key(|seen| {
            let place = &seen.sighting.place;
            (&place.link, &place.host, place.address.parse::<u32>().ok())
        });
        sightings
    }

    /// The places of other hardware that claims this twin's id.
    pub fn contenders(&self, id: &TwinId) -> impl Iterator<Item = &Place> {
        let first = (id.clone(), Place::new("", ""));

        self.contenders
            .range(first..)
            .take_while(move |(wanted, _)| wanted == id)
            .map(|(_, place)| place)
    }

    pub(super) fn sighting(&self, place: &Place) -> Option<&Sighting> {
        Some(&self.sightings.get(place)?.sighting)
    }

    pub(super) fn places(&self) -> Vec<Place> {
        self.sightings.keys().cloned().collect()
    }

    pub(super) fn online_places(&self, link: &str) -> Vec<Place> {
        self.sightings
            .iter()
            .filter(|(place, seen)| *place.link == *link && seen.presence.is_online())
            .map(|(place, _)| place.clone())
            .collect()
    }

    /// Notes what a link has found. Returns its place if it must be matched against the rules.
    pub(super) fn sight(
        &mut self,
        sighting: Sighting,
        site: &Site,
        time: Timestamp,
    ) -> Option<Place> {
        let place = sighting.place.clone();

        match self.sightings.get_mut(&place) {
            Some(seen) if seen.sighting == sighting => return None,
            Some(seen) => seen.sighting = sighting,
            None if self.forgotten.get(&place) == Some(&sighting) => return None,
            // A link that a reload has just removed may still report.
            None if !site.settings.links.contains_key(&place.link) => return None,
            None => {
                let seen = Seen::new(sighting, time);
                self.sightings.insert(place.clone(), seen);
            }
        }

        Some(place)
    }

    /// Drops a sighting that has released what it held.
    pub(super) fn remove(&mut self, place: &Place) {
        self.sightings.remove(place);
    }

    pub(super) fn add_forgotten(&mut self, sighting: Sighting) {
        self.forgotten.insert(sighting.place.clone(), sighting);
    }

    /// The forgotten sighting of `place`, unless another has been found there since.
    pub(super) fn take_forgotten(&mut self, place: &Place) -> Option<Sighting> {
        let sighting = self.forgotten.remove(place)?;
        (!self.sightings.contains_key(place)).then_some(sighting)
    }

    /// Returns the sighting's stake, if it has one and has just come or gone.
    pub(super) fn set_presence(
        &mut self,
        place: &Place,
        presence: Presence,
        time: Timestamp,
        outbox: &mut Outbox,
    ) -> Option<Stake> {
        let seen = self.sightings.get_mut(place)?;

        let was_online = seen.presence.is_online();
        seen.presence = presence;
        if seen.presence.is_online() == was_online {
            return None;
        }
        seen.since = time;

        let Ok(id) = &seen.twin else {
            return seen.contends_for.clone().map(Stake::Contends);
        };
        match &seen.presence {
            Presence::Online => outbox.info(format!("{id} is online")),
            Presence::Offline { reason } => outbox.warn(format!("{id} is offline: {reason}")),
        }

        Some(Stake::Holds(id.clone()))
    }

    /// Ends the sighting's contention, and its hold unless `next` is for the same id. Returns the
    /// id that came free.
    pub(super) fn release(&mut self, place: &Place, next: Option<&Decision>) -> Option<TwinId> {
        let seen = self.sightings.get_mut(place)?;

        if let Some(wanted) = seen.contends_for.take() {
            self.contenders.remove(&(wanted, place.clone()));
        }

        let held = seen.twin.clone().ok()?;
        if next.is_some_and(|next| next.id == held) {
            return None;
        }

        seen.twin = Err(Untaken::NoRule);
        Some(held)
    }

    /// Records and logs what the rules made of a sighting. It gets its id if that is free, is its
    /// own, or is held by the same hardware at a place that it has left.
    pub(super) fn claim(
        &mut self,
        place: &Place,
        mut decision: Result<Decision, Untaken>,
        occasion: Occasion,
        twins: &HardwareTwins,
        outbox: &mut Outbox,
    ) -> Option<Grant> {
        let seen = self.sightings.get_mut(place)?;
        let mut is_new_rule = false;
        let mut moved_from = None;

        if let Ok(wanted) = &decision
            && let Some(holder) = twins.get(wanted.id.as_str())
        {
            let held_at = &holder.sighting.place;

            if held_at == place || seen.has_moved_from(holder) {
                is_new_rule = wanted.rule.name != holder.decision.rule.name;
                moved_from = (held_at != place).then_some(held_at);
            } else {
                self.contenders.insert((wanted.id.clone(), place.clone()));
                seen.contends_for = Some(wanted.id.clone());
                decision = Err(taken(wanted, held_at));
            }
        }

        let outcome = match &decision {
            Ok(decision) => Ok(decision.id.clone()),
            Err(untaken) => Err(untaken.clone()),
        };
        if occasion == Occasion::Sighted || is_new_rule || outcome != seen.twin {
            log_decision(&seen.sighting, &decision, outbox);
        }
        seen.twin = outcome;

        let grant = Grant {
            decision: decision.ok()?,
            sighting: seen.sighting.clone(),
            online: seen.presence.is_online(),
        };
        if let Some(old_place) = moved_from {
            self.remove(old_place);
        }

        Some(grant)
    }
}

/// Whether the site still has a link that could have found `sighting`.
pub(super) fn is_covered(sighting: &Sighting, site: &Site) -> bool {
    let link = site.settings.links.get(&sighting.place.link);
    link.is_some_and(|link| link.covers(sighting))
}

fn taken(wanted: &Decision, held_at: &Place) -> Untaken {
    Untaken::Unfit {
        rule: wanted.rule.name.clone(),
        why: format!(
            "the id \"{}\" is taken by the device at {held_at}",
            wanted.id
        ),
    }
}

fn log_decision(sighting: &Sighting, decision: &Result<Decision, Untaken>, outbox: &mut Outbox) {
    let found = format!("found {} at {}", sighting.identity, sighting.place);

    match decision {
        Ok(Decision { id, rule, .. }) => {
            let rule = &rule.name;
            outbox.info(format!(
                "{found}: the rule \"{rule}\" makes it the twin {id}"
            ));
        }
        Err(Untaken::Ignored { rule }) => {
            outbox.info(format!("{found}: the rule \"{rule}\" ignores it"));
        }
        Err(Untaken::NoRule) => outbox.info(format!("{found}: no rule takes it")),
        Err(Untaken::Unfit { rule, why }) => {
            outbox.warn(format!("{found}: the rule \"{rule}\" matches, but {why}"));
        }
    }
}
