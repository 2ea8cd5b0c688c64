//! Desired values: the rule's, and the operator's that beat them.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::{AnyTwin, AppKey, Cause, Now, Registration, Setting, Twin, Twins};
use crate::descriptors::{Descriptor, RESERVED_NAMES};
use crate::devices::{DeviceFile, PointIndex};
use crate::files::suggest;
use crate::identity::{Identity, TwinId};
use crate::rules::Mode;
use crate::site::Decision;
use crate::values::merge;

const MAX_NAME_CHARS: usize = 256;

/// What operators have set on one twin.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Overrides {
    pub name: Option<String>,
    /// By descriptor, so that a twin which changes its descriptor takes no value along.
    pub values: BTreeMap<String, Map<String, Value>>,
}

/// Why a caller's request goes no further.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Unknown(String),
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Forbidden(String),
    #[error("{0}")]
    NotOwner(String),
    /// The twin is offline, or cannot take it now.
    #[error("{0}")]
    Unreachable(String),
}

/// A change that must be on disk before it is applied.
#[derive(Clone, Debug)]
pub enum Update {
    /// `patch` is what gave these overrides.
    Overrides {
        id: TwinId,
        overrides: Overrides,
        patch: Value,
    },
    /// `None` deletes the twin.
    Registration(AppKey, Option<Registration>),
    /// A patch for a twin of another gateway, which has the disk.
    Remote(TwinId, Value),
    /// A hardware twin goes, with its sighting, values and overrides.
    Forget(TwinId),
}

/// `values`, with each property that stands at the root moved under the descriptor that `declares`
/// it.
pub(super) fn nested(
    values: &Value,
    descriptors: &[Arc<Descriptor>],
    declares: impl Fn(&Descriptor, &str) -> bool,
) -> Result<Map<String, Value>, Refusal> {
    let mut nested = Map::new();
    for (key, value) in values
        .as_object()
        .ok_or_else(|| Refusal::Invalid("the properties must be a JSON object".to_owned()))?
    {
        let home = descriptors.iter().find(|descriptor| {
            declares(descriptor, key) && !RESERVED_NAMES.contains(&key.as_str())
        });
        let (key, value) = home.map_or((key, value.clone()), |descriptor| {
            (&descriptor.name, json!({key: value}))
        });
        match (nested.get_mut(key), value) {
            (Some(Value::Object(present)), Value::Object(more)) => present.extend(more),
            (_, value) => drop(nested.insert(key.clone(), value)),
        }
    }
    Ok(nested)
}

impl Twins {
    pub fn overrides(&self, id: &str) -> Overrides {
        self.overrides.get(id).cloned().unwrap_or_default()
    }

    /// A patch as apps and handlers write it, in the form that [`Self::patched`] takes: properties
    /// may stand at the root, and a hardware twin's unchanged `hardwareId` may come along.
    pub fn nested_patch(&self, id: &str, values: &Value) -> Result<Value, Refusal> {
        let twin = self.find(id)?;
        let mut patch = nested(values, twin.descriptors(), |descriptor, name| {
            descriptor.desired.contains_key(name)
        })?;
        patch.retain(
            |key, value| !matches!(twin, AnyTwin::Hardware(twin) if key == "hardwareId" && value == twin.hardware_id()),
        );
        Ok(patch.into())
    }

    /// What a merge patch makes of the twin's desired values. Nothing changes until
    /// [`Self::apply`].
    pub fn patched(&self, id: &str, patch: &Value) -> Result<Update, Refusal> {
        let twin = match self.find(id)? {
            AnyTwin::Hardware(twin) => twin,
            AnyTwin::App(twin) => {
                return Ok(Update::Registration(
                    twin.key.clone(),
                    Some(twin.patched(patch)?),
                ));
            }
            AnyTwin::Remote(twin) => {
                return twin
                    .check_patch(patch)
                    .map(|()| Update::Remote(twin.id.clone(), patch.clone()));
            }
        };
        let parts = Descriptor::parts(&twin.device().descriptor);
        let mut overrides = self.overrides(id);
        let shape = || {
            format!(
                "give an object such as {{\"{}\": {{\"property\": 1}}}}",
                parts[0].name
            )
        };
        for (key, given) in patch.as_object().ok_or_else(|| Refusal::Invalid(shape()))? {
            match (
                key.as_str(),
                parts.iter().find(|part| part.name == *key),
                given,
            ) {
                ("name", _, Value::Null) => overrides.name = None,
                ("name", _, Value::String(name)) if name.chars().count() <= MAX_NAME_CHARS => {
                    overrides.name = Some(name.clone())
                }
                ("name", ..) => {
                    return Err(Refusal::Invalid(format!(
                        "name: give text of at most {MAX_NAME_CHARS} characters"
                    )));
                }
                (_, Some(_), Value::Null) => drop(overrides.values.remove(key)),
                (_, Some(part), Value::Object(given)) => {
                    for (name, given) in given {
                        // A property that two of its descriptors share has one override.
                        let sharing = parts.iter().filter(|other| {
                            other.name != *key && other.desired.contains_key(name.as_str())
                        });
                        sharing.for_each(|other| {
                            drop(
                                overrides
                                    .values
                                    .get_mut(&other.name)
                                    .map(|values| values.shift_remove(name)),
                            )
                        });
                        let values = overrides.values.entry(key.clone()).or_default();
                        patch_value(twin, part, values, name, given)
                            .map_err(|why| Refusal::Invalid(format!("{name}: {why}")))?;
                    }
                }
                _ => {
                    return Err(Refusal::Invalid(format!(
                        "\"{key}\" cannot be set like this; {}",
                        shape()
                    )));
                }
            }
        }
        overrides.values.retain(|_, values| !values.is_empty());
        Ok(Update::Overrides {
            id: twin.id().clone(),
            overrides,
            patch: patch.clone(),
        })
    }

