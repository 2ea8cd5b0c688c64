//! Twins that apps stand behind: each app's own, and the peripherals that apps create.

mod error;
mod peripheral;
mod properties;
mod twin;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use jiff::Timestamp;
use serde_json::{Map, Value};

pub use peripheral::PeripheralRequest;
pub(super) use properties::patch_desired;
pub use twin::{AppKey, AppTwin, Pin, Registration, Reported};

use super::hardware::{BatchScope, HardwareTwins};
use super::outbox::Outbox;
use super::refusal::Refusal;
use crate::identity::TwinId;
use crate::site::{AppKind, AppSettings, Site};
use error::AppError;
use peripheral::candidate_ids;

const MAX_PERIPHERALS_OF_AN_APP: usize = 1000;
/// How many of its candidate ids a peripheral is looked for under.
const IDS_SEARCHED: usize = 8;

#[derive(Clone, Debug, Default)]
pub struct Apps {
    twins: HashMap<TwinId, AppTwin>,
    /// The twins of apps that the site no longer declares. They keep their state for a return.
    retired: HashMap<TwinId, AppTwin>,
    connected: BTreeSet<TwinId>,
}

/// Who has first call on an id: the site's apps, and the twins that its rules made.
#[derive(Clone, Copy)]
pub(super) struct SiteIds<'a> {
    pub site: &'a Site,
    pub hardware: &'a HardwareTwins,
}

impl SiteIds<'_> {
    fn has_app(self, id: &str) -> bool {
        self.site.settings.apps.contains_key(id)
    }

    fn has_id(self, id: &str) -> bool {
        self.has_app(id) || self.hardware.contains(id)
    }

    fn has_hardware_id(self, id: &str) -> bool {
        self.has_id(id) || self.hardware.iter().any(|twin| twin.hardware_id() == id)
    }
}

/// All of a twin that subscribers can see change, but for its reported values.
#[derive(PartialEq)]
struct Appearance {
    desired: Map<String, Value>,
    pins: Vec<Pin>,
    online: bool,
    kind: Option<AppKind>,
}

impl Appearance {
    fn of(twin: &AppTwin) -> Self {
        Self {
            desired: twin.desired(),
            pins: twin.pins(),
            online: twin.online,
            kind: twin.app.as_ref().map(|app| app.kind),
        }
    }
}

impl Apps {
    pub fn get(&self, id: &str) -> Option<&AppTwin> {
        self.twins.get(id)
    }

    pub fn by_key(&self, key: &AppKey) -> Option<&AppTwin> {
        let with_key = |id: &TwinId| self.twins.get(id).filter(|twin| twin.key == *key);

        match key {
            AppKey::App(id) => with_key(id),
            AppKey::Peripheral(hardware_id) => candidate_ids(hardware_id)
                .take(IDS_SEARCHED)
                .find_map(|id| with_key(&id)),
        }
    }

    /// In no order.
    pub fn iter(&self) -> impl Iterator<Item = &AppTwin> {
        self.twins.values()
    }

    /// In the order of their ids.
    pub fn peripherals_of(&self, app: &str) -> Vec<&AppTwin> {
        let mut owned: Vec<&AppTwin> = self
            .iter()
            .filter(|twin| twin.is_peripheral() && twin.owner().as_str() == app)
            .collect();

        owned.sort_by_key(|twin| &twin.id);
        owned
    }

    /// Whether the twin is the app's own, or one of its peripherals.
    pub fn is_owner(&self, app: &TwinId, id: &str) -> bool {
        self.get(id).is_some_and(|twin| twin.owner() == app)
    }

    pub fn may_read(&self, app: &AppSettings, id: &str) -> Result<(), Refusal> {
        if app.reads(id) || self.is_owner(&app.id, id) {
            return Ok(());
        }

        Err(Refusal::from(AppError::MayNotRead {
            app: app.id.clone(),
            twin: id.to_owned(),
        }))
    }

    pub fn may_command(&self, app: &AppSettings, id: &str) -> Result<(), Refusal> {
        if app.commands(id) || self.is_owner(&app.id, id) {
            return Ok(());
        }

        Err(Refusal::from(AppError::MayNotCommand {
            app: app.id.clone(),
            twin: id.to_owned(),
        }))
    }

