//! Who carries out a call, and how a call stands in the log of writes.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::any::AnyTwin;
use super::call::Call;
use super::directory::Directory;
use super::hardware::{Block, Twin};
use super::logic::Logic;
use super::port::Binding;
use super::refusal::Refusal;
use super::write_log::{WriteKind, Written};
use crate::descriptors::Descriptor;
use crate::devices::STARRED_OUT;
use crate::identity::{Place, TwinId};

pub enum Executor {
    /// A twin without hardware has handed it to its handlers.
    Done,
    Link(Place, Binding),
    App(TwinId),
    Gateway(Arc<str>),
}

/// Why nobody can carry out a call now.
#[derive(Debug, thiserror::Error)]
pub enum CallError {
    #[error("{twin} is offline")]
    Offline { twin: TwinId },
    #[error("nothing is written to {twin}, since {block}")]
    Blocked { twin: TwinId, block: Box<Block> },
    #[error("{device} does not carry out \"{action}\"")]
    NotImplemented { device: Arc<str>, action: String },
    #[error("{twin} has no hardware, and its rule has no handler with event: {action}")]
    NoHandler { twin: TwinId, action: String },
}

impl From<CallError> for Refusal {
    fn from(error: CallError) -> Self {
        Self::Unreachable(error.to_string())
    }
}

impl Executor {
    pub(super) fn of(call: &Call, directory: Directory, logic: &Logic) -> Result<Self, CallError> {
        let id = call.twin.as_str();

        if let Some(twin) = directory.apps.get(id)
            && twin.online
        {
            return Ok(Self::App(twin.owner().clone()));
        }

        match directory.get(id) {
            Some(AnyTwin::Hardware(twin)) if twin.is_online() => {
                let has_handler = || logic.has_handler_for(&call.twin, &call.action, directory);
                Self::of_hardware(call, twin, has_handler)
            }
            Some(AnyTwin::Remote(twin)) if twin.online => {
                Ok(Self::Gateway(twin.state.gateway.clone()))
            }
            _ => Err(CallError::Offline {
                twin: call.twin.clone(),
            }),
        }
    }

    fn of_hardware(
        call: &Call,
        twin: &Twin,
        has_handler: impl Fn() -> bool,
    ) -> Result<Self, CallError> {
        let device = twin.device();

        if !device.actions.contains(&call.action) {
            return Err(CallError::NotImplemented {
                device: device.name.clone(),
                action: call.action.clone(),
            });
        }
        if let Some(block) = twin.block() {
            return Err(CallError::Blocked {
                twin: call.twin.clone(),
                block: Box::new(block),
            });
        }
        if device.has_hardware() {
            return Ok(Self::Link(twin.sighting.place.clone(), twin.binding()));
        }
        if !has_handler() {
            return Err(CallError::NoHandler {
                twin: call.twin.clone(),
                action: call.action.clone(),
            });
        }

        Ok(Self::Done)
    }
}

/// The entry for a call in the log of writes, still without its outcome.
pub(super) fn log_entry(call: &Call, directory: Directory, time: Timestamp) -> Written {
    let by = &call.cause.by;

    Written {
        to: directory.shown_params(call).into(),
        ..Written::new(WriteKind::Action, &call.twin, &call.action, by, time)
    }
}

impl<'a> Directory<'a> {
    /// With all that may be a secret starred out.
    pub fn shown_params(self, call: &Call) -> Map<String, Value> {
        let mut descriptors = self.descriptors_of(&call.twin).iter();
        let declared = descriptors.find_map(|each| each.actions.get(&call.action));

        let mut params = Map::new();
        for (name, value) in &call.params {
            let field = declared.and_then(|action| action.fields.get(name.as_str()));
            let schema = field.map_or(&Value::Null, |field| &field.schema);
            params.insert(name.clone(), shown(value, schema));
        }
        params
    }

    /// The same for a patch of desired values, by property.
    pub fn shown_patch(self, id: &TwinId, patch: &Value) -> Map<String, Value> {
        let descriptors = self.descriptors_of(id);
        let mut values = self.patch_by_property(id, patch);

        for (name, value) in values.iter_mut().filter(|(_, value)| !value.is_null()) {
            let mut fields = descriptors.iter().map(|each| &each.desired);
            let field = fields.find_map(|fields| fields.get(name.as_str()));
            *value = shown(value, field.map_or(&Value::Null, |field| &field.schema));
        }
        values
    }

    /// With the properties that stand under a descriptor moved to its root.
    pub fn patch_by_property(self, id: &TwinId, patch: &Value) -> Map<String, Value> {
        let descriptors = self.descriptors_of(id);
        let is_descriptor = |key: &str| descriptors.iter().any(|each| each.name == key);

        let mut values = Map::new();
        for (key, value) in patch.as_object().into_iter().flatten() {
            match value {
                Value::Object(inner) if is_descriptor(key) => values.extend(inner.clone()),
                _ => _ = values.insert(key.clone(), value.clone()),
            }
        }
        values
    }

    fn descriptors_of(self, id: &TwinId) -> &'a [Arc<Descriptor>] {
        self.get(id.as_str()).map_or(&[], AnyTwin::descriptors)
    }
}

/// Any text may be a secret, unless its field lists what it can be.
fn shown(value: &Value, schema: &Value) -> Value {
    let is_plain = value.is_number() || value.is_boolean() || schema.get("enum").is_some();

    if is_plain && schema["widget"] != "password" {
        value.clone()
    } else {
        STARRED_OUT.into()
    }
}
