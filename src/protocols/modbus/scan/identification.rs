//! The identification of one unit. It goes one request at a time, so that polls can go in between.

use std::sync::Arc;
use std::time::Instant;

use serde_json::Value;

use super::answers::{Answer, Answers, OWN_WORD, words_of};
use super::index::{Candidate, ProbeIndex};
use super::last_known::{Evidence, LastKnown};
use super::unrecognised::{Clues, Unrecognised};
use crate::devices::Sighting;
use crate::identity::{Identity, Place};
use crate::protocols::modbus::device::{ModbusRecogniser, Probe, Query};
use crate::protocols::modbus::failure::Failure;
use crate::protocols::modbus::sunspec;

/// What is known of a unit before it is asked.
#[derive(Debug, Default)]
pub struct Prior {
    /// A request that it has answered before. Without one, it gets the link's pings.
    pub ping: Option<Query>,
    /// Sent if that gets no answer, in case other hardware has its place.
    pub other_pings: Vec<Query>,
    /// The file that last recognised it, however long ago.
    pub device: Option<Arc<str>>,
    /// Nothing has happened since that could favour another file. So that one is tried first, which
    /// usually ends the matter.
    pub is_device_current: bool,
    pub unrecognised: Option<Unrecognised>,
    pub last_known: Option<LastKnown>,
}

#[derive(Debug)]
pub enum Step {
    Ask(Query),
    Absent(Failure),
    /// The unit is there, but a probe that gave its last identity has failed. That identity stays.
    Inconclusive(Failure),
    Found(Box<Found>),
}

#[derive(Debug)]
pub struct Found {
    pub sighting: Sighting,
    /// The probes whose replies were lost, so that a second identification might find more.
    pub lost: Vec<Query>,
    pub ping: Query,
    /// For the next [`Prior`], if nothing recognised the unit.
    pub unrecognised: Option<Unrecognised>,
}

#[derive(Debug)]
pub struct Identification {
    index: Arc<ProbeIndex>,
    place: Place,
    pings: Vec<Query>,
    /// The position of the candidate that last recognised the unit.
    former: Option<usize>,
    try_former_first: bool,
    /// How the other candidates are ruled out.
    reads: Reads,
    /// So many of the index's candidates are ruled out.
    ruled_out: usize,
    unrecognised: Option<Unrecognised>,
    answers: Answers,
    /// The probes that failed in a way that may pass.
    lost: Vec<Query>,
    /// The probes of the candidate that was tried last.
    consulted: Vec<Query>,
    last_known: Option<LastKnown>,
    /// The least telling failure among the probes that gave the last known identity.
    own_failure: Option<Failure>,
    /// The probe that ruled out the former candidate.
    decisive: Option<Query>,
}

/// Whether a probe's value may come from a merged read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reads {
    Merged,
    Exact,
}

