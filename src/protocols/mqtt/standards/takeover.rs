//! Devices that are announced with the topics of another. An announcement stays at the broker when
//! its hardware is gone, so the old twin would show and command the new hardware.

use std::collections::{BTreeSet, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::definition::Standing;
use super::draft::Draft;
use super::standard::Standard;
use crate::identity::Place;

/// Of one device. It bounds the work on a flood of like announcements.
const MAX_RIVALS: usize = 8;

/// Stands for the messages by which one point is read or written. Devices may share a topic, each
/// with its own template or payload, so the topic alone does not tell.
type Signature = u64;

#[derive(Default)]
pub struct Claims {
    commands: BTreeSet<Signature>,
    readings: BTreeSet<Signature>,
}

impl Claims {
    pub fn of(standard: Standard, draft: &Draft) -> Self {
        let mut claims = Self::default();

        match standard {
            Standard::HomeAssistant => {
                for point in draft.points() {
                    if !point["write"].is_null() {
                        let command = signature(&point["write"]);
                        claims.commands.insert(command);
                    } else {
                        let reading =
                            signature(["topic", "template", "words"].map(|it| &point[it]));
                        claims.readings.insert(reading);
                    }
                }
            }
            // All its topics follow from that of its will.
            Standard::Tasmota => {
                let wills = draft.availability.iter();
                claims.commands = wills.map(|will| signature(&will["topic"])).collect();
            }
            // Its list gives each name to one device.
            Standard::Zigbee2Mqtt => {}
        }

        claims
    }

    /// Devices may well have a reading in common, but not a setting.
    fn are_taken_by(&self, other: &Self) -> bool {
        if self.commands.is_empty() {
            !self.readings.is_empty() && self.readings.is_subset(&other.readings)
        } else {
            !self.commands.is_disjoint(&other.commands)
        }
    }

    /// Whoever takes the claims has one of these.
    fn keys(&self) -> impl Iterator<Item = &Signature> {
        let reading = self.readings.first().filter(|_| self.commands.is_empty());
        self.commands.iter().chain(reading)
    }
}

fn signature(parts: impl Hash) -> Signature {
    let mut hasher = DefaultHasher::new();
    parts.hash(&mut hasher);
    hasher.finish()
}

#[derive(Default)]
pub struct Takeovers {
    holders: HashMap<Place, Holder>,
    /// Those that are not replaced, by the keys of their claims.
    index: HashMap<Signature, BTreeSet<Place>>,
}

#[derive(Default)]
struct Holder {
    claims: Claims,
    standing: Standing,
    /// It is from before this connection, so any device that is not came later.
    is_earlier: bool,
}

impl Takeovers {
    pub fn restore(&mut self, place: &Place, claims: Claims, standing: Standing) {
        let holder = Holder {
            claims,
            standing,
            is_earlier: true,
        };
        self.insert(place, holder);
    }

    pub fn on_connect(&mut self) {
        for holder in self.holders.values_mut() {
            holder.is_earlier = true;
        }
    }

    pub fn standing(&self, place: &Place) -> Option<&Standing> {
        Some(&self.holders.get(place)?.standing)
    }

    /// Takes a device's claims, from an announcement that it has just made itself if `is_alive`.
    /// Returns the other devices whose standing has changed.
    pub fn claim(&mut self, place: &Place, claims: Claims, is_alive: bool) -> Vec<Place> {
        let mut claimant = self.take(place).unwrap_or_default();
        claimant.claims = claims;
        if is_alive || self.has_moved_away(place, &claimant) {
            claimant.standing.replaced_by = None;
        }

        let mut changed = self.free_replaced(place, &claimant);
        if claimant.standing.replaced_by.is_none() {
            for held in self.holders_of(&claimant.claims) {
                if self.contest(&held, place, &mut claimant, is_alive) {
                    changed.push(held);
                }
            }
        }

        self.insert(place, claimant);
        changed
    }

    /// Returns the devices that it had replaced.
    pub fn forget(&mut self, place: &Place) -> Vec<Place> {
        let mut gone = self.take(place).unwrap_or_default();
        gone.claims = Claims::default();

        self.free_replaced(place, &gone)
    }

    /// Whether it has other topics now than the device that replaced it.
    fn has_moved_away(&self, place: &Place, holder: &Holder) -> bool {
        let address = holder.standing.replaced_by.as_ref();
        let successor = address.and_then(|address| self.holders.get(&beside(place, address)));

        successor.is_some_and(|successor| !holder.claims.are_taken_by(&successor.claims))
    }

    /// Gives their topics back to the devices that `successor` replaced and now leaves alone.
    fn free_replaced(&mut self, place: &Place, successor: &Holder) -> Vec<Place> {
        let mut freed = Vec::new();

        for address in &successor.standing.rivals {
            let rival = beside(place, address);
            let Some(mut holder) = self.take(&rival) else {
                continue;
            };

            if holder.standing.replaced_by.as_deref() == Some(&*place.address)
                && !holder.claims.are_taken_by(&successor.claims)
            {
                holder.standing.replaced_by = None;
                freed.push(rival.clone());
            }
            self.insert(&rival, holder);
        }

        freed
    }

    fn holders_of(&self, claims: &Claims) -> BTreeSet<Place> {
        let signatures = claims.commands.iter().chain(&claims.readings);

        signatures
            .filter_map(|signature| self.index.get(signature))
            .flat_map(|places| places.iter().take(MAX_RIVALS))
            .filter(|place| self.holders[*place].claims.are_taken_by(claims))
            .cloned()
            .collect()
    }

    /// Returns whether the standing of the device at `held` has changed. Of two that are first seen
    /// in retained announcements, it cannot be told which is the later, and both stay.
    fn contest(
        &mut self,
        held: &Place,
        claiming: &Place,
        claimant: &mut Holder,
        is_alive: bool,
    ) -> bool {
        let Some(mut holder) = self.take(held) else {
            return false;
        };

        add_rival(&mut claimant.standing, held);
        let is_news = add_rival(&mut holder.standing, claiming);
        let is_later = is_alive || (is_news && holder.is_earlier && !claimant.is_earlier);
        if is_later {
            holder.standing.replaced_by = Some(claiming.address.to_string());
        }

        self.insert(held, holder);
        is_news || is_later
    }

    fn insert(&mut self, place: &Place, holder: Holder) {
        if holder.standing.replaced_by.is_none() {
            for key in holder.claims.keys() {
                self.index.entry(*key).or_default().insert(place.clone());
            }
        }

        self.holders.insert(place.clone(), holder);
    }

    fn take(&mut self, place: &Place) -> Option<Holder> {
        let holder = self.holders.remove(place)?;

        for key in holder.claims.keys() {
            if let Some(places) = self.index.get_mut(key) {
                places.remove(place);
                if places.is_empty() {
                    self.index.remove(key);
                }
            }
        }

        Some(holder)
    }
}

/// The place of another device of the same link and standard.
fn beside(place: &Place, address: &str) -> Place {
    Place {
        address: address.into(),
        ..place.clone()
    }
}

/// Returns whether it is a new one.
fn add_rival(standing: &mut Standing, rival: &Place) -> bool {
    standing.rivals.len() < MAX_RIVALS && standing.rivals.insert(rival.address.to_string())
}
