//! Which apps' twins there are: declaring, creating, handing over and deleting.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{AppKey, AppTwin, Registration, Reported};
use crate::identity::TwinId;
use crate::site::AppSettings;
use crate::twins::{Notice, Refusal, Twins, Update};

const MAX_PERIPHERALS_OF_AN_APP: usize = 1000;
const MAX_DESCRIPTORS: usize = 32;

pub struct NewPeripheral {
    pub hardware_id: String,
    pub name: Option<String>,
    /// Counts on the first creation only.
    pub desired: Value,
    /// `None` leaves them as they are.
    pub descriptors: Option<Vec<(String, String)>>,
}

impl Twins {
    pub fn app_twin(&self, key: &AppKey) -> Option<&AppTwin> {
        let ids = match key {
            AppKey::App(id) => vec![id.clone()],
            AppKey::Peripheral(hardware_id) => peripheral_ids(hardware_id).take(8).collect(),
        };
        ids.iter()
            .filter_map(|id| self.apps.get(id))
            .find(|twin| twin.key == *key)
    }

    pub fn peripherals_of(&self, app: &str) -> Vec<&AppTwin> {
        let mut owned: Vec<&AppTwin> = self
            .apps
            .values()
            .filter(|twin| twin.app.is_none() && twin.owner().as_str() == app)
            .collect();
        owned.sort_by_key(|twin| &twin.id);
        owned
    }

    /// Whether the twin is the app's own, or one of its peripherals.
    pub fn is_owner(&self, app: &TwinId, id: &str) -> bool {
        self.apps.get(id).is_some_and(|twin| twin.owner() == app)
    }

    pub fn may_read(&self, app: &AppSettings, id: &str) -> Result<(), Refusal> {
        (app.reads(id) || self.is_owner(&app.id, id))
            .then_some(())
            .ok_or_else(|| Refusal::Forbidden(format!("{} may not read {id}", app.id)))
    }

    pub fn may_command(&self, app: &AppSettings, id: &str) -> Result<(), Refusal> {
        (app.commands(id) || self.is_owner(&app.id, id))
            .then_some(())
            .ok_or_else(|| Refusal::Forbidden(format!("{} may not command {id}", app.id)))
    }

    /// Creates a peripheral, or takes over the one that has its hardware id.
    pub fn registration(&self, app: &AppSettings, new: NewPeripheral) -> Result<Update, Refusal> {
        let NewPeripheral {
            hardware_id,
            name,
            desired,
            descriptors,
        } = new;
        if !(3..=100).contains(&hardware_id.len())
            || !hardware_id.chars().all(|c| TwinId::allows(c) || c == ':')
        {
            return Err(Refusal::Invalid(
                "hardwareId must be 3 to 100 of A-Z a-z 0-9 . _ : -".to_owned(),
            ));
        }
        let key = AppKey::Peripheral(hardware_id.clone());
        let existing = self.app_twin(&key);
        if let Some(twin) = existing {
            self.may_command(app, twin.id.as_str())?;
        } else if self
            .twins
            .values()
            .any(|twin| twin.hardware_id() == hardware_id || twin.id().as_str() == hardware_id)
            || self.site.settings.apps.contains_key(hardware_id.as_str())
        {
            return Err(Refusal::Forbidden(format!(
                "the hardwareId {hardware_id} is that of a twin which no app can take over"
            )));
        }
        if existing.is_none_or(|twin| *twin.owner() != app.id)
            && self.peripherals_of(app.id.as_str()).len() >= MAX_PERIPHERALS_OF_AN_APP
        {
            return Err(Refusal::Invalid(format!(
                "an app may own {MAX_PERIPHERALS_OF_AN_APP} peripherals"
            )));
        }
        if descriptors.as_ref().is_some_and(|pins| {
            pins.len() > MAX_DESCRIPTORS
                || pins
                    .iter()
                    .any(|(name, version)| name.len() + version.len() > 256)
        }) {
            return Err(Refusal::Invalid(format!(
                "a twin may have {MAX_DESCRIPTORS} descriptors, each named in 256 bytes"
            )));
        }
        let mut twin = existing
            .cloned()
            .unwrap_or_else(|| AppTwin::new(app.id.clone(), key.clone()));
        twin.registration.owner = Some(app.id.clone());
        twin.registration.descriptors = descriptors.unwrap_or(twin.registration.descriptors);
        self.resolve_descriptors(&mut twin);
        for patch in [
            Some(desired).filter(|desired| existing.is_none() && !desired.is_null()),
            name.map(|name| json!({"name": name})),
        ]
        .iter()
        .flatten()
        {
            twin.registration = twin.patched(patch)?;
        }
        Ok(Update::Registration(key, Some(twin.registration)))
    }

    pub fn deletion(&self, app: &TwinId, id: &str) -> Result<Update, Refusal> {
        self.find(id)?;
        let owned = self
            .apps
            .get(id)
            .filter(|twin| twin.app.is_none() && twin.owner() == app);
        let twin = owned.ok_or_else(|| {
            Refusal::NotOwner(format!("{id} is not a peripheral that {app} owns"))
        })?;
        Ok(Update::Registration(twin.key.clone(), None))
    }

    pub fn set_connected(&mut self, app: &TwinId, connected: bool) {
        if if connected {
            self.connected.insert(app.clone())
        } else {
            self.connected.remove(app)
        } {
            self.outbox.info(format!(
                "the app {app} is {}",
                if connected { "online" } else { "offline" }
            ));
            let owned: Vec<TwinId> = self
                .apps
                .values()
                .filter(|twin| twin.owner() == app)
                .map(|twin| twin.id.clone())
                .collect();
            owned.iter().for_each(|id| self.change_app_twin(id, |_| ()));
        }
    }

