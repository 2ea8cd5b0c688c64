//! The twins of other gateways: what the uplink tells of them, and who here watches them.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use serde_json::Value;

use super::Hub;
use super::answer::{CallError, Pending};
use super::uplink::Uplink;
use crate::identity::TwinId;
use crate::twins::{RemoteReport, RemoteState};

/// Another gateway that the uplink has told of.
pub struct KnownGateway {
    pub id: Arc<str>,
    pub online: bool,
    /// Whether any twin of it is known here.
    pub has_twins: bool,
}

/// Keeps a twin's telemetry coming, wherever the twin is, until it is dropped.
pub struct Watch {
    hub: Arc<Hub>,
    twin: TwinId,
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.hub
            .modify(|state, _| state.sinks.uplink.unwatch(&self.twin));
    }
}

/// For callers.
impl Hub {
    pub fn watch(self: &Arc<Self>, twin: TwinId) -> Watch {
        self.modify(|state, now| state.sinks.uplink.watch(&twin, now.mono));

        Watch {
            hub: self.clone(),
            twin,
        }
    }

    /// The other gateway that has the twin, if one does.
    pub fn gateway_of(&self, id: &str) -> Option<Arc<str>> {
        self.read(|state| state.twins.find(id).ok()?.gateway().cloned())
    }

    pub fn is_gateway_online(&self, gateway: &str) -> bool {
        self.read(|state| state.twins.fleet().is_online(gateway))
    }

    /// In no order.
    pub fn gateways(&self) -> Vec<KnownGateway> {
        self.read(|state| {
            let gateways = state.twins.fleet().gateways();
            gateways
                .map(|(id, gateway)| KnownGateway {
                    id: id.clone(),
                    online: gateway.is_online(),
                    has_twins: gateway.has_twins(),
                })
                .collect()
        })
    }

    /// Sends an edge's own request to the same edge of another gateway.
    pub fn ask_gateway(&self, gateway: &str, request: Value) -> Result<Pending, CallError> {
        self.read(|state| Ok(state.sinks.uplink.get()?.ask(gateway, request)))
    }
}

/// For the uplink.
impl Hub {
    /// From now on it hears of every change.
    pub fn attach_uplink(&self, uplink: Arc<dyn Uplink>) {
        self.modify(|state, _| state.sinks.uplink.running = Some(uplink));
    }

    pub fn detach_uplink(&self) {
        self.modify(|state, _| state.sinks.uplink.running = None);
    }

    /// Takes what the uplink has heard of other gateways, or lost.
    pub fn report_remote(&self, report: RemoteReport) {
        self.modify(|state, _| state.twins.report_remote(report));
    }

    /// The twins of other gateways that someone here watches.
    pub fn watched(&self) -> BTreeSet<TwinId> {
        self.read(|state| {
            let is_remote = |id: &&TwinId| {
                let twin = state.twins.find(id.as_str());
                twin.is_ok_and(|twin| twin.gateway().is_some())
            };

            let by_callers = state.sinks.uplink.watched(Instant::now());
            let by_apps = state.sinks.sessions.subscribed();
            by_callers
                .chain(by_apps)
                .chain(state.twins.logic().twins())
                .filter(is_remote)
                .cloned()
                .collect()
        })
    }

    /// Reports a twin's state, and returns whether its gateway had not claimed the twin before.
    pub fn set_remote_state(&self, id: &TwinId, remote: RemoteState) -> bool {
        self.modify(|state, _| {
            let is_new = !state.twins.fleet().has(id, &remote.gateway);
            let report = RemoteReport::State {
                twin: id,
                state: remote,
            };
            state.twins.report_remote(report);

            is_new
        })
    }

    /// Whether a descriptor, given as name@version, is unknown here and there is room for it.
    pub fn wants_descriptor(&self, reference: &str) -> bool {
        self.read(|state| {
            let is_own = state.twins.site().descriptors.contains(reference);
            !is_own && state.twins.fleet().wants_descriptor(reference)
        })
    }
}
