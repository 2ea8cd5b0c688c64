//! The twins of other gateways, as the uplink tells of them.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;
use jiff::Timestamp;
use serde_json::{Map, Value};

use super::{Change, Notice, Now, Quality, Refusal, Twins};
use crate::descriptors::Descriptor;
use crate::files::suggest;
use crate::identity::TwinId;

/// Beyond these, what is new is left out.
const MAX_TWINS: usize = 50_000;
const MAX_GATEWAYS: usize = 50_000;
const MAX_DESCRIPTORS: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RemoteKind {
    Hardware,
    App,
    /// One that an app owns.
    Peripheral,
}

/// What a twin's gateway last said of it.
#[derive(Clone, Debug)]
pub struct RemoteState {
    pub gateway: Arc<str>,
    pub kind: RemoteKind,
    /// The whole twin as it came, which takes far less room than its tree.
    pub text: Arc<str>,
    /// Its descriptors, as name@version.
    pub pins: Vec<String>,
    pub online: bool,
    pub version: u64,
    /// Of the last telemetry that the values hold.
    pub seq: u64,
    /// A value has a time if it is newer than `text`.
    pub values: IndexMap<Arc<str>, (Value, Quality, Option<Timestamp>)>,
}

#[derive(Clone, Debug)]
pub struct RemoteTwin {
    pub id: TwinId,
    pub state: RemoteState,
    /// Those of its descriptors that are known here.
    pub descriptors: Vec<Arc<Descriptor>>,
    /// It is, and so is its gateway.
    pub online: bool,
    /// Another gateway that claims its id.
    rival: Option<Arc<str>>,
    last_event: Option<(u64, Timestamp)>,
    /// The broker has told of it on this connection.
    is_confirmed: bool,
}

#[derive(Clone, Debug, Default)]
struct Gateway {
    online: bool,
    /// The ids that it has claimed.
    twins: HashSet<TwinId>,
}

#[derive(Clone, Debug, Default)]
pub struct Fleet {
    /// One whose id a local twin has is hidden, and only shows the conflict.
    pub(super) twins: HashMap<TwinId, RemoteTwin>,
    gateways: HashMap<Arc<str>, Gateway>,
    descriptors: HashMap<String, Arc<Descriptor>>,
}

impl Fleet {
    /// Each with whether it is online, and whether any twin of it is known.
    pub fn gateways(&self) -> impl Iterator<Item = (&Arc<str>, bool, bool)> {
        self.gateways
            .iter()
            .map(|(id, gateway)| (id, gateway.online, !gateway.twins.is_empty()))
    }

    pub fn has(&self, twin: &TwinId, gateway: &str) -> bool {
        self.gateways
            .get(gateway)
            .is_some_and(|gateway| gateway.twins.contains(twin))
    }

    pub fn is_online(&self, gateway: &str) -> bool {
        self.gateways
            .get(gateway)
            .is_some_and(|gateway| gateway.online)
    }

    pub(super) fn descriptors(&self) -> impl Iterator<Item = &Arc<Descriptor>> {
        self.descriptors.values()
    }

    pub fn wants_descriptor(&self, reference: &str) -> bool {
        self.descriptors.len() < MAX_DESCRIPTORS && !self.descriptors.contains_key(reference)
    }

    fn gateway(&mut self, id: &Arc<str>) -> Option<&mut Gateway> {
        (self.gateways.len() < MAX_GATEWAYS || self.gateways.contains_key(id))
            .then(|| self.gateways.entry(id.clone()).or_default())
    }
}

impl RemoteTwin {
    pub fn quality(&self, told: Quality) -> Quality {
        if self.online { told } else { Quality::Stale }
    }

    /// As far as its descriptors tell. Its gateway has the last word.
    pub(super) fn check_patch(&self, patch: &Value) -> Result<(), Refusal> {
        for descriptor in &self.descriptors {
            for (name, value) in patch[&descriptor.name]
                .as_object()
                .into_iter()
                .flatten()
                .filter(|(_, value)| !value.is_null())
            {
                let unknown = || {
                    format!(
                        "{} has no such desired property; {}",
                        descriptor.name,
                        suggest(name, descriptor.desired.keys())
                    )
                };
                // An object is merged into one that is not known here.
                let checked = descriptor.desired.get(name.as_str()).ok_or_else(unknown);
                let checked = checked.and_then(|field| {
                    if value.is_object() {
                        Ok(())
                    } else {
                        field.validate(value)
                    }
                });
                checked.map_err(|why| Refusal::Invalid(format!("{name}: {why}")))?;
            }
        }
        Ok(())
    }
}