    pub(in crate::twins) fn register(&mut self, key: AppKey, registration: Option<Registration>) {
        let id = self.app_twin(&key).map(|twin| twin.id.clone());
        match (id, registration) {
            (Some(id), Some(registration)) => {
                self.change_app_twin(&id, |twin| twin.registration = registration)
            }
            (None, Some(registration)) => {
                self.restore_app_twin(key, registration, Reported::default())
            }
            (Some(id), None) => drop(self.take_app_twin(&id)),
            (None, None) => {}
        }
    }

    pub(in crate::twins) fn restore_app_twin(
        &mut self,
        key: AppKey,
        registration: Registration,
        reported: Reported,
    ) {
        let id = match &key {
            AppKey::App(id) => id.clone(),
            AppKey::Peripheral(hardware_id) => {
                let is_free = |id: &TwinId| {
                    !self.twins.contains_key(id)
                        && !self.apps.contains_key(id)
                        && !self.site.settings.apps.contains_key(id)
                };
                peripheral_ids(hardware_id)
                    .find(is_free)
                    .unwrap_or_else(|| TwinId::from_any(hardware_id))
            }
        };
        let twin = AppTwin {
            registration,
            reported,
            ..AppTwin::new(id.clone(), key)
        };
        if twin.registration.owner.is_none() && !self.site.settings.apps.contains_key(&id) {
            self.retired.insert(id, twin);
        } else {
            self.apps.insert(id.clone(), twin);
            self.change_app_twin(&id, |_| ());
            self.announce_app_twin(&id);
        }
    }

    /// The site's hardware and apps have first call on an id; a peripheral that has it gets
    /// another.
    pub(in crate::twins) fn displace_peripheral(&mut self, id: &TwinId) {
        if self
            .apps
            .get(id)
            .is_some_and(|twin| twin.registration.owner.is_some())
            && let Some(AppTwin {
                key,
                registration,
                reported,
                ..
            }) = self.take_app_twin(id)
        {
            self.outbox.warn(format!(
                "the id {id} is now the site's, so the peripheral that had it gets another"
            ));
            self.restore_app_twin(key, registration, reported);
        }
    }

    /// Follows the site's `[apps]` and descriptors. An app that is removed keeps its state for its
    /// return.
    pub(in crate::twins) fn load_apps(&mut self) {
        let declared = self.site.settings.apps.clone();
        for id in self.apps.keys().cloned().collect::<Vec<_>>() {
            match (self.apps[&id].app.is_some(), declared.contains_key(&id)) {
                (true, false) => {
                    let retired = self.take_app_twin(&id);
                    self.retired.extend(retired.map(|twin| (id, twin)));
                }
                (false, true) => self.displace_peripheral(&id),
                _ => self.change_app_twin(&id, |_| ()),
            }
        }
        for id in declared
            .into_keys()
            .filter(|id| !self.apps.contains_key(id))
            .collect::<Vec<_>>()
        {
            let (registration, reported) = self
                .retired
                .remove(&id)
                .map(|twin| (twin.registration, twin.reported))
                .unwrap_or_default();
            self.restore_app_twin(AppKey::App(id), registration, reported);
        }
    }

    fn take_app_twin(&mut self, id: &TwinId) -> Option<AppTwin> {
        self.outbox.notice(Notice::Removed { twin: id.clone() });
        self.apps.remove(id)
    }

    /// Applies `change` and all that follows from the site, and tells of it if the twin is not the
    /// same.
    fn change_app_twin(&mut self, id: &TwinId, change: impl FnOnce(&mut AppTwin)) {
        let Some(mut twin) = self.apps.remove(id) else {
            return;
        };
        let looks = |twin: &AppTwin| {
            (
                twin.desired(),
                twin.pins(),
                twin.online,
                twin.app.as_ref().map(|app| app.kind),
            )
        };
        let before = looks(&twin);
        change(&mut twin);
        twin.app = self
            .site
            .settings
            .apps
            .get(id)
            .filter(|_| twin.registration.owner.is_none())
            .cloned();
        twin.online = self.connected.contains(twin.owner());
        self.resolve_descriptors(&mut twin);
        let is_changed = looks(&twin) != before;
        self.apps.insert(id.clone(), twin);
        if is_changed {
            self.announce_app_twin(id);
        }
    }

    fn announce_app_twin(&mut self, id: &TwinId) {
        if let Some(twin) = self.apps.get_mut(id) {
            twin.reported.version += 1;
            (twin.unsaved, self.outbox.values_changed) = (true, true);
            self.outbox.notice(Notice::Twin { twin: id.clone() });
        }
    }

    fn resolve_descriptors(&self, twin: &mut AppTwin) {
        let pinned = twin
            .registration
            .descriptors
            .iter()
            .map(|(name, version)| format!("{name}@{version}"));
        let references = twin
            .app
            .iter()
            .flat_map(|app| app.descriptors.iter().cloned())
            .chain(pinned);
        twin.descriptors = references
            .filter_map(|reference| self.site.descriptors.find(&reference).map(Arc::clone))
            .collect();
    }
}

/// The hardware id itself, and then others that are made from it.
fn peripheral_ids(hardware_id: &str) -> impl Iterator<Item = TwinId> {
    (0..).map(move |count| TwinId::from_any(&format!("{hardware_id}{}", " ".repeat(count))))
}
