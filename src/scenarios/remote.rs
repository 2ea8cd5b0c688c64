//! A stand-in for a twin of another gateway. It takes every patch, and reports what is desired.

use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, Value, json};

use crate::descriptors::Descriptor;
use crate::identity::TwinId;
use crate::twins::{Now, Quality, RemoteKind, RemoteReport, RemoteState, RemoteValue, Twins};
use crate::values::merge;

const GATEWAY: &str = "another-gateway";

pub struct Remote {
    pub is_online: bool,
    /// By property.
    pub values: IndexMap<String, Value>,
    id: TwinId,
    /// Its descriptors, as `name@version`.
    pins: Vec<String>,
    /// By descriptor.
    desired: Value,
    events_sent: u64,
}

impl Remote {
    pub fn new(id: TwinId, descriptors: &[Arc<Descriptor>]) -> Self {
        Self {
            is_online: true,
            values: IndexMap::new(),
            id,
            pins: descriptors.iter().map(|each| each.reference()).collect(),
            desired: json!({}),
            events_sent: 0,
        }
    }

    /// Tells the core whether it is online, and what it has.
    pub fn announce(&self, twins: &mut Twins) {
        let gateway: Arc<str> = GATEWAY.into();
        let values = self.values.iter().map(|(name, value)| {
            let told = RemoteValue {
                value: value.clone(),
                quality: Quality::of(value, self.is_online),
                time: None,
            };
            (Arc::from(name.as_str()), told)
        });
        let text = json!({"properties": {"desired": self.desired}}).to_string();

        let state = RemoteState {
            gateway: gateway.clone(),
            kind: RemoteKind::Hardware,
            text: text.into(),
            pins: self.pins.clone(),
            online: self.is_online,
            version: 0,
            seq: 0,
            values: values.collect(),
        };

        twins.report_remote(RemoteReport::GatewayStatus {
            gateway: &gateway,
            online: true,
        });
        twins.report_remote(RemoteReport::State {
            twin: &self.id,
            state,
        });
    }

    /// `patch` has its properties under their descriptors.
    pub fn desire(&mut self, patch: &Value) {
        merge(&mut self.desired, patch);

        let by_descriptor = patch.as_object().into_iter().flat_map(Map::values);
        for (name, value) in by_descriptor.filter_map(Value::as_object).flatten() {
            if !value.is_null() {
                self.values.insert(name.clone(), value.clone());
            }
        }
    }

    pub fn emit(&mut self, name: &str, payload: Map<String, Value>, twins: &mut Twins, now: Now) {
        self.events_sent += 1;

        twins.report_remote(RemoteReport::Event {
            twin: &self.id,
            seq: self.events_sent,
            time: now.wall,
            name: name.to_owned(),
            payload,
        });
    }
}
