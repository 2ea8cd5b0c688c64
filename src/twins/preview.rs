//! What a caller's draft would do: within limits, and with nothing secret to be learnt from it.
//!
//! A draft brings its own device files, so what it marks as secret counts for nothing. What the
//! running site keeps secret decides.

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;

use super::coordinator::Twins;
use super::hardware::Foreseen;
use super::port::Now;
use crate::automation::Selector;
use crate::identity::TwinId;
use crate::site::{Decision, Site};
use crate::values::{Cancellation, Formula, Input};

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
    /// The time that it is for.
    pub now: Now,
    /// What handlers and controls would do to twins that are not hardware of this gateway.
    pub elsewhere: Vec<(TwinId, Foreseen)>,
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
    /// What the site that is loaded has yet to do, now or `at` another time. It is for a copy of
    /// the live twins.
    pub fn try_running(self, at: Option<Timestamp>, now: Now) -> Trial {
        let site = self.site.clone();
        let (mut twins, now) = self.preview_at(site, at, now);

        Trial {
            elsewhere: twins.add_foresight(twins.clone().foresee(now)),
            twins,
            now,
            hidden: HashMap::new(),
        }
    }

    fn preview_at(self, site: Arc<Site>, at: Option<Timestamp>, now: Now) -> (Self, Now) {
        let mut twins = self.preview(site, now);
        let now = at.map_or(now, |time| twins.move_to(time, now));

        (twins, now)
    }

    /// For a copy of the live twins, since it can take long.
    pub fn try_draft(
        self,
        draft: Arc<Site>,
        secrets: Secrets,
        at: Option<Timestamp>,
        cancellation: &Cancellation,
        now: Now,
    ) -> Result<Trial, DraftError> {
        self.check_size(&draft, cancellation)?;

        let hidden = self.hidden_settings(secrets);

        // A draft's handler could copy a secret to where it is shown, so none ever sees one.
        let mut without_secrets = self.clone();
        without_secrets.desired.blank_out(&hidden);
        without_secrets.hardware.remove_secrets(&hidden, now);
        let (without_secrets, then) = without_secrets.preview_at(draft.clone(), at, now);

        let mut twins = if secrets == Secrets::Compared && !hidden.is_empty() {
            self.preview_at(draft, at, now).0
        } else {
            without_secrets.clone()
        };

        Ok(Trial {
            elsewhere: twins.add_foresight(without_secrets.foresee(then)),
            twins,
            now: then,
            hidden,
        })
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

        size.steps += logic_size(draft, self.directory().all().len());
        allowed.steps += logic_size(self.site(), self.directory().all().len());
        if size.steps > allowed.steps {
            return Err(DraftError::TooManySteps);
        }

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

/// At most how many entries the site's logic has on so many twins, with the inputs of their globs.
fn logic_size(site: &Site, twins: usize) -> usize {
    let size = |(selector, formulas): (Option<&Selector>, Vec<&Arc<Formula>>)| {
        let found = selector.filter(|each| each.is_open()).map_or(0, |_| twins);
        let entries = selector.map_or(1, |each| each.ids().count()) + found;

        let inputs = formulas.into_iter().flat_map(|formula| formula.inputs());
        let globs = inputs
            .filter(|input| matches!(input, Input::Values(..)))
            .count();
        entries.saturating_mul(1 + globs * twins)
    };

    site.automation
        .entries()
        .map(size)
        .fold(0, usize::saturating_add)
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