    pub(super) fn owned_peripheral(&self, app: &TwinId, id: &str) -> Result<&AppTwin, AppError> {
        match self.get(id) {
            Some(twin) if twin.is_peripheral() && twin.owner() == app => Ok(twin),
            _ => Err(AppError::NotItsPeripheral {
                app: app.clone(),
                twin: id.to_owned(),
            }),
        }
    }

    /// What `request` would register. Nothing changes until [`Self::register`].
    pub(super) fn check_request(
        &self,
        app: &AppSettings,
        request: PeripheralRequest,
        ids: SiteIds,
    ) -> Result<Registration, Refusal> {
        request.check_hardware_id()?;

        let existing = self.by_key(&request.key());
        if let Some(twin) = existing {
            self.may_command(app, twin.id.as_str())?;
        } else if ids.has_hardware_id(&request.hardware_id) {
            let hardware_id = request.hardware_id;
            return Err(AppError::ReservedHardwareId { hardware_id }.into());
        }

        let max = MAX_PERIPHERALS_OF_AN_APP;
        let is_one_more = existing.is_none_or(|twin| *twin.owner() != app.id);
        if is_one_more && self.peripherals_of(app.id.as_str()).len() >= max {
            return Err(AppError::TooManyPeripherals { max }.into());
        }

        Ok(request.into_registration(&app.id, existing, ids.site)?)
    }

    /// Creates or changes a twin. `None` deletes it.
    pub(super) fn register(
        &mut self,
        key: AppKey,
        registration: Option<Registration>,
        ids: SiteIds,
        outbox: &mut Outbox,
    ) {
        let id = self.by_key(&key).map(|twin| twin.id.clone());

        match (id, registration) {
            (Some(id), Some(new)) => self.refresh(&id, Some(new), ids.site, outbox),
            (None, Some(new)) => self.add(key, new, Reported::default(), ids, outbox),
            (Some(id), None) => {
                self.remove(&id, outbox);
            }
            (None, None) => {}
        }
    }

    pub(super) fn merge_report(
        &mut self,
        app: &TwinId,
        id: &str,
        values: &Value,
        time: Timestamp,
        outbox: &mut Outbox,
    ) -> Result<(), AppError> {
        match self.twins.get_mut(id) {
            Some(twin) if twin.owner() == app => {
                Ok(properties::merge_report(twin, values, time, outbox)?)
            }
            _ => Err(AppError::NotOwner {
                app: app.clone(),
                twin: id.to_owned(),
            }),
        }
    }

    pub(super) fn set_connected(
        &mut self,
        app: &TwinId,
        connected: bool,
        site: &Site,
        outbox: &mut Outbox,
    ) {
        if self.connected.contains(app) == connected {
            return;
        }

        if connected {
            self.connected.insert(app.clone());
            outbox.info(format!("the app {app} is online"));
        } else {
            self.connected.remove(app);
            outbox.info(format!("the app {app} is offline"));
        }

        let owned = self.iter().filter(|twin| twin.owner() == app);
        let owned: Vec<TwinId> = owned.map(|twin| twin.id.clone()).collect();
        for id in owned {
            self.refresh(&id, None, site, outbox);
        }
    }

    /// Follows the site's `[apps]` and descriptors.
    pub(super) fn load(&mut self, ids: SiteIds, outbox: &mut Outbox) {
        let present: Vec<TwinId> = self.twins.keys().cloned().collect();
        for id in present {
            let was_declared = self.twins[&id].app.is_some();
            let is_declared = ids.has_app(id.as_str());

            match (was_declared, is_declared) {
                (true, false) => self.retire(id, outbox),
                (false, true) => self.displace_peripheral(&id, ids, outbox),
                _ => self.refresh(&id, None, ids.site, outbox),
            }
        }

        for id in ids.site.settings.apps.keys() {
            if self.twins.contains_key(id) {
                continue;
            }

            let key = AppKey::App(id.clone());
            match self.retired.remove(id) {
                Some(old) => self.add(key, old.registration, old.reported, ids, outbox),
                None => self.add(key, Default::default(), Default::default(), ids, outbox),
            }
        }
    }

