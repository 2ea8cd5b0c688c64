//! Whether a unit still has the identity that it was sighted with. It asks only what gave that
//! identity, and no other device file's probes.

use serde_json::Value;

use super::answers::{Answer, Answers, OWN_WORD};
use super::index::{Candidate, ProbeIndex};
use crate::devices::Sighting;
use crate::identity::Identity;
use crate::protocols::modbus::device::{Probe, Query};
use crate::protocols::modbus::failure::Failure;
use crate::protocols::modbus::sunspec;

pub struct Check<'a> {
    sighting: &'a Sighting,
    index: &'a ProbeIndex,
    ignored: &'a [Query],
    answers: Answers,
}

/// Why a check has no result, or none yet.
#[derive(Debug, PartialEq, Eq)]
pub enum Unsettled {
    Ask(Query),
    /// In a way that may pass, and so says nothing of the identity.
    Failed(Failure),
}

/// Whether there is anything to ask the hardware of a sighting.
pub fn names_itself(sighting: &Sighting) -> bool {
    sighting.device.is_some() || sighting.identity.told().next().is_some()
}

impl<'a> Check<'a> {
    /// `ignored` are the probes that the unit did not answer when it was sighted.
    pub fn new(sighting: &'a Sighting, index: &'a ProbeIndex, ignored: &'a [Query]) -> Self {
        Self {
            sighting,
            index,
            ignored,
            answers: Answers::new(),
        }
    }

    pub fn record(&mut self, query: Query, answer: Answer) {
        self.answers.insert(query, answer);
    }

    pub fn is_same(&self) -> Result<bool, Unsettled> {
        let identity = match &self.sighting.device {
            Some(device) => self.by_file(device)?,
            None => Some(self.by_own_word()?),
        };

        Ok(identity.is_some_and(|identity| identity.told().eq(self.sighting.identity.told())))
    }

    fn by_file(&self, device: &str) -> Result<Option<Identity>, Unsettled> {
        let place = &self.sighting.place;
        let mut candidates = self.index.candidates.iter();

        match candidates.find(|candidate| candidate.makes(device)) {
            Some(Candidate::SunSpec) => sunspec::identify(place, |range| {
                Ok(self.answer(Query::Read(range))?.and_then(Answer::words))
            }),
            candidate => match candidate.and_then(Candidate::recogniser) {
                Some(own) => own.identify.evaluate(place, |probe| self.value(probe)),
                None => Ok(None),
            },
        }
    }

    fn by_own_word(&self) -> Result<Identity, Unsettled> {
        let mut identity = Identity::at(&self.sighting.place);

        for (query, field) in OWN_WORD {
            if self.sighting.identity.get(field).is_some()
                && let Some(Answer::Text(text)) = self.answer(query)?
            {
                identity.set(field, text);
            }
        }
        Ok(identity)
    }

    fn value(&self, probe: &Probe) -> Result<Option<Value>, Unsettled> {
        let answer = self.answer(probe.query())?;
        Ok(answer.and_then(|answer| answer.value_of(probe)))
    }

    fn answer(&self, query: Query) -> Result<Option<&Answer>, Unsettled> {
        if self.ignored.contains(&query) {
            return Ok(None);
        }

        match self.answers.get(&query) {
            None => Err(Unsettled::Ask(query)),
            Some(Answer::Failed(failure)) if !failure.is_final() => {
                Err(Unsettled::Failed(failure.clone()))
            }
            answer => Ok(answer),
        }
    }
}
