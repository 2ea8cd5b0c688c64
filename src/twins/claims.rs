//! Which sighting holds which twin: on a new sighting, a new identity, a move and a reload.

use std::sync::Arc;

use jiff::Timestamp;

use super::{AnyTwin, Binding, Notice, Now, Output, Refusal, Twin, Twins, Update};
use crate::devices::Sighting;
use crate::identity::{Field, Place, TwinId};
use crate::site::{Decision, Site, Untaken};

#[derive(Clone, Debug)]
pub struct Seen {
    pub sighting: Sighting,
    /// Alive, or why not.
    pub presence: Result<(), String>,
    /// When it last came or went.
    pub since: Timestamp,
    pub twin: Result<TwinId, Untaken>,
    /// The id that it wants and another sighting holds.
    contends_for: Option<TwinId>,
}

impl Twins {
    /// The places of other hardware that claims this twin's id.
    pub fn contenders(&self, id: &TwinId) -> impl Iterator<Item = &Place> {
        let from = self.contenders.range((id.clone(), Place::new("", ""))..);
        from.take_while(move |(each, _)| each == id)
            .map(|(_, place)| place)
    }

    /// Matches every sighting against `site`. A twin whose id and device file stay goes on
    /// undisturbed.
    pub fn load(&mut self, site: Arc<Site>, now: Now) {
        self.site = site;
        let mut decisions = Vec::new();
        let places: Vec<Place> = self.sightings.keys().cloned().collect();
        // All ids are given up before any is claimed, so that two twins can swap theirs.
        for place in places {
            let is_covered = self
                .site
                .settings
                .links
                .get(&place.link)
                .is_some_and(|link| link.covers(&self.sightings[&place].sighting));
            let decision = self.site.decide(&self.sightings[&place].sighting);
            self.release_unless(&place, decision.as_ref().ok().filter(|_| is_covered));
            if is_covered {
                decisions.push((place, decision));
            } else {
                self.sightings.remove(&place);
            }
        }
        self.load_apps();
        for (place, decision) in decisions {
            self.claim(&place, decision, false, now);
        }
    }

    /// A link has started anew and knows nothing: its hardware is offline until it says otherwise.
    pub fn link_started(&mut self, link: &str, now: Now) {
        let places: Vec<Place> = self
            .sightings
            .keys()
            .filter(|place| *place.link == *link)
            .cloned()
            .collect();
        for place in places {
            if self
                .sightings
                .get(&place)
                .is_some_and(|seen| seen.presence.is_ok())
            {
                self.presence(&place, Err("its link restarted".to_owned()), now);
            }
        }
        for twin in self
            .twins
            .values()
            .filter(|twin| *twin.sighting.place.link == *link)
        {
            self.outbox.push(Output::Attach(twin.attachment()));
        }
    }

    pub(super) fn sighted(&mut self, sighting: Sighting, now: Now) {
        let place = sighting.place.clone();
        match self.sightings.get_mut(&place) {
            None if self.forgotten.get(&place) == Some(&sighting) => return,
            Some(seen) if seen.sighting == sighting => return,
            Some(seen) => seen.sighting = sighting,
            // A link that a reload has just ended may have a last word.
            None if !self.site.settings.links.contains_key(&place.link) => return,
            None => {
                let presence = Err("it has not been heard from".to_owned());
                self.sightings.insert(
                    place.clone(),
                    Seen {
                        sighting,
                        presence,
                        since: now.wall,
                        twin: Err(Untaken::NoRule),
                        contends_for: None,
                    },
                );
            }
        }
        self.decide(&place, true, now);
    }

    pub(super) fn withdraw(&mut self, place: &Place, now: Now) {
        let freed = self.release_unless(place, None);
        self.sightings.remove(place);
        self.offer(freed, now);
    }

