//! The identification of one unit. It goes one request at a time, so that polls can go in between.

use std::sync::Arc;
use std::time::Instant;

use serde_json::Value;

use super::answers::{Answer, Answers, words_of};
use super::index::{Candidate, ProbeIndex};
use super::unrecognised::Unrecognised;
use crate::devices::Sighting;
use crate::identity::{Field, Identity, Place};
use crate::protocols::modbus::device::{ModbusRecogniser, Probe, Query};
use crate::protocols::modbus::failure::Failure;
use crate::protocols::modbus::sunspec;

/// What is known of a unit before it is asked.
#[derive(Debug, Default)]
pub struct Prior {
    /// A request that it has answered before. Without one, it gets the link's pings.
    pub ping: Option<Query>,
    /// The file that recognised it last time is tried first, which usually ends the matter.
    pub device: Option<Arc<str>>,
    pub unrecognised: Option<Unrecognised>,
}

#[derive(Debug)]
pub enum Step {
    Ask(Query),
    Absent(Failure),
    Found(Box<Found>),
}

#[derive(Debug)]
pub struct Found {
    pub sighting: Sighting,
    /// A reply was lost on the way, so that a second identification might find more.
    pub is_doubtful: bool,
    pub ping: Query,
    /// For the next [`Prior`], if nothing recognised the unit.
    pub unrecognised: Option<Unrecognised>,
}

#[derive(Debug)]
pub struct Identification {
    index: Arc<ProbeIndex>,
    place: Place,
    pings: Vec<Query>,
    /// The position of the candidate to try first, until that is ruled out.
    likeliest: Option<usize>,
    /// So many of the index's candidates are ruled out.
    ruled_out: usize,
    unrecognised: Option<Unrecognised>,
    answers: Answers,
    /// The first probe that failed in a way that may pass.
    lost: Option<Query>,
}

/// Whether a probe's value may come from a merged read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reads {
    Merged,
    Exact,
}

impl Identification {
    pub fn new(place: Place, prior: Prior, index: Arc<ProbeIndex>, now: Instant) -> Self {
        let pings = match prior.ping {
            Some(ping) => vec![ping],
            None => index.pings().to_vec(),
        };
        let likeliest = prior.device.and_then(|device| {
            index
                .candidates
                .iter()
                .position(|candidate| candidate.makes(&device))
        });

        Self {
            index,
            place,
            pings,
            likeliest,
            ruled_out: 0,
            unrecognised: prior.unrecognised.filter(|unit| !unit.has_expired(now)),
            answers: Answers::new(),
            lost: None,
        }
    }

    /// Forgets the unanswered pings, as for another baud rate.
    pub fn ping_again(&mut self) {
        self.answers.clear();
    }

    pub fn record(&mut self, query: Query, answer: Answer) {
        self.answers.insert(query, answer);
    }

    pub fn answered_ping(&self) -> Option<Query> {
        let is_answered = |ping: &Query| self.answers.get(ping).is_some_and(Answer::is_from_unit);
        self.pings.iter().copied().find(is_answered)
    }

    pub fn step(&mut self, now: Instant) -> Step {
        let last_failure = self.answers.last().and_then(|(_, answer)| answer.failure());
        if let Some(failure) = last_failure.filter(|failure| failure.is_unreachable()) {
            return Step::Absent(failure.clone());
        }

        let Some(ping) = self.answered_ping() else {
            return match self
                .pings
                .iter()
                .find(|ping| !self.answers.contains_key(*ping))
            {
                Some(ping) => Step::Ask(*ping),
                None => Step::Absent(last_failure.cloned().unwrap_or(Failure::Timeout)),
            };
        };

        match self.find(ping, now) {
            Ok(found) => Step::Found(Box::new(found)),
            Err(query) => Step::Ask(query),
        }
    }

    /// Here and below, the error is the request that must be answered first.
    fn find(&mut self, ping: Query, now: Instant) -> Result<Found, Query> {
        if let Some(unit) = self.unchanged()? {
            return Ok(Found {
                sighting: unit.sighting.clone(),
                is_doubtful: false,
                ping,
                unrecognised: Some(unit.confirmed()),
            });
        }

        let (sighting, unrecognised) = match self.recognise()? {
            Some(sighting) => (sighting, None),
            None => {
                let sighting = self.by_own_word()?;
                let earlier = self.unrecognised.as_ref();
                let unit = Unrecognised::new(
                    sighting.clone(),
                    &self.answers,
                    ping,
                    self.lost,
                    earlier,
                    now,
                );
                (sighting, Some(unit))
            }
        };

        Ok(Found {
            sighting,
            is_doubtful: self.lost.is_some(),
            ping,
            unrecognised,
        })
    }