impl Twins {
    pub fn fleet(&self) -> &Fleet {
        &self.fleet
    }

    pub fn is_local(&self, id: &str) -> bool {
        self.twins.contains_key(id) || self.apps.contains_key(id)
    }

    /// Another gateway, which is online, that has a twin of this id too.
    pub fn rival(&self, id: &TwinId) -> Option<&str> {
        let remote = self.fleet.twins.get(id)?;
        let rival = if self.is_local(id.as_str()) {
            &remote.state.gateway
        } else {
            remote.rival.as_ref()?
        };
        self.fleet.is_online(rival).then_some(rival)
    }

    pub fn remote_state(&mut self, id: &TwinId, mut state: RemoteState, now: Now) {
        let has_room = self.fleet.twins.len() < MAX_TWINS || self.fleet.twins.contains_key(id);
        let Some(gateway) = has_room
            .then(|| self.fleet.gateway(&state.gateway))
            .flatten()
        else {
            return self.outbox.warn(format!(
                "other gateways have more than {MAX_TWINS} twins; narrow follow under [uplink]"
            ));
        };
        gateway.twins.insert(id.clone());
        let (rival, old) = (
            self.rival(id).map(str::to_owned),
            self.fleet.twins.remove(id),
        );
        let is_new = old.is_none();
        let twin = match old {
            Some(old)
                if old.state.gateway != state.gateway
                    && self.fleet.is_online(&old.state.gateway) =>
            {
                RemoteTwin {
                    rival: Some(state.gateway),
                    ..old
                }
            }
            Some(old) => {
                state.version = state.version.max(old.state.version);
                // The first claim may have come before its gateway's status.
                let rival = if old.state.gateway == state.gateway {
                    old.rival
                } else {
                    Some(old.state.gateway)
                };
                RemoteTwin {
                    state,
                    rival,
                    ..old
                }
            }
            None => RemoteTwin {
                id: id.clone(),
                state,
                descriptors: Vec::new(),
                online: false,
                rival: None,
                last_event: None,
                is_confirmed: true,
            },
        };
        self.fleet.twins.insert(
            id.clone(),
            RemoteTwin {
                is_confirmed: true,
                ..twin
            },
        );
        self.refresh_remote(id, rival.is_some());
        if is_new {
            self.welcome(id, now);
        }
    }

    pub fn remote_removed(&mut self, id: &TwinId) {
        let Some(twin) = self.fleet.twins.remove(id) else {
            return;
        };
        for gateway in twin.rival.into_iter().chain([twin.state.gateway]) {
            self.fleet
                .gateways
                .get_mut(&gateway)
                .map(|gateway| gateway.twins.remove(id));
        }
        if !self.is_local(id.as_str()) {
            self.outbox.notice(Notice::Removed { twin: id.clone() });
        }
    }

    /// What its state already holds is passed over, such as a backlog or a duplicate.
    pub fn remote_values(
        &mut self,
        id: &TwinId,
        seq: u64,
        time: Timestamp,
        values: impl Iterator<Item = (String, Value, Quality)>,
    ) {
        let is_local = self.is_local(id.as_str());
        let Some(twin) = self
            .fleet
            .twins
            .get_mut(id)
            .filter(|twin| seq > twin.state.seq && !is_local)
        else {
            return;
        };
        let declared = values.filter(|(name, ..)| {
            twin.descriptors
                .iter()
                .any(|each| each.property(name).is_some())
        });
        let changes: Vec<_> = declared
            .map(|(name, value, quality)| Change {
                name: name.into(),
                value,
                quality,
            })
            .collect();
        twin.state.values.extend(changes.iter().cloned().map(
            |Change {
                 name,
                 value,
                 quality,
             }| (name, (value, quality, Some(time))),
        ));
        (twin.state.seq, twin.state.version) = (seq, twin.state.version.saturating_add(1));
        self.outbox.notice(Notice::Values {
            twin: id.clone(),
            version: twin.state.version,
            time,
            changes,
        });
    }