    /// For a twin that is gone for good.
    pub fn forgetting(&self, id: &str) -> Result<Update, Refusal> {
        let why = match self.find_or_suggest(id)? {
            AnyTwin::Remote(twin) => format!(
                "{id} belongs to the gateway {}; forget it there",
                twin.state.gateway
            ),
            twin if twin.is_app() => format!("{id} is an app; take it out of twinbridge.toml"),
            twin if twin.is_online() => {
                format!("{id} is online; to be rid of it, give it a rule with ignore: true")
            }
            AnyTwin::App(twin) => return Ok(Update::Registration(twin.key.clone(), None)),
            AnyTwin::Hardware(twin) => return Ok(Update::Forget(twin.id().clone())),
        };
        Err(Refusal::Forbidden(why))
    }

    pub(super) fn forget(&mut self, id: &TwinId, now: Now) {
        self.overrides.remove(id);
        if let Some(sighting) = self.twins.get(id).map(|twin| twin.sighting.clone()) {
            self.withdraw(&sighting.place, now);
            self.forgotten.insert(sighting.place.clone(), sighting);
        }
    }

    pub(super) fn presence(&mut self, place: &Place, presence: Result<(), String>, now: Now) {
        // Its link still knows it, and will not say again who it is.
        if presence.is_ok()
            && let Some(sighting) = self
                .forgotten
                .remove(place)
                .filter(|_| !self.sightings.contains_key(place))
        {
            self.sighted(sighting, now);
        }
        let Some(seen) = self.sightings.get_mut(place) else {
            return;
        };
        let online = presence.is_ok();
        if std::mem::replace(&mut seen.presence, presence).is_ok() == online {
            return;
        }
        seen.since = now.wall;
        let Some(twin) = seen
            .twin
            .as_ref()
            .ok()
            .and_then(|id| self.twins.get_mut(id))
        else {
            let wanted = seen.contends_for.clone();
            return self.offer(wanted, now);
        };
        let id = twin.id().clone();
        match &seen.presence {
            Ok(()) => self.outbox.info(format!("{id} is online")),
            Err(why) => self.outbox.warn(format!("{id} is offline: {why}")),
        }
        twin.set_online(online, now, &mut self.outbox);
        self.advance(&id, now);
        self.offer(Some(id).filter(|_| !online), now);
    }

    fn decide(&mut self, place: &Place, is_news: bool, now: Now) {
        let Some(seen) = self.sightings.get(place) else {
            return;
        };
        let decision = self.site.decide(&seen.sighting);
        let freed = self.release_unless(place, decision.as_ref().ok());
        self.claim(place, decision, is_news, now);
        self.offer(freed, now);
    }

    /// Lets those that contend for an id try again.
    fn offer(&mut self, id: Option<TwinId>, now: Now) {
        let places: Vec<Place> = id
            .iter()
            .flat_map(|id| self.contenders(id))
            .cloned()
            .collect();
        for place in places {
            self.decide(&place, false, now);
        }
    }

    /// Ends what the sighting holds or contends for, unless `next` is for the same id. Returns the
    /// id that came free.
    fn release_unless(&mut self, place: &Place, next: Option<&Decision>) -> Option<TwinId> {
        let seen = self.sightings.get_mut(place)?;
        if let Some(id) = seen.contends_for.take() {
            self.contenders.remove(&(id, place.clone()));
        }
        let id = seen
            .twin
            .clone()
            .ok()
            .filter(|id| next.is_none_or(|next| next.id != *id))?;
        seen.twin = Err(Untaken::NoRule);
        self.take_twin(&id)?;
        self.outbox.info(format!("{id} is removed"));
        self.outbox.notice(Notice::Removed { twin: id.clone() });
        self.outbox.shape_changed = true;
        self.removed.insert(id.clone());
        Some(id)
    }

    fn take_twin(&mut self, id: &TwinId) -> Option<Twin> {
        let twin = self.twins.remove(id)?;
        self.bindings.remove(&twin.binding);
        if let Some(at) = twin.timer {
            self.timers.remove(&(at, id.clone()));
        }
        self.outbox
            .push(Output::Detach(twin.sighting.place.clone()));
        Some(twin)
    }

