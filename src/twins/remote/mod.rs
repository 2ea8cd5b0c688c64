//! Other gateways and their twins, as the uplink tells of them.

mod report;
mod twin;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Map, Value};

pub use report::RemoteReport;
pub use twin::{RemoteKind, RemoteState, RemoteTwin, RemoteValue, RemoteValues};

use super::call::Event;
use super::outbox::Outbox;
use super::port::{Change, Notice};
use crate::descriptors::Descriptor;
use crate::identity::TwinId;
use crate::site::Site;

// Beyond these limits, what is new is left out.
const MAX_TWINS: usize = 50_000;
const MAX_GATEWAYS: usize = 50_000;
const MAX_DESCRIPTORS: usize = 5000;

#[derive(Clone, Debug, Default)]
pub struct Fleet {
    /// One whose id a local twin has is hidden, and is kept only to show the conflict.
    twins: HashMap<TwinId, RemoteTwin>,
    gateways: HashMap<Arc<str>, Gateway>,
    /// By `name@version`.
    descriptors: HashMap<String, Arc<Descriptor>>,
}

#[derive(Clone, Debug, Default)]
pub struct Gateway {
    online: bool,
    /// The ids that it has claimed.
    twins: HashSet<TwinId>,
}

impl Gateway {
    pub fn is_online(&self) -> bool {
        self.online
    }

    /// Whether any twin of it is known here.
    pub fn has_twins(&self) -> bool {
        !self.twins.is_empty()
    }
}

/// What the fleet needs of this gateway in order to take a report.
pub(super) struct Local<'a> {
    pub site: &'a Site,
    /// Whether a twin of this gateway has the id.
    pub has_twin: &'a dyn Fn(&TwinId) -> bool,
    pub outbox: &'a mut Outbox,
}

impl Fleet {
    /// By id, in no order.
    pub fn gateways(&self) -> impl Iterator<Item = (&Arc<str>, &Gateway)> {
        self.gateways.iter()
    }

    /// Whether `gateway` has claimed the id `twin`.
    pub fn has(&self, twin: &TwinId, gateway: &str) -> bool {
        self.gateways
            .get(gateway)
            .is_some_and(|gateway| gateway.twins.contains(twin))
    }

    pub fn is_online(&self, gateway: &str) -> bool {
        self.gateways.get(gateway).is_some_and(Gateway::is_online)
    }

    pub fn wants_descriptor(&self, reference: &str) -> bool {
        self.descriptors.len() < MAX_DESCRIPTORS && !self.descriptors.contains_key(reference)
    }