    pub fn remote_event(
        &mut self,
        id: &TwinId,
        seq: u64,
        time: Timestamp,
        name: String,
        payload: Map<String, Value>,
    ) {
        let is_local = self.is_local(id.as_str());
        // A new install counts from 1 again, but at a later time.
        let is_news = |twin: &&mut RemoteTwin| {
            twin.last_event
                .is_none_or(|(last, at)| seq > last || time > at)
        };
        if let Some(twin) = self
            .fleet
            .twins
            .get_mut(id)
            .filter(|twin| is_news(twin) && !is_local)
        {
            twin.last_event = Some((seq, time));
            self.outbox.notice(Notice::Event {
                twin: id.clone(),
                time,
                name,
                payload,
                problem: None,
                relayed: false,
            });
        }
    }

    pub fn gateway_status(&mut self, gateway: &Arc<str>, online: bool) {
        let Some(known) = self
            .fleet
            .gateway(gateway)
            .filter(|known| known.online != online)
        else {
            return;
        };
        known.online = online;
        for id in known.twins.clone() {
            // A gateway that returns claims its twins anew, and may have fewer.
            if !online && self.is_local(id.as_str()) {
                self.remote_removed(&id);
            }
            self.fleet
                .twins
                .get_mut(&id)
                .map(|twin| twin.rival.take_if(|rival| !online && rival == gateway));
            self.refresh_remote(&id, false);
        }
    }

    /// The site's own descriptor of a name and version goes before any other, and else the first to
    /// come.
    pub fn gateway_descriptors(&mut self, gateway: &str, new: Vec<Descriptor>) {
        let room = MAX_DESCRIPTORS.saturating_sub(self.fleet.descriptors.len());
        self.fleet.descriptors.extend(
            new.into_iter()
                .take(room)
                .map(|descriptor| (descriptor.reference(), Arc::new(descriptor))),
        );
        for id in self
            .fleet
            .gateways
            .get(gateway)
            .map(|gateway| gateway.twins.clone())
            .unwrap_or_default()
        {
            if self
                .fleet
                .twins
                .get(&id)
                .is_some_and(|twin| twin.descriptors.len() < twin.state.pins.len())
            {
                self.refresh_remote(&id, true);
            }
        }
    }

    /// Without the broker, no other gateway can be reached.
    pub fn uplink_lost(&mut self) {
        for gateway in self.fleet.gateways.keys().cloned().collect::<Vec<_>>() {
            self.gateway_status(&gateway, false);
        }
        self.fleet
            .twins
            .values_mut()
            .for_each(|twin| twin.is_confirmed = false);
    }

    /// Drops the twins that are not `followed`, and with `unconfirmed` those that went while the
    /// uplink was down.
    pub fn sweep_remote(&mut self, unconfirmed: bool, followed: impl Fn(&TwinId) -> bool) {
        let is_kept = |twin: &&RemoteTwin| {
            (twin.is_confirmed || !unconfirmed)
                && (followed(&twin.id) || self.is_local(twin.id.as_str()))
        };
        let gone: Vec<TwinId> = self
            .fleet
            .twins
            .values()
            .filter(|twin| !is_kept(twin))
            .map(|twin| twin.id.clone())
            .collect();
        gone.iter().for_each(|id| self.remote_removed(id));
    }

    fn refresh_remote(&mut self, id: &TwinId, conflict_is_known: bool) {
        let Fleet {
            twins,
            gateways,
            descriptors,
        } = &mut self.fleet;
        let Some(twin) = twins.get_mut(id) else {
            return;
        };
        let resolve = |pin: &String| {
            self.site
                .descriptors
                .find(pin)
                .or_else(|| descriptors.get(pin))
                .cloned()
        };
        twin.descriptors = twin.state.pins.iter().filter_map(resolve).collect();
        twin.online = twin.state.online
            && gateways
                .get(&twin.state.gateway)
                .is_some_and(|gateway| gateway.online);
        twin.state.version = twin.state.version.saturating_add(1);
        if let Some(rival) = self.rival(id).filter(|_| !conflict_is_known) {
            self.outbox
                .warn(format!("{id}: the gateway {rival} claims this id too"));
        }
        // A notice of a local twin would have its state sent, which its rival would answer in kind,
        // for ever.
        if !self.is_local(id.as_str()) {
            self.outbox.notice(Notice::Twin { twin: id.clone() });
        }
    }
}