    fn claim(
        &mut self,
        place: &Place,
        decision: Result<Decision, Untaken>,
        is_news: bool,
        now: Now,
    ) {
        let Some(seen) = self.sightings.get_mut(place) else {
            return;
        };
        let holder = decision
            .as_ref()
            .ok()
            .and_then(|decision| self.twins.get(&decision.id));
        let has_moved = |holder: &Twin| {
            seen.presence.is_ok()
                && !holder.is_online()
                && holder
                    .sighting
                    .identity
                    .is_same_hardware(&seen.sighting.identity)
        };
        let decision = match (decision, holder) {
            (Ok(Decision { id, rule, .. }), Some(holder))
                if holder.sighting.place != *place && !has_moved(holder) =>
            {
                let why = format!(
                    "the id \"{id}\" is taken by the device at {}",
                    holder.sighting.place
                );
                self.contenders.insert((id.clone(), place.clone()));
                seen.contends_for = Some(id);
                Err(Untaken::Unfit {
                    rule: rule.name.clone(),
                    why,
                })
            }
            (decision, _) => decision,
        };
        let outcome = decision
            .as_ref()
            .map(|decision| decision.id.clone())
            .map_err(Untaken::clone);
        let is_new_rule = decision
            .as_ref()
            .ok()
            .zip(holder)
            .is_some_and(|(decision, holder)| decision.rule.name != holder.decision.rule.name);
        if is_news || is_new_rule || outcome != seen.twin {
            let found = format!("found {} at {place}", seen.sighting.identity);
            match &decision {
                Ok(Decision { id, rule, .. }) => self.outbox.info(format!(
                    "{found}: the rule \"{}\" makes it the twin {id}",
                    rule.name
                )),
                Err(Untaken::Ignored { rule }) => self
                    .outbox
                    .info(format!("{found}: the rule \"{rule}\" ignores it")),
                Err(Untaken::NoRule) => self.outbox.info(format!("{found}: no rule takes it")),
                Err(Untaken::Unfit { rule, why }) => self
                    .outbox
                    .warn(format!("{found}: the rule \"{rule}\" matches, but {why}")),
            }
        }
        seen.twin = outcome;
        if let Ok(decision) = decision {
            let (sighting, online) = (seen.sighting.clone(), seen.presence.is_ok());
            self.place_twin(decision, sighting, online, now);
        }
    }

    fn place_twin(&mut self, decision: Decision, sighting: Sighting, online: bool, now: Now) {
        let id = decision.id.clone();
        let overrides = self.overrides(id.as_str());
        match self.twins.get_mut(&id) {
            Some(twin)
                if twin.sighting == sighting
                    && twin.device().fingerprint == decision.device.fingerprint =>
            {
                if std::mem::replace(&mut twin.decision, decision).rule.name
                    != twin.decision.rule.name
                {
                    twin.changed(&mut self.outbox);
                }
                twin.configure(&overrides, &[], now, &mut self.outbox);
            }
            _ => {
                self.last_binding += 1;
                let mut twin = Twin::new(decision, sighting, Binding(self.last_binding));
                if let Some(old) = self.take_twin(&id) {
                    if old.sighting.place != twin.sighting.place {
                        self.sightings.remove(&old.sighting.place);
                    }
                    if old.sighting.identity.get(Field::Serial)
                        == twin.sighting.identity.get(Field::Serial)
                    {
                        twin.inherit(old.values());
                    }
                    (twin.version, twin.reactions) = (old.version, old.reactions);
                }
                twin.configure(&overrides, &[], now, &mut self.outbox);
                twin.set_online(online, now, &mut self.outbox);
                self.outbox.push(Output::Attach(twin.attachment()));
                self.outbox.shape_changed = true;
                self.removed.remove(&id);
                self.bindings.insert(twin.binding, id.clone());
                self.twins.insert(id.clone(), twin);
                self.displace_peripheral(&id);
                self.outbox.notice(Notice::Twin { twin: id.clone() });
                self.welcome(&id, now);
            }
        }
        self.advance(&id, now);
    }
}