impl Identification {
    pub fn new(place: Place, prior: Prior, index: Arc<ProbeIndex>, now: Instant) -> Self {
        let pings = match prior.ping {
            Some(ping) => [vec![ping], prior.other_pings].concat(),
            None => index.pings().to_vec(),
        };
        let former = prior.device.and_then(|device| {
            index
                .candidates
                .iter()
                .position(|candidate| candidate.makes(&device))
        });

        // A device may answer otherwise to a merged read, so the hourly probe makes none.
        let has_expired = prior
            .unrecognised
            .as_ref()
            .is_some_and(|unit| unit.has_expired(now));

        Self {
            index,
            place,
            pings,
            former,
            try_former_first: prior.is_device_current,
            reads: if has_expired {
                Reads::Exact
            } else {
                Reads::Merged
            },
            ruled_out: 0,
            unrecognised: prior.unrecognised.filter(|_| !has_expired),
            answers: Answers::new(),
            lost: Vec::new(),
            consulted: Vec::new(),
            last_known: prior.last_known,
            own_failure: None,
            decisive: None,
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

        self.find(ping, now).unwrap_or_else(Step::Ask)
    }

    /// Here and below, the error is the request that must be answered first.
    fn find(&mut self, ping: Query, now: Instant) -> Result<Step, Query> {
        if let Some(unit) = self.unchanged()? {
            return Ok(Step::Found(Box::new(Found {
                sighting: unit.sighting.clone(),
                lost: Vec::new(),
                ping,
                unrecognised: Some(unit.confirmed(&self.answers)),
            })));
        }

        let sighting = match self.recognise()? {
            Some(sighting) => sighting,
            None if self.ends_at_own_file() => Sighting::unnamed(self.place.clone()),
            None => self.by_own_word()?,
        };
        if let (Some(last), Some(failure)) = (&self.last_known, &self.own_failure)
            && last.outweighs(&sighting, self.evidence(&sighting), failure)
        {
            return Ok(Step::Inconclusive(failure.clone()));
        }

        let unrecognised = sighting.device.is_none().then(|| {
            let earlier = self.unrecognised.as_ref();
            let clues = Clues {
                ping,
                decisive: self.decisive,
                lost: self.lost.clone(),
            };
            Unrecognised::new(sighting.clone(), &self.answers, clues, earlier, now)
        });

        Ok(Step::Found(Box::new(Found {
            sighting,
            lost: self.lost.clone(),
            ping,
            unrecognised,
        })))
    }

    fn was_recognised(&self) -> bool {
        self.last_known
            .as_ref()
            .is_some_and(LastKnown::was_recognised)
    }

    /// Whether the unit's own file has failed in a way that makes it useless to try others.
    fn ends_at_own_file(&self) -> bool {
        match (&self.last_known, &self.own_failure) {
            (Some(last), Some(failure)) => {
                last.was_recognised() && !last.is_worth_other_files(failure)
            }
            _ => false,
        }
    }

    fn evidence(&self, sighting: &Sighting) -> Evidence {
        let is_specific = match &sighting.device {
            Some(device) => self.index.candidates.iter().enumerate().any(|(at, each)| {
                each.makes(device) && (self.former == Some(at) || !each.takes_any())
            }),
            None => !self.was_recognised(),
        };

        if is_specific {
            Evidence::Specific
        } else {
            Evidence::Vague
        }
    }

    /// After the probes that gave the last known identity have been consulted.
    fn note_own_failure(&mut self) {
        let answers = self
            .consulted
            .iter()
            .filter_map(|each| self.answers.get(each));

        self.own_failure = answers
            .filter_map(Answer::failure)
            .max_by_key(|failure| (failure.is_busy(), !failure.is_final()))
            .cloned();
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

        if let Some(position) = self.former
            && self.try_former_first
        {
            if let Some(sighting) = self.try_candidate(&index, position)? {
                return Ok(Some(sighting));
            }
            self.try_former_first = false;
        }

        while let Some(candidate) = index.candidates.get(self.ruled_out)
            && !self.ends_at_own_file()
        {
            // Merged reads only rule files out. What recognises a unit is what its file asks for,
            // so that a rescan, which asks only that, comes to the same result.
            let is_former = self.former == Some(self.ruled_out);
            let may_fit = match candidate.recogniser() {
                Some(recogniser) if !is_former => self.evaluate(recogniser, self.reads)?.is_some(),
                _ => true,
            };
            if may_fit && let Some(sighting) = self.try_candidate(&index, self.ruled_out)? {
                return Ok(Some(sighting));
            }

            if is_former {
                self.decisive = self.consulted.last().copied();
            }
            self.ruled_out += 1;
        }

        Ok(None)
    }

    fn try_candidate(
        &mut self,
        index: &ProbeIndex,
        position: usize,
    ) -> Result<Option<Sighting>, Query> {
        self.consulted.clear();
        let sighting = self.sighting_as(&index.candidates[position])?;

        if self.former == Some(position) && self.was_recognised() {
            self.note_own_failure();
        }
        Ok(sighting)
    }

    fn sighting_as(&mut self, candidate: &Candidate) -> Result<Option<Sighting>, Query> {
        let Candidate::File(entry) = candidate else {
            return sunspec::recognise(&self.place, |range| {
                self.consulted.push(Query::Read(range));
                Ok(consult(&self.answers, Query::Read(range), &mut self.lost)?.words())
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

        self.consulted.push(probe.query());
        Ok(consult(&self.answers, probe.query(), &mut self.lost)?.value_of(probe))
    }

    /// With no file for it, a unit may still name itself by function 43/14.
    fn by_own_word(&mut self) -> Result<Sighting, Query> {
        let mut sighting = Sighting::unnamed(self.place.clone());

        self.consulted.clear();
        for (query, field) in OWN_WORD {
            self.consulted.push(query);
            let Answer::Text(text) = consult(&self.answers, query, &mut self.lost)? else {
                break;
            };
            sighting.identity.set(field, text);
        }

        if !self.was_recognised() {
            self.note_own_failure();
        }
        Ok(sighting)
    }
}

/// The answer to `query`, on which the outcome now depends. A failure that may pass is noted in
/// `lost`.
fn consult<'a>(
    answers: &'a Answers,
    query: Query,
    lost: &mut Vec<Query>,
) -> Result<&'a Answer, Query> {
    let answer = answers.get(&query).ok_or(query)?;
    if answer.failure().is_some_and(|failure| !failure.is_final()) && !lost.contains(&query) {
        lost.push(query);
    }

    Ok(answer)
}
