//! The desired and reported properties of apps' twins. They may hold any JSON; what a descriptor
//! declares stands under its name, and is checked.

use serde_json::{Map, Value, json};

use super::{AppKey, AppTwin, Registration};
use crate::files::suggest;
use crate::identity::TwinId;
use crate::twins::desired::nested;
use crate::twins::{Notice, Now, Refusal, Twins};
use crate::values::merge;

/// Of a twin's desired properties, and of its reported ones, as JSON.
const MAX_BYTES: usize = 256 << 10;

fn within_limit(values: &Value) -> Result<(), Refusal> {
    if values.to_string().len() > MAX_BYTES {
        return Err(Refusal::Invalid(format!(
            "the properties would be larger than {} KiB",
            MAX_BYTES >> 10
        )));
    }
    Ok(())
}

fn into_map(value: Value) -> Map<String, Value> {
    if let Value::Object(map) = value {
        map
    } else {
        Map::new()
    }
}

impl AppTwin {
    /// The site's file and the descriptors' defaults, with what was set over them.
    pub fn desired(&self) -> Map<String, Value> {
        let mut desired = match (&self.app, &self.key) {
            (Some(app), _) => json!({"name": app.name, "settings": app.settings}),
            (_, AppKey::Peripheral(hardware_id)) => {
                json!({"name": hardware_id, "hardwareId": hardware_id, "instanceId": self.owner().as_str()})
            }
            _ => json!({}),
        };
        for descriptor in &self.descriptors {
            desired[&descriptor.name] = descriptor
                .desired
                .iter()
                .filter_map(|(name, field)| Some((&**name, field.default()?.clone())))
                .collect();
        }
        merge(&mut desired, &self.registration.desired.clone().into());
        into_map(desired)
    }

    /// With the root `status`, which is the app's to word only while it is connected.
    pub fn reported(&self) -> Map<String, Value> {
        let mut reported = Map::from_iter([("status".to_owned(), "connected".into())]);
        reported.extend(
            self.descriptors
                .iter()
                .map(|descriptor| (descriptor.name.clone(), json!({}))),
        );
        reported.extend(self.reported.values.clone());
        if !self.online {
            reported.insert("status".to_owned(), "disconnected".into());
        }
        reported
    }

    /// Its registration with a merge patch applied to the desired properties.
    pub(in crate::twins) fn patched(&self, patch: &Value) -> Result<Registration, Refusal> {
        let invalid = |why: String| Refusal::Invalid(why);
        let mut patch = nested(patch, &self.descriptors, |descriptor, name| {
            descriptor.desired.contains_key(name)
        })?;
        let present = self.desired();
        // A caller may send back all that it read.
        for key in ["hardwareId", "instanceId"] {
            if patch
                .shift_remove(key)
                .is_some_and(|given| Some(&given) != present.get(key))
            {
                return Err(invalid(format!("{key} cannot be set")));
            }
        }
        if patch
            .get("name")
            .is_some_and(|name| !name.is_string() && !name.is_null())
            || patch.get("settings").is_some_and(|settings| {
                self.app.is_some() && !settings.is_object() && !settings.is_null()
            })
        {
            return Err(invalid(
                "name must be text, and settings an object".to_owned(),
            ));
        }
        let mut desired = self.registration.desired.clone().into();
        merge(&mut desired, &patch.clone().into());
        within_limit(&desired)?;
        let registration = Registration {
            desired: into_map(desired),
            ..self.registration.clone()
        };
        let result = AppTwin {
            registration: registration.clone(),
            ..self.clone()
        }
        .desired();
        for (descriptor, given) in self.descriptors.iter().filter_map(|descriptor| {
            Some((
                descriptor,
                patch
                    .get(&descriptor.name)
                    .filter(|given| !given.is_null())?,
            ))
        }) {
            for (name, _) in given
                .as_object()
                .ok_or_else(|| invalid(format!("{} must be an object", descriptor.name)))?
                .iter()
                .filter(|(_, value)| !value.is_null())
            {
                let unknown = || {
                    invalid(format!(
                        "{name}: {} has no such desired property; {}",
                        descriptor.name,
                        suggest(name, descriptor.desired.keys())
                    ))
                };
                let field = descriptor.desired.get(name.as_str()).ok_or_else(unknown)?;
                field
                    .validate(&result[&descriptor.name][name])
                    .map_err(|why| invalid(format!("{name}: {why}")))?;
            }
        }
        Ok(registration)
    }
}

impl Twins {
    /// Merges what `app` reports for a twin of its own. Values that break their descriptor are
    /// taken all the same, and counted.
    pub fn take_report(
        &mut self,
        app: &TwinId,
        id: &str,
        values: &Value,
        now: Now,
    ) -> Result<(), Refusal> {
        self.find(id)?;
        let twin = self
            .apps
            .get_mut(id)
            .filter(|twin| twin.owner() == app)
            .ok_or_else(|| Refusal::NotOwner(format!("{app} does not own the twin {id}")))?;
        let patch = nested(values, &twin.descriptors, |descriptor, name| {
            descriptor.property(name).is_some()
        })?;
        let mut reported: Value = twin.reported.values.clone().into();
        merge(&mut reported, &patch.clone().into());
        let mut declared = Vec::new();
        for descriptor in &twin.descriptors {
            let given = patch
                .get(&descriptor.name)
                .and_then(Value::as_object)
                .into_iter()
                .flatten();
            for (name, value, field) in
                given.filter_map(|(name, value)| Some((name, value, descriptor.property(name)?)))
            {
                // Here null is a value: the app has none to give.
                let merged = &mut reported[&descriptor.name][name];
                declared.push((
                    &descriptor.name,
                    name,
                    !value.is_null() && field.validate(merged).is_err(),
                ));
            }
        }
        within_limit(&reported)?;
        for (descriptor, name, is_invalid) in declared {
            twin.reported
                .times
                .entry(descriptor.clone())
                .or_default()
                .insert(name.clone(), now.wall);
            self.outbox.counts.readings += 1;
            self.outbox.counts.invalid += u64::from(is_invalid);
        }
        let reported = into_map(reported);
        if reported != twin.reported.values {
            self.outbox.shape_changed |= twin.reported.values.is_empty();
            twin.reported.values = reported;
            twin.reported.version += 1;
            (twin.unsaved, self.outbox.values_changed) = (true, true);
            self.outbox.notice(Notice::Twin {
                twin: twin.id.clone(),
            });
        }
        Ok(())
    }
}