    /// Gives another id to a peripheral whose id the site now has.
    pub(super) fn displace_peripheral(&mut self, id: &TwinId, ids: SiteIds, outbox: &mut Outbox) {
        if !self.twins.get(id).is_some_and(AppTwin::is_peripheral) {
            return;
        }
        let Some(twin) = self.remove(id, outbox) else {
            return;
        };

        outbox.warn(format!(
            "the id {id} is now the site's, so the peripheral that had it gets another"
        ));
        self.add(twin.key, twin.registration, twin.reported, ids, outbox);
    }

    fn add(
        &mut self,
        key: AppKey,
        registration: Registration,
        reported: Reported,
        ids: SiteIds,
        outbox: &mut Outbox,
    ) {
        let id = match &key {
            AppKey::App(id) => id.clone(),
            AppKey::Peripheral(hardware_id) => self.free_id(hardware_id, ids),
        };
        let twin = AppTwin {
            registration,
            reported,
            ..AppTwin::new(id.clone(), key)
        };

        if !twin.is_peripheral() && !ids.has_app(id.as_str()) {
            self.retired.insert(id, twin);
            return;
        }

        self.twins.insert(id.clone(), twin);
        self.refresh(&id, None, ids.site, outbox);
        if let Some(twin) = self.twins.get_mut(&id) {
            twin.announce_change(outbox);
        }
    }

    fn free_id(&self, hardware_id: &str, ids: SiteIds) -> TwinId {
        candidate_ids(hardware_id)
            .find(|id| !ids.has_id(id.as_str()) && !self.twins.contains_key(id))
            .unwrap_or_else(|| TwinId::from_any(hardware_id))
    }

    fn retire(&mut self, id: TwinId, outbox: &mut Outbox) {
        if let Some(twin) = self.remove(&id, outbox) {
            self.retired.insert(id, twin);
        }
    }

    fn remove(&mut self, id: &TwinId, outbox: &mut Outbox) -> Option<AppTwin> {
        outbox.twin_removed(id);
        self.twins.remove(id)
    }

    /// Works a twin out again from the site, and from a `new` registration if there is one.
    /// Subscribers hear of it only if it has changed.
    fn refresh(
        &mut self,
        id: &TwinId,
        new: Option<Registration>,
        site: &Site,
        outbox: &mut Outbox,
    ) {
        let Some(twin) = self.twins.get_mut(id) else {
            return;
        };
        let before = Appearance::of(twin);

        if let Some(registration) = new {
            twin.registration = registration;
        }
        twin.app = if twin.is_peripheral() {
            None
        } else {
            site.settings.apps.get(id).cloned()
        };
        twin.online = self.connected.contains(twin.owner());
        twin.resolve_descriptors(site);

        if Appearance::of(twin) != before {
            twin.announce_change(outbox);
        }
    }

    pub(super) fn restore(
        &mut self,
        registrations: Vec<(AppKey, Registration)>,
        reports: Vec<(AppKey, Reported)>,
        ids: SiteIds,
        outbox: &mut Outbox,
    ) {
        let mut registrations = BTreeMap::from_iter(registrations);
        let mut reports = BTreeMap::from_iter(reports);

        // An app that has only ever reported has no registration.
        for key in reports.keys() {
            if matches!(key, AppKey::App(_)) {
                registrations.entry(key.clone()).or_default();
            }
        }

        for (key, registration) in registrations {
            let reported = reports.remove(&key).unwrap_or_default();
            self.add(key, registration, reported, ids, outbox);
        }
        self.load(ids, outbox);
    }

    pub(super) fn take_reports(&mut self, scope: BatchScope) -> Vec<(AppKey, Reported)> {
        let mut reports = Vec::new();

        for twin in self.twins.values_mut().chain(self.retired.values_mut()) {
            if twin.unsaved || scope == BatchScope::Everything {
                twin.unsaved = false;
                reports.push((twin.key.clone(), twin.reported.clone()));
            }
        }

        reports
    }

    /// After a batch that the store could not save.
    pub(super) fn mark_unsaved(&mut self) {
        for twin in self.twins.values_mut() {
            twin.unsaved = true;
        }
    }
}
