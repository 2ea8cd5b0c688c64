//! An app's request for a peripheral, and the ids that a peripheral can get.

use serde_json::{Value, json};

use super::error::AppError;
use super::properties::patch_desired;
use super::twin::{AppKey, AppTwin, Pin, Registration};
use crate::identity::TwinId;
use crate::site::Site;

const MAX_DESCRIPTORS: usize = 32;
/// Of a descriptor's name and version together.
const MAX_PIN_BYTES: usize = 256;

/// Creates a peripheral, or takes over the one that has its hardware id.
pub struct PeripheralRequest {
    pub hardware_id: String,
    pub name: Option<String>,
    /// Counts on the first creation only.
    pub desired: Value,
    /// `None` leaves them as they are.
    pub descriptors: Option<Vec<Pin>>,
}

impl PeripheralRequest {
    pub fn key(&self) -> AppKey {
        AppKey::Peripheral(self.hardware_id.clone())
    }

    pub(super) fn check_hardware_id(&self) -> Result<(), AppError> {
        let is_allowed = |c| TwinId::allows(c) || c == ':';

        if (3..=100).contains(&self.hardware_id.len()) && self.hardware_id.chars().all(is_allowed) {
            Ok(())
        } else {
            Err(AppError::MalformedHardwareId)
        }
    }

    /// What the peripheral is to be registered as, with `app` as its owner.
    pub(super) fn into_registration(
        self,
        app: &TwinId,
        existing: Option<&AppTwin>,
        site: &Site,
    ) -> Result<Registration, AppError> {
        let mut twin = match existing {
            Some(twin) => twin.clone(),
            None => AppTwin::new(app.clone(), self.key()),
        };
        twin.registration.owner = Some(app.clone());

        if let Some(pins) = self.descriptors {
            check_pins(&pins)?;
            twin.registration.descriptors = pins;
        }
        twin.resolve_descriptors(site);

        if existing.is_none() && !self.desired.is_null() {
            twin.registration = patch_desired(&twin, &self.desired)?;
        }
        if let Some(name) = self.name {
            twin.registration = patch_desired(&twin, &json!({ "name": name }))?;
        }

        Ok(twin.registration)
    }
}

fn check_pins(pins: &[Pin]) -> Result<(), AppError> {
    let is_too_long = |pin: &Pin| pin.name.len() + pin.version.len() > MAX_PIN_BYTES;

    if pins.len() > MAX_DESCRIPTORS || pins.iter().any(is_too_long) {
        return Err(AppError::TooManyDescriptors {
            max: MAX_DESCRIPTORS,
            max_bytes: MAX_PIN_BYTES,
        });
    }

    Ok(())
}

/// The hardware id itself, and then without end others that are made from it. No id allows a space,
/// so each added one gives the id another hash.
pub(super) fn candidate_ids(hardware_id: &str) -> impl Iterator<Item = TwinId> {
    (0..).map(move |count| TwinId::from_any(&format!("{hardware_id}{}", " ".repeat(count))))
}
