//! The state of another gateway's twin: as it is kept here, and as it is shown again.

use indexmap::IndexMap;
use jiff::Timestamp;
use serde_json::{Map, Value};

use super::{PERIPHERAL, Reading, Twin};
use crate::twins::{self, RemoteKind, RemoteState, RemoteTwin, RemoteValue, RemoteValues};
use crate::wire::{Presence, Quality, time};

impl Twin {
    /// What a gateway that follows this twin keeps of it. `text` is its JSON, and `seq` that of the
    /// last telemetry which it holds.
    pub fn to_remote(&self, text: &str, seq: u64) -> RemoteState {
        let kind = match self.rule {
            Some(_) => RemoteKind::Hardware,
            None if self.kind == PERIPHERAL => RemoteKind::Peripheral,
            None => RemoteKind::App,
        };
        let descriptors = self.descriptors.iter();
        let pins = descriptors.map(|(name, version)| format!("{name}@{version}"));

        RemoteState {
            gateway: self.device_id.as_str().into(),
            kind,
            text: text.into(),
            pins: pins.collect(),
            online: self.status == Presence::Online,
            version: self.version,
            seq,
            values: self.remote_values(),
        }
    }

    fn remote_values(&self) -> RemoteValues {
        let mut values = Vec::new();

        for (descriptor, readings) in &self.readings {
            let Some(reported) = self.properties.reported.get(descriptor) else {
                continue;
            };
            for (name, reading) in readings {
                let Some(value) = reported.get(name) else {
                    continue;
                };

                let kept = RemoteValue {
                    value: value.clone(),
                    quality: reading.quality.to_core(),
                    time: None,
                };
                values.push((name.as_str().into(), kept));
            }
        }
        values.into_iter().collect()
    }

    /// The state that its gateway last published, with the telemetry that has come since.
    pub(super) fn fill_from_remote(&mut self, twin: &RemoteTwin) {
        let Ok(published) = serde_json::from_str(&twin.state.text) else {
            return;
        };
        *self = Self {
            status: self.status,
            version: self.version,
            ..published
        };

        for (name, latest) in twin.state.values.entries() {
            // Only a value that is newer than the published state has a time.
            let Some(read_at) = latest.time else { continue };

            for descriptor in &twin.descriptors {
                if descriptor.property(name).is_some() {
                    self.set_value(&descriptor.name, name, &latest.value);
                    self.set_reading(&descriptor.name, name, latest.quality, read_at);
                }
            }
        }

        if !twin.online {
            self.mark_offline();
        }
    }

    fn set_value(&mut self, descriptor: &str, name: &str, value: &Value) {
        let entry = self.properties.reported.entry(descriptor);

        if let Value::Object(values) = entry.or_insert(Map::new().into()) {
            values.insert(name.to_owned(), value.clone());
        }
    }

    fn set_reading(
        &mut self,
        descriptor: &str,
        name: &str,
        quality: twins::Quality,
        read_at: Timestamp,
    ) {
        let readings = self.readings.entry(descriptor.to_owned()).or_default();
        let Some(quality) = Quality::of(quality) else {
            return;
        };

        let reading = Reading {
            time: Some(time(read_at)),
            quality,
            problem: None,
        };
        readings.insert(name.to_owned(), reading);
    }

    /// A gateway that has died or is out of reach cannot publish this itself.
    fn mark_offline(&mut self) {
        for reading in self.readings.values_mut().flat_map(IndexMap::values_mut) {
            reading.quality = Quality::Stale;
        }

        if let Some(status) = self.properties.reported.get_mut("status") {
            *status = Presence::Offline.connection_status().into();
        }
    }
}
