//! What a unit last said that it is. Only an answer can change that: busy, failure and silence
//! never do.

use std::sync::Arc;

use crate::devices::Sighting;
use crate::identity::Identity;
use crate::protocols::modbus::failure::Failure;

/// A unit that is booting may refuse every read. So a refusal counts as its answer only after so
/// many identifications, which take some seconds.
const REFUSALS_OF_A_BOOT: u32 = 3;
/// While its own file's probes fail, one in so many identifications tries the other files too.
const OTHER_FILES_EVERY: u32 = 4;

#[derive(Debug)]
pub struct LastKnown {
    identity: Identity,
    device: Option<Arc<str>>,
    /// The identifications since, all of them inconclusive.
    attempts: u32,
}

/// How far an identity can be believed against the last one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Evidence {
    /// The same file gave it, or one that expects certain values.
    Specific,
    /// Any hardware might have given it.
    Vague,
}

impl LastKnown {
    pub fn new(sighting: &Sighting, attempts: u32) -> Self {
        Self {
            identity: sighting.identity.clone(),
            device: sighting.device.clone(),
            attempts,
        }
    }

    pub(super) fn was_recognised(&self) -> bool {
        self.device.is_some()
    }

    /// Whether other hardware is looked for, once a probe of its own file has met `failure`.
    pub(super) fn is_worth_other_files(&self, failure: &Failure) -> bool {
        failure.is_final() || (!failure.is_busy() && self.attempts % OTHER_FILES_EVERY == 1)
    }

    /// Whether it stands against `found`, given that one of its own probes has met `failure`.
    pub(super) fn outweighs(
        &self,
        found: &Sighting,
        evidence: Evidence,
        failure: &Failure,
    ) -> bool {
        let now_told = |name| found.identity.named(name);
        let mut told = self.identity.told();
        let is_poorer =
            found.device != self.device || told.any(|(name, _)| now_told(name).is_none());

        let mut told = self.identity.told();
        let is_contradicted = evidence == Evidence::Specific
            && told.any(|(name, text)| now_told(name).is_some_and(|new| new != text));
        let may_pass = !failure.is_final() || self.attempts < REFUSALS_OF_A_BOOT;

        is_poorer && may_pass && (failure.is_busy() || !is_contradicted)
    }
}