    /// What was remembered of the unit, if it still answers as it did.
    fn unchanged(&mut self) -> Result<Option<Unrecognised>, Query> {
        let Some(unit) = &self.unrecognised else {
            return Ok(None);
        };
        if unit.has_changed(&self.answers, &self.index) {
            return Ok(None);
        }

        match unit.query() {
            Some(query) if !self.answers.contains_key(&query) => Err(query),
            _ => Ok(self.unrecognised.take()),
        }
    }

    fn recognise(&mut self) -> Result<Option<Sighting>, Query> {
        let index = self.index.clone();

        if let Some(position) = self.likeliest {
            if let Some(sighting) = self.try_candidate(&index.candidates[position])? {
                return Ok(Some(sighting));
            }
            self.likeliest = None;
        }

        while let Some(candidate) = index.candidates.get(self.ruled_out) {
            // Merged reads only rule files out. What recognises a unit is what its file asks for,
            // so that a rescan, which asks only that, comes to the same result.
            let may_fit = match candidate.recogniser() {
                Some(recogniser) => self.evaluate(recogniser, Reads::Merged)?.is_some(),
                None => true,
            };
            if may_fit && let Some(sighting) = self.try_candidate(candidate)? {
                return Ok(Some(sighting));
            }
            self.ruled_out += 1;
        }

        Ok(None)
    }

    fn try_candidate(&mut self, candidate: &Candidate) -> Result<Option<Sighting>, Query> {
        let Candidate::File(entry) = candidate else {
            return sunspec::recognise(&self.place, |range| {
                Ok(
                    match consult(&self.answers, Query::Read(range), &mut self.lost)? {
                        Answer::Words(words) => Some(words.as_slice()),
                        Answer::Text(_) | Answer::Failed(_) => None,
                    },
                )
            });
        };

        let Some(recogniser) = entry.recogniser() else {
            return Ok(None);
        };
        Ok(self
            .evaluate(recogniser, Reads::Exact)?
            .map(|identity| Sighting {
                identity,
                device: Some(entry.name.clone()),
                ..Sighting::unnamed(self.place.clone())
            }))
    }

    fn evaluate(
        &mut self,
        recogniser: &ModbusRecogniser,
        reads: Reads,
    ) -> Result<Option<Identity>, Query> {
        let place = self.place.clone();
        recogniser
            .identify
            .evaluate(&place, |probe| self.value(probe, reads))
    }

    /// `None` if the unit does not have it.
    fn value(&mut self, probe: &Probe, reads: Reads) -> Result<Option<Value>, Query> {
        if let Probe::Register {
            register,
            mergeable: true,
        } = probe
            && reads == Reads::Merged
            && !self.answers.contains_key(&probe.query())
            && let Some(block) = self.index.merged_read(register.extent(), &self.answers)
        {
            let words = words_of(&self.answers, block).ok_or(Query::Read(block))?;
            return Ok(register.decode(block, words).ok());
        }

        Ok(
            match (
                consult(&self.answers, probe.query(), &mut self.lost)?,
                probe,
            ) {
                (Answer::Words(words), Probe::Register { register, .. }) => {
                    register.decode(register.extent(), words).ok()
                }
                (Answer::Text(text), _) => Some(text.as_str().into()),
                _ => None,
            },
        )
    }

    /// With no file for it, a unit may still name itself by function 43/14.
    fn by_own_word(&mut self) -> Result<Sighting, Query> {
        let mut sighting = Sighting::unnamed(self.place.clone());

        for (id, field) in [(0, Field::Vendor), (1, Field::Model), (2, Field::Version)] {
            let Answer::Text(text) = consult(&self.answers, Query::Object(id), &mut self.lost)?
            else {
                break;
            };
            sighting.identity.set(field, text);
        }

        Ok(sighting)
    }
}

/// The answer to `query`, on which the outcome now depends. The first such answer that is a failure
/// which may pass is noted in `lost`.
fn consult<'a>(
    answers: &'a Answers,
    query: Query,
    lost: &mut Option<Query>,
) -> Result<&'a Answer, Query> {
    let answer = answers.get(&query).ok_or(query)?;
    if answer.failure().is_some_and(|failure| !failure.is_final()) {
        lost.get_or_insert(query);
    }

    Ok(answer)
}
