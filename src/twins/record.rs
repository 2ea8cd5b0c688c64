//! What of a twin outlives the process.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::Value;

use super::{AppKey, Now, Overrides, Registration, Reported, Twins, WriteLog, Written};
use crate::devices::Sighting;
use crate::identity::TwinId;

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub id: TwinId,
    pub sighting: Sighting,
    pub version: u64,
    pub values: Vec<(Arc<str>, Value, Timestamp)>,
}

/// One transaction for the store.
#[derive(Debug, Default)]
pub struct Batch {
    pub records: Vec<Record>,
    pub removed: Vec<TwinId>,
    pub reports: Vec<(AppKey, Reported)>,
    pub writes: Vec<Written>,
}

/// All that the store holds.
#[derive(Debug, Default)]
pub struct Stored {
    pub records: Vec<Record>,
    pub overrides: Vec<(TwinId, Overrides)>,
    pub registrations: Vec<(AppKey, Registration)>,
    pub reports: Vec<(AppKey, Reported)>,
    pub writes: Vec<Written>,
}

impl Twins {
    /// Stored twins are matched against today's rules, and are offline until their links find them.
    pub fn restore(
        &mut self,
        Stored {
            records,
            overrides,
            registrations,
            reports,
            writes,
        }: Stored,
        now: Now,
    ) {
        self.outbox.writes = WriteLog::restored(writes);
        self.overrides.extend(overrides);
        for Record {
            id,
            sighting,
            version,
            values,
        } in records
        {
            let place = sighting.place.clone();
            if self
                .site
                .settings
                .links
                .get(&place.link)
                .is_some_and(|link| link.covers(&sighting))
            {
                self.sighted(sighting, now);
            }
            match self
                .twins
                .get_mut(&id)
                .filter(|twin| twin.sighting.place == place)
            {
                Some(twin) => {
                    twin.inherit(values.into_iter());
                    twin.version += version;
                }
                None => drop(self.removed.insert(id)),
            }
        }
        let mut registrations: BTreeMap<_, _> = registrations.into_iter().collect();
        let mut reports: BTreeMap<_, _> = reports.into_iter().collect();
        // An app that has only ever reported has no registration.
        for key in reports.keys().filter(|key| matches!(key, AppKey::App(_))) {
            registrations.entry(key.clone()).or_default();
        }
        for (key, registration) in registrations {
            let reported = reports.remove(&key).unwrap_or_default();
            self.restore_app_twin(key, registration, reported);
        }
        self.load_apps();
    }

    /// What changed since the last batch; with `everything`, also twins of which only times did.
    pub fn take_batch(&mut self, everything: bool) -> Batch {
        (self.outbox.values_changed, self.outbox.shape_changed) = (false, false);
        let mut records = Vec::new();
        for twin in self.twins.values_mut() {
            if std::mem::take(&mut twin.unsaved) || everything {
                records.push(Record {
                    id: twin.id().clone(),
                    sighting: twin.sighting.clone(),
                    version: twin.version,
                    values: twin.values().collect(),
                });
            }
        }
        let unsaved = self
            .apps
            .values_mut()
            .chain(self.retired.values_mut())
            .filter_map(|twin| (std::mem::take(&mut twin.unsaved) || everything).then_some(twin));
        let reports = unsaved
            .map(|twin| (twin.key.clone(), twin.reported.clone()))
            .collect();
        Batch {
            records,
            reports,
            writes: self.outbox.writes.take_unsaved(),
            removed: std::mem::take(&mut self.removed).into_iter().collect(),
        }
    }

    /// The store could not take `batch`, so the next one holds it again.
    pub fn return_batch(&mut self, batch: &Batch) {
        for record in &batch.records {
            self.twins
                .entry(record.id.clone())
                .and_modify(|twin| twin.unsaved = true);
        }
        self.apps.values_mut().for_each(|twin| twin.unsaved = true);
        self.outbox.writes.return_unsaved(batch.writes.len());
        self.removed.extend(
            batch
                .removed
                .iter()
                .filter(|id| !self.twins.contains_key(*id))
                .cloned(),
        );
        self.outbox.shape_changed = true;
    }
}