    /// Whether the store has something else.
    pub fn is_news(&self, update: &Update) -> bool {
        match update {
            Update::Overrides { id, overrides, .. } => self.overrides(id.as_str()) != *overrides,
            Update::Registration(key, registration) => {
                self.app_twin(key).map(|twin| &twin.registration) != registration.as_ref()
            }
            Update::Remote(..) => false,
            Update::Forget(_) => true,
        }
    }

    pub fn apply(&mut self, update: Update, cause: &Cause, now: Now) {
        let (id, overrides, patch) = match update {
            Update::Overrides {
                id,
                overrides,
                patch,
            } => (id, overrides, patch),
            Update::Registration(key, registration) => return self.register(key, registration),
            Update::Remote(..) => return,
            Update::Forget(id) => return self.forget(&id, now),
        };
        if let Some(twin) = self.twins.get_mut(&id) {
            let device = twin.device().clone();
            let given = Descriptor::parts(&device.descriptor)
                .iter()
                .filter_map(|part| patch[&part.name].as_object())
                .flatten();
            let mut asked = Vec::new();
            for (key, value) in given {
                if let Some((point, _, about)) = device.points.get_full(key.as_str()) {
                    self.outbox.info(format!(
                        "{id}: {} set {key} to {}",
                        cause.by,
                        about.shown(value)
                    ));
                    twin.reactions.expect_change(point, cause.depth, now.mono);
                    twin.set_by.insert(key.clone(), cause.by.clone());
                }
                asked.extend((!value.is_null()).then(|| key.clone()));
            }
            twin.reactions.stir(cause.depth);
            twin.configure(&overrides, &asked, now, &mut self.outbox);
        }
        self.overrides.insert(id.clone(), overrides);
        self.advance(&id, now);
    }
}

fn patch_value(
    twin: &Twin,
    descriptor: &Descriptor,
    values: &mut Map<String, Value>,
    name: &str,
    given: &Value,
) -> Result<(), String> {
    // An override is removable even if a new descriptor no longer knows it.
    if given.is_null() && values.shift_remove(name).is_some() {
        return Ok(());
    }
    let (point, _) = settable(twin.device(), descriptor, name)?;
    if !given.is_null() {
        let mut value = values
            .get(name)
            .or(twin.desired(point))
            .cloned()
            .unwrap_or_default();
        merge(&mut value, given);
        target(twin.device(), point, &value)?;
        values.insert(name.to_owned(), value);
    }
    Ok(())
}

/// The point by which an operator sets `name`, and how.
fn settable(
    device: &DeviceFile,
    descriptor: &Descriptor,
    name: &str,
) -> Result<(PointIndex, Mode), String> {
    if !descriptor.desired.contains_key(name) {
        return Err(format!(
            "{} has no such desired property; {}",
            descriptor.name,
            suggest(name, descriptor.desired.keys())
        ));
    }
    match device.points.get_full(name) {
        Some((index, _, point)) if point.access.writes() => Ok((
            index,
            if point.access.reads() {
                Mode::ReadWrite
            } else {
                Mode::WriteOnly
            },
        )),
        _ => Err(format!("{} cannot write it", device.name)),
    }
}

fn target(
    device: &DeviceFile,
    point: PointIndex,
    value: &Value,
) -> Result<(PointIndex, Value), String> {
    device
        .quantise(point, value)
        .map(|settled| (point, settled))
        .map_err(|why| device.points[point].shown_reason(&why))
}

/// The rule's steps in order, with operators' values in their places or else after them.
pub(super) fn settings(
    decision: &Decision,
    identity: &Identity,
    overrides: &Overrides,
) -> Vec<Setting> {
    let device = &decision.device;
    let blank = |key: &str, mode| Setting {
        key: key.into(),
        mode,
        value: Value::Null,
        target: Err(String::new()),
        every: None,
        by_operator: false,
        rule_value: None,
    };
    let mut settings: Vec<Setting> = Vec::new();
    for step in &decision.rule.steps {
        let mode = if device.has_hardware() {
            step.mode
        } else {
            Mode::ReadWrite
        };
        let setting = Setting {
            every: step.every,
            ..blank(&step.key, mode)
        };
        let found = step
            .point(device)
            .map_err(|(_, why, _)| why)
            .and_then(|point| Ok((point, step.value(device, point, identity)?)));
        settings.push(match found {
            Ok((point, value)) => Setting {
                target: target(device, point, &value),
                value,
                ..setting
            },
            Err(why) => Setting {
                target: Err(why),
                ..setting
            },
        });
    }
    for (key, value) in Descriptor::parts(&device.descriptor)
        .iter()
        .filter_map(|part| overrides.values.get(&part.name))
        .flatten()
    {
        let found = settable(device, &device.descriptor, key);
        let mode = found.as_ref().map_or(Mode::ReadWrite, |(_, mode)| *mode);
        let at = settings
            .iter()
            .rposition(|setting| *setting.key == **key)
            .unwrap_or_else(|| {
                settings.push(blank(key, mode));
                settings.len() - 1
            });
        let setting = &mut settings[at];
        if setting.mode == Mode::ReadOnly {
            setting.mode = mode;
        }
        setting.rule_value = Some(std::mem::replace(&mut setting.value, value.clone()))
            .filter(|value| !value.is_null());
        setting.target = found.and_then(|(point, _)| target(device, point, value));
        setting.by_operator = true;
    }
    settings
}
