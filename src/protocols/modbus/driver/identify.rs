//! Finds out what answers at a unit, one question at a time, so that polls can go in between.
//! No sockets, no clock.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;

use super::connection::Failure;
use crate::devices::{DeviceFile, Sighting};
use crate::identity::{Field, Place};
use crate::protocols::modbus::device::{Probe, Range, Table};
use crate::protocols::modbus::sunspec;

/// An absent unit costs one timeout for each knock.
const MAX_KNOCKS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Question {
    Read(Range),
    /// An object of function 43/14.
    Object(u8),
}

#[derive(Clone, Debug)]
pub enum Answer {
    Words(Vec<u16>),
    Text(String),
    Failed(Failure),
}

#[derive(Debug, PartialEq)]
pub enum Step {
    Ask(Question),
    Absent(Failure),
    /// `doubtful` if a reply was lost on the way, so that a second look might find more.
    Found {
        sighting: Box<Sighting>,
        doubtful: bool,
    },
}

#[derive(Debug)]
pub struct Interview {
    knocks: Vec<Question>,
    /// The file that recognised the unit last time is tried first, which usually ends the matter.
    known: Option<Arc<str>>,
    sunspec: bool,
    answers: HashMap<Question, Answer>,
}

/// A question that hardware of this file answers. Some devices ignore addresses that they lack.
pub fn knock(device: &DeviceFile) -> Option<Question> {
    let modbus = device.section::<crate::protocols::modbus::device::ModbusDevice>()?;
    let first_point = || {
        device
            .points
            .values()
            .zip(&modbus.points)
            .find(|(point, _)| point.access.reads())
    };
    modbus
        .identify
        .sources()
        .next()
        .map(question)
        .or_else(|| Some(Question::Read(first_point()?.1.extent())))
}

fn question(probe: &Probe) -> Question {
    match probe {
        Probe::Register(register) => Question::Read(register.extent()),
        Probe::Object(id) => Question::Object(*id),
    }
}

impl Interview {
    /// With no `knock` of its own, a unit gets those of the site's device files.
    pub fn new(
        own_knock: Option<Question>,
        known: Option<Arc<str>>,
        files: &[Arc<DeviceFile>],
        sunspec: bool,
    ) -> Self {
        let mut knocks = Vec::from_iter(own_knock);
        // A link that names few device files means those, also if they are the library's.
        let meant = files.iter().filter(|file| {
            own_knock.is_none() && (!file.from_library || files.len() <= MAX_KNOCKS)
        });
        for knock in meant.filter_map(|file| knock(file)) {
            if !knocks.contains(&knock) && knocks.len() < MAX_KNOCKS {
                knocks.push(knock);
            }
        }
        // Two registers, since meters that keep floats refuse one.
        if knocks.is_empty() {
            knocks.push(Question::Read(Range {
                table: Table::Holding,
                start: 0,
                count: 2,
            }));
        }
        Self {
            knocks,
            known,
            sunspec,
            answers: HashMap::new(),
        }
    }

    /// Forgets all answers, and returns the first question.
    pub fn start_again(&mut self) -> Question {
        self.answers.clear();
        self.knocks[0]
    }

    pub fn record(&mut self, question: Question, answer: Answer) {
        self.answers.insert(question, answer);
    }

    /// The knock that the unit answered, if only with an exception.
    pub fn answered_knock(&self) -> Option<Question> {
        let is_answer = |answer: &Answer| !matches!(answer, Answer::Failed(failure) if !matches!(failure, Failure::Refused(_)));
        self.knocks
            .iter()
            .copied()
            .find(|knock| self.answers.get(knock).is_some_and(is_answer))
    }

    pub fn step(&self, place: &Place, files: &[Arc<DeviceFile>]) -> Step {
        let failures = || {
            self.answers.values().filter_map(|answer| {
                if let Answer::Failed(failure) = answer {
                    Some(failure)
                } else {
                    None
                }
            })
        };
        if let Some(failure) = failures().find(|failure| matches!(failure, Failure::Unreachable(_)))
        {
            return Step::Absent(failure.clone());
        }
        if self.answered_knock().is_none() {
            return match self
                .knocks
                .iter()
                .find(|knock| !self.answers.contains_key(knock))
            {
                Some(knock) => Step::Ask(*knock),
                None => Step::Absent(failures().next().cloned().unwrap_or(Failure::Silent)),
            };
        }
        // Exceptions 01 to 03 are a device's considered answer; anything else may pass.
        let doubtful = failures().any(|failure| !matches!(failure, Failure::Refused(1..=3)));
        self.recognise(place, files)
            .map_or_else(Step::Ask, |sighting| Step::Found {
                sighting: Box::new(sighting),
                doubtful,
            })
    }

    fn recognise(&self, place: &Place, files: &[Arc<DeviceFile>]) -> Result<Sighting, Question> {
        let probing = files
            .iter()
            .filter_map(|file| {
                Some((
                    file,
                    &file
                        .section::<crate::protocols::modbus::device::ModbusDevice>()?
                        .identify,
                ))
            })
            .filter(|(_, identify)| identify.sources().next().is_some());
        // `None` is SunSpec, whose marker leaves no doubt: only the site's own word goes before it.
        let mut ways: Vec<_> = probing
            .map(Some)
            .chain(self.sunspec.then_some(None))
            .collect();
        ways.sort_by_key(|way| match way {
            Some((file, identify)) => (
                Some(&file.name) != self.known.as_ref(),
                !identify.is_selective(),
                2 * u8::from(file.from_library),
            ),
            None => (
                !self
                    .known
                    .as_ref()
                    .is_some_and(|name| name.starts_with("sunspec/")),
                false,
                1,
            ),
        });
        for way in ways {
            let found = match way {
                Some((file, identify)) => identify
                    .evaluate(place, |probe| self.value(probe))?
                    .map(|identity| Sighting::recognised(place.clone(), identity, file)),
                None => sunspec::recognise(place, |range| {
                    match self.answers.get(&Question::Read(range)) {
                        Some(Answer::Words(words)) => Ok(Some(words.as_slice())),
                        Some(_) => Ok(None),
                        None => Err(Question::Read(range)),
                    }
                })?,
            };
            if let Some(sighting) = found {
                return Ok(sighting);
            }
        }
        let mut sighting = Sighting::unnamed(place.clone());
        for (id, field) in [(0, Field::Vendor), (1, Field::Model), (2, Field::Version)] {
            let Some(Value::String(text)) = self.value(&Probe::Object(id))? else {
                break;
            };
            sighting.identity.set(field, &text);
        }
        Ok(sighting)
    }

    fn value(&self, probe: &Probe) -> Result<Option<Value>, Question> {
        let question = question(probe);
        Ok(
            match (self.answers.get(&question).ok_or(question)?, probe) {
                (Answer::Words(words), Probe::Register(register)) => {
                    register.decode(register.extent(), words).ok()
                }
                (Answer::Text(text), _) => Some(text.as_str().into()),
                _ => None,
            },
        )
    }
}
