//! What a caller's draft would do: within limits, and with nothing secret to be learnt from it.
//!
//! A draft brings its own device files, so what it marks as secret counts for nothing. What the
//! running site keeps secret decides.

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::coordinator::Twins;
use super::port::Now;
use crate::identity::TwinId;
use crate::site::{Decision, Site};
use crate::values::Cancellation;

/// For all twins together, beyond what the running site's have.
const MAX_ADDED: Size = Size {
    points: 1_000_000,
    steps: 200_000,
};

#[derive(Debug, thiserror::Error)]
pub enum DraftError {
    #[error("it was cancelled")]
    Cancelled,
    #[error("the draft would give the twins over {} more points", MAX_ADDED.points)]
    TooManyPoints,
    #[error("the draft would give the twins over {} more steps and handlers", MAX_ADDED.steps)]
    TooManySteps,
}

/// Whether a forecast may depend on a secret value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Secrets {
    /// For a caller who could as well replace the value.
    Compared,
    /// They are taken out before the draft is loaded, so no guess can be tried against them.
    Removed,
}

/// The twins as a draft would leave them.
pub struct Trial {
    pub twins: Twins,
    /// For each twin, the settings whose values may not be shown.
    pub hidden: HashMap<TwinId, HashSet<String>>,
}

#[derive(Default)]
struct Size {
    points: usize,
    steps: usize,
}

impl Size {
    fn add(&mut self, decision: &Decision) {
        self.points += decision.device.points.len();
        self.steps += decision.rule.steps.len() + decision.rule.handlers.len();
    }
}

impl Twins {
    /// For a copy of the live twins, since it can take long.
    pub fn try_draft(
        self,
        draft: Arc<Site>,
        secrets: Secrets,
        cancellation: &Cancellation,
        now: Now,
    ) -> Result<Trial, DraftError> {
        self.check_size(&draft, cancellation)?;

        let hidden = self.hidden_settings(secrets);

        // A draft's handler could copy a secret to where it is shown, so none ever sees one.
        let mut without_secrets = self.clone();
        without_secrets.desired.blank_out(&hidden);
        without_secrets.hardware.remove_secrets(&hidden, now);
        let without_secrets = without_secrets.preview(draft.clone(), now);

        let mut twins = if secrets == Secrets::Compared && !hidden.is_empty() {
            self.preview(draft, now)
        } else {
            without_secrets.clone()
        };

        twins.add_foresight(without_secrets.foresee(now));
        Ok(Trial { twins, hidden })
    }

    /// Loading cannot be stopped halfway, so each sighting is first matched here.
    fn check_size(&self, draft: &Site, cancellation: &Cancellation) -> Result<(), DraftError> {
        let mut allowed = MAX_ADDED;
        for twin in self.hardware().iter() {
            allowed.add(&twin.decision);
        }

        let mut size = Size::default();
        // A device file that nothing holds is compiled anew for each sighting.
        let mut decisions = Vec::new();

        for seen in self.claims().sightings() {
            if let Ok(decision) = draft.decide(&seen.sighting) {
                size.add(&decision);
                decisions.push(decision);
            }

            if cancellation.is_cancelled() {
                return Err(DraftError::Cancelled);
            }
            if size.points > allowed.points {
                return Err(DraftError::TooManyPoints);
            }
            if size.steps > allowed.steps {
                return Err(DraftError::TooManySteps);
            }
        }

        Ok(())
    }

    fn hidden_settings(&self, secrets: Secrets) -> HashMap<TwinId, HashSet<String>> {
        let mut hidden: HashMap<TwinId, HashSet<String>> = HashMap::new();

        for twin in self.hardware().iter() {
            let points = twin.device().points.iter();
            for (name, _) in points.filter(|(_, point)| point.secret) {
                let names = hidden.entry(twin.id().clone()).or_default();
                names.insert(name.to_string());
            }
        }

        // No device file says whether an override that no twin has in use is secret.
        let secret_names = LazyCell::new(|| secret_names(self.site()));
        for (id, descriptor, name) in self.desired().keys() {
            let is_in_use = self.hardware().get(id.as_str()).is_some_and(|twin| {
                let has_descriptor = twin.descriptors().iter().any(|own| own.name == descriptor);
                has_descriptor && twin.device().points.contains_key(name)
            });

            if !is_in_use && (secrets == Secrets::Removed || secret_names.contains(name)) {
                let names = hidden.entry(id.clone()).or_default();
                names.insert(name.to_owned());
            }
        }

        hidden
    }
}

/// The names of the points that some device file marks as secret. It compiles them all.
pub fn secret_names(site: &Site) -> HashSet<String> {
    let mut names = HashSet::new();

    for entry in site.devices.values() {
        let file = entry.file();
        let secret = file.points.iter().filter(|(_, point)| point.secret);
        names.extend(secret.map(|(name, _)| name.to_string()));
    }

    names
}