    pub(super) fn get(&self, id: &str) -> Option<&RemoteTwin> {
        self.twins.get(id)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &RemoteTwin> {
        self.twins.values()
    }

    pub(super) fn descriptors(&self) -> impl Iterator<Item = &Arc<Descriptor>> {
        self.descriptors.values()
    }

    /// An online gateway that has a twin of this id beside the one that is shown.
    pub(super) fn rival(&self, id: &TwinId, has_local: &dyn Fn(&TwinId) -> bool) -> Option<&str> {
        let twin = self.twins.get(id)?;
        let rival = if has_local(id) {
            &twin.state.gateway
        } else {
            twin.rival.as_ref()?
        };

        self.is_online(rival).then_some(rival)
    }

    pub(super) fn report(&mut self, report: RemoteReport, local: &mut Local) {
        match report {
            RemoteReport::State { twin, state } => self.take_state(twin, state, local),
            RemoteReport::Removed { twin } => self.remove(twin, local),
            RemoteReport::Telemetry {
                twin,
                seq,
                time,
                changes,
            } => self.take_telemetry(twin, seq, time, changes, local),
            RemoteReport::Event {
                twin,
                seq,
                time,
                name,
                payload,
            } => self.take_event(twin, seq, time, name, payload, local),
            RemoteReport::GatewayStatus { gateway, online } => {
                self.set_online(gateway, online, local);
            }
            RemoteReport::Descriptors {
                gateway,
                descriptors,
            } => self.add_descriptors(gateway, descriptors, local),
            RemoteReport::UplinkLost => self.lose_uplink(local),
            RemoteReport::DropUnconfirmed => self.retain(local, |twin| twin.is_confirmed),
            RemoteReport::DropUnfollowed { is_followed } => {
                let has_local = local.has_twin;
                self.retain(local, |twin| is_followed(&twin.id) || has_local(&twin.id));
            }
        }
    }

    fn take_state(&mut self, id: &TwinId, state: RemoteState, local: &mut Local) {
        let is_new = !self.twins.contains_key(id);
        if (is_new && self.twins.len() >= MAX_TWINS) || !self.has_room_for(&state.gateway) {
            local.outbox.warn(format!(
                "other gateways have more than {MAX_TWINS} twins; narrow follow under [uplink]"
            ));
            return;
        }

        let gateway = self.gateways.entry(state.gateway.clone()).or_default();
        gateway.twins.insert(id.clone());
        let had_rival = self.rival(id, local.has_twin).is_some();

        let mut twin = match self.twins.remove(id) {
            Some(twin) => self.contest(twin, state),
            None => RemoteTwin::new(id.clone(), state),
        };
        twin.is_confirmed = true;
        self.twins.insert(id.clone(), twin);

        if !had_rival {
            self.warn_of_rival(id, local);
        }
        self.refresh(id, local);
    }

    /// A twin stays with its gateway for as long as that is online.
    fn contest(&self, mut twin: RemoteTwin, state: RemoteState) -> RemoteTwin {
        let holder = &twin.state.gateway;

        if *holder != state.gateway && self.is_online(holder) {
            twin.rival = Some(state.gateway);
        } else {
            twin.replace_state(state);
        }
        twin
    }

    fn has_room_for(&self, gateway: &str) -> bool {
        self.gateways.len() < MAX_GATEWAYS || self.gateways.contains_key(gateway)
    }

    fn remove(&mut self, id: &TwinId, local: &mut Local) {
        let Some(twin) = self.twins.remove(id) else {
            return;
        };

        self.drop_claim(&twin.state.gateway, id);
        if let Some(rival) = &twin.rival {
            self.drop_claim(rival, id);
        }

        if !(local.has_twin)(id) {
            local.outbox.twin_removed(id);
        }
    }

    fn drop_claim(&mut self, gateway: &str, id: &TwinId) {
        if let Some(gateway) = self.gateways.get_mut(gateway) {
            gateway.twins.remove(id);
        }
    }

    fn retain(&mut self, local: &mut Local, is_kept: impl Fn(&RemoteTwin) -> bool) {
        let gone = self.iter().filter(|twin| !is_kept(twin));
        let gone: Vec<TwinId> = gone.map(|twin| twin.id.clone()).collect();

        for id in gone {
            self.remove(&id, local);
        }
    }

    fn take_telemetry(
        &mut self,
        id: &TwinId,
        seq: u64,
        time: Timestamp,
        mut changes: Vec<Change>,
        local: &mut Local,
    ) {
        let Some(twin) = self.twins.get_mut(id) else {
            return;
        };
        if seq <= twin.state.seq || (local.has_twin)(id) {
            return;
        }

        twin.take_values(seq, time, &mut changes);
        local.outbox.trace().values(id);
        local.outbox.notice(Notice::Values {
            twin: id.clone(),
            version: twin.state.version,
            time,
            changes,
        });
    }

    fn take_event(
        &mut self,
        id: &TwinId,
        seq: u64,
        time: Timestamp,
        name: String,
        payload: Map<String, Value>,
        local: &mut Local,
    ) {
        let Some(twin) = self.twins.get_mut(id) else {
            return;
        };
        if !twin.is_new_event(seq, time) || (local.has_twin)(id) {
            return;
        }

        twin.note_event(seq, time);
        let event = Event {
            name: &name,
            payload: &payload,
            depth: 0,
        };
        local.outbox.trace().event(id, event, time);

        local.outbox.notice(Notice::Event {
            twin: id.clone(),
            time,
            name,
            payload,
            problem: None,
            relayed: false,
            is_of_handler: false,
        });
    }

    fn set_online(&mut self, name: &Arc<str>, online: bool, local: &mut Local) {
        if !self.has_room_for(name) {
            return;
        }

        let gateway = self.gateways.entry(name.clone()).or_default();
        if gateway.online == online {
            return;
        }
        gateway.online = online;

        for id in gateway.twins.clone() {
            if !online {
                self.end_conflict(&id, name, local);
            }
            self.warn_of_rival(&id, local);
            self.refresh(&id, local);
        }
    }

    /// A gateway that returns claims its twins anew, and may have fewer.
    fn end_conflict(&mut self, id: &TwinId, offline: &Arc<str>, local: &mut Local) {
        if (local.has_twin)(id) {
            self.remove(id, local);
        } else if let Some(twin) = self.twins.get_mut(id)
            && twin.rival.as_ref() == Some(offline)
        {
            twin.rival = None;
        }
    }

    fn lose_uplink(&mut self, local: &mut Local) {
        let gateways: Vec<Arc<str>> = self.gateways.keys().cloned().collect();
        for gateway in gateways {
            self.set_online(&gateway, false, local);
        }

        for twin in self.twins.values_mut() {
            twin.is_confirmed = false;
        }
    }

    fn add_descriptors(&mut self, gateway: &str, new: Vec<Descriptor>, local: &mut Local) {
        let room = MAX_DESCRIPTORS.saturating_sub(self.descriptors.len());
        for descriptor in new.into_iter().take(room) {
            self.descriptors
                .insert(descriptor.reference(), Arc::new(descriptor));
        }

        let Some(gateway) = self.gateways.get(gateway) else {
            return;
        };
        for id in gateway.twins.clone() {
            let twin = self.twins.get(&id);
            if twin.is_some_and(|twin| !twin.has_all_descriptors()) {
                self.refresh(&id, local);
            }
        }
    }

    fn warn_of_rival(&self, id: &TwinId, local: &mut Local) {
        if let Some(rival) = self.rival(id, local.has_twin) {
            let line = format!("{id}: the gateway {rival} claims this id too");
            local.outbox.warn(line);
        }
    }

    /// Works out a twin's descriptors and status again, and tells subscribers.
    fn refresh(&mut self, id: &TwinId, local: &mut Local) {
        let Some(twin) = self.twins.get_mut(id) else {
            return;
        };

        let resolve = |pin: &String| {
            let own = local.site.descriptors.get(pin);
            own.or_else(|| self.descriptors.get(pin).cloned())
        };
        twin.descriptors = twin.state.pins.iter().filter_map(resolve).collect();

        let gateway = self.gateways.get(&twin.state.gateway);
        twin.online = twin.state.online && gateway.is_some_and(Gateway::is_online);
        twin.raise_version();

        // A notice of a local twin would have its state sent, which its rival would answer in kind,
        // for ever.
        if !(local.has_twin)(id) {
            local.outbox.twin_changed(id);
        }
    }
}
