//! All overrides of a site: as a list, and as the update that clears them.

use serde_json::{Map, Value, json};

use super::apps::{AppTwin, Registration};
use super::desired::{Override, Overrides, Setting};
use super::hardware::Twin;
use super::refusal::Refusal;
use super::update::Update;
use super::validator::Validator;
use crate::devices::STARRED_OUT;
use crate::identity::TwinId;

/// A twin's name is no override: clearing leaves it.
const NAME: &str = "name";

pub struct Listed<'a> {
    pub twin: &'a TwinId,
    /// `None` for what an operator has set on an app's own twin.
    pub descriptor: Option<&'a str>,
    pub key: &'a str,
    /// Starred out if it is secret, or may be.
    pub value: Value,
    /// `None` for an app's own twin, of which only the value is kept.
    pub given: Option<&'a Override>,
    /// False if the twin that it was set on is gone, or has another descriptor now.
    pub is_in_use: bool,
    pub is_command: bool,
}

impl<'a> Validator<'a> {
    /// By twin. With `only`, that twin's.
    pub fn overrides(self, only: Option<&str>) -> Result<Vec<Listed<'a>>, Refusal> {
        let mut listed = Vec::new();

        for (id, overrides) in self.of_hardware(only)? {
            let twin = self.user_of(id);
            for (descriptor, key, given) in overrides.iter() {
                listed.push(list_override(id, twin, descriptor, key, given));
            }
        }
        for twin in self.of_apps(only) {
            listed.extend(list_app_values(twin));
        }

        listed.sort_by_key(|each| each.twin);
        Ok(listed)
    }

    /// Ends all that [`Self::overrides`] lists.
    pub fn clear_overrides(self, only: Option<&str>) -> Result<Update, Refusal> {
        let mut updates = Vec::new();

        for (id, overrides) in self.of_hardware(only)? {
            let is_in_use = self.user_of(id).is_some();
            updates.push(clear_hardware(id, overrides, is_in_use));
        }
        for twin in self.of_apps(only) {
            let mut registration: Registration = twin.registration.clone();
            registration.desired.retain(|key, _| key == NAME);

            updates.push(Update::Registration(twin.key.clone(), Some(registration)));
        }

        updates.retain(|update| self.changes_store(update));
        Ok(Update::Several(updates))
    }

    fn of_hardware(self, only: Option<&str>) -> Result<Vec<(&'a TwinId, &'a Overrides)>, Refusal> {
        let mut all = self.desired.all();

        if let Some(only) = only {
            all.retain(|(id, _)| id.as_str() == only);
            if all.is_empty() {
                self.check_local(only)?;
            }
        }
        Ok(all)
    }

    fn check_local(self, id: &str) -> Result<(), Refusal> {
        match self.directory.find_or_suggest(id)?.gateway() {
            Some(gateway) => Err(Refusal::Invalid(format!(
                "{id} belongs to the gateway {gateway}, which has its overrides"
            ))),
            None => Ok(()),
        }
    }

    fn of_apps(self, only: Option<&str>) -> impl Iterator<Item = &'a AppTwin> {
        let is_wanted = move |twin: &&AppTwin| only.is_none_or(|only| twin.id.as_str() == only);
        let own = self
            .directory
            .apps
            .iter()
            .filter(|twin| !twin.is_peripheral());

        own.filter(is_wanted)
    }

    /// The twin for which the overrides under `id` are in force.
    fn user_of(self, id: &TwinId) -> Option<&'a Twin> {
        let twin = self.directory.hardware.get(id.as_str())?;
        let in_force = self.desired.in_force(&twin.decision, &twin.sighting);

        (!in_force.is_empty()).then_some(twin)
    }
}

fn list_override<'a>(
    id: &'a TwinId,
    twin: Option<&'a Twin>,
    descriptor: &'a str,
    key: &'a str,
    given: &'a Override,
) -> Listed<'a> {
    let twin = twin.filter(|twin| twin.descriptors().iter().any(|own| own.name == descriptor));
    let is_own = |setting: &&Setting| *setting.key == *key && setting.given.is_some();
    let setting = twin.and_then(|twin| twin.settings().map(|(each, _)| each).find(is_own));

    // An earlier release did not note which overrides are secret.
    let may_be_secret = given.is_secret || (given.since.is_none() && setting.is_none());
    let value = match (twin, setting) {
        _ if may_be_secret => STARRED_OUT.into(),
        (Some(twin), Some(setting)) => twin.shown(setting, setting.written_value()),
        _ => given.value.clone(),
    };

    Listed {
        twin: id,
        descriptor: Some(descriptor),
        key,
        value,
        given: Some(given),
        is_in_use: setting.is_some(),
        is_command: setting.is_some_and(|setting| setting.is_command),
    }
}

fn list_app_values(twin: &AppTwin) -> impl Iterator<Item = Listed<'_>> {
    let values = twin.registration.desired.iter();

    values
        .filter(|(key, _)| *key != NAME)
        .map(|(key, value)| Listed {
            twin: &twin.id,
            descriptor: None,
            key,
            value: value.clone(),
            given: None,
            is_in_use: true,
            is_command: false,
        })
}

fn clear_hardware(id: &TwinId, overrides: &Overrides, is_in_use: bool) -> Update {
    let mut patch = Value::Object(Map::new());
    let mut left = Overrides::default();

    if is_in_use {
        for (descriptor, key, _) in overrides.iter() {
            patch[descriptor][key] = json!(null);
        }
    }
    if is_in_use && overrides.name.is_some() {
        left.name = overrides.name.clone();
        left.owner = overrides.owner.clone();
    }

    Update::Overrides {
        id: id.clone(),
        overrides: left,
        patch,
    }
}
