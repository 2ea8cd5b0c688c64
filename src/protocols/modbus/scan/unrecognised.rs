//! A unit that answered, and that no device file recognised. Probing it in full at every rescan
//! would cost a request for each file, so a rescan repeats two of its probes.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::answers::{Answer, Answers};
use super::index::ProbeIndex;
use crate::devices::Sighting;
use crate::protocols::modbus::device::Query;

/// It is probed in full this often, whatever it answers.
const LIFETIME: Duration = Duration::from_secs(3600);
/// Registers that change this often within a lifetime hold a measurement. From then on they count
/// as changed only if they rule out other files than before.
const CHANGES_OF_A_MEASUREMENT: u32 = 2;
/// One request of function 43/14 gives the vendor, the product code and the revision.
const BASIC_OBJECTS: [Query; 3] = [Query::Object(0), Query::Object(1), Query::Object(2)];

#[derive(Debug)]
pub struct Unrecognised {
    pub(super) sighting: Sighting,
    expires: Instant,
    /// What is asked beside the ping.
    telling: Option<Query>,
    /// Probes that failed in a way that may pass. They take turns with `telling`, one at a time.
    lost: VecDeque<Query>,
    is_turn_of_lost: bool,
    remembered: Vec<Remembered>,
}

/// What a full identification has learnt of which probes to repeat.
pub(super) struct Clues {
    pub ping: Query,
    /// The probe that ruled out the file which recognised the unit before.
    pub decisive: Option<Query>,
    /// Those that failed in a way that may pass.
    pub lost: Vec<Query>,
}

#[derive(Debug)]
struct Remembered {
    query: Query,
    answer: Answer,
    changes: u32,
}

impl Unrecognised {
    /// After a full identification. `earlier` is what was remembered before it.
    pub(super) fn new(
        sighting: Sighting,
        answers: &Answers,
        clues: Clues,
        earlier: Option<&Self>,
        now: Instant,
    ) -> Self {
        let Clues {
            ping,
            decisive,
            mut lost,
        } = clues;
        let telling = decisive
            .filter(|query| *query != ping)
            .or_else(|| most_telling(answers, ping));
        let kept = |query: &Query| {
            *query == ping || telling == Some(*query) || BASIC_OBJECTS.contains(query)
        };

        // A unit that says it is busy is likelier to answer soon than one that ignores a probe.
        lost.retain(|query| *query != ping);
        lost.sort_by_key(|query| !answers[query].is_from_unit());

        let mut remembered = Vec::new();
        for (query, answer) in answers {
            if !kept(query) || lost.contains(query) {
                continue;
            }

            let before = earlier
                .and_then(|earlier| earlier.remembered.iter().find(|each| each.query == *query));
            let changes = before.map_or(0, |before| {
                before.changes + u32::from(before.answer != *answer)
            });
            remembered.push(Remembered {
                query: *query,
                answer: answer.clone(),
                changes,
            });
        }

        let expires = earlier.map_or(now + LIFETIME, |earlier| earlier.expires);
        Self {
            sighting,
            expires,
            telling,
            lost: lost.into(),
            is_turn_of_lost: true,
            remembered,
        }
    }

    pub(super) fn has_expired(&self, now: Instant) -> bool {
        now >= self.expires
    }

    /// What a rescan asks beside the ping.
    pub(super) fn query(&self) -> Option<Query> {
        match self.lost.front() {
            Some(lost) if self.is_turn_of_lost => Some(*lost),
            _ => self.telling,
        }
    }

    pub(super) fn has_changed(&self, answers: &Answers, index: &ProbeIndex) -> bool {
        let has_value = |query: &Query| {
            answers
                .get(query)
                .is_some_and(|answer| answer.failure().is_none())
        };
        if self.lost.iter().any(has_value) {
            return true;
        }

        let place = &self.sighting.place;

        self.remembered.iter().any(|before| {
            match (before.query, &before.answer, answers.get(&before.query)) {
                (_, _, None) => false,
                (_, old, Some(new)) if old == new => false,
                (Query::Read(range), Answer::Words(old), Some(Answer::Words(new)))
                    if before.changes >= CHANGES_OF_A_MEASUREMENT =>
                {
                    index.ruled_out_by(range, old, place) != index.ruled_out_by(range, new, place)
                }
                _ => true,
            }
        })
    }

    /// After a rescan that found no change.
    pub(super) fn confirmed(mut self, answers: &Answers) -> Self {
        let repeated = self
            .lost
            .front()
            .and_then(|query| answers.get(query)?.failure());
        match repeated {
            Some(failure) if failure.is_final() => {
                self.lost.pop_front();
            }
            Some(failure) if !failure.is_from_unit() => self.lost.rotate_left(1),
            _ => {}
        }

        self.is_turn_of_lost = !self.is_turn_of_lost;
        self
    }
}

/// The request that is likeliest to show other hardware: the unit's own word of what it is, or else
/// the most registers that it gave at once.
fn most_telling(answers: &Answers, ping: Query) -> Option<Query> {
    let worth = |query: &Query, answer: &Answer| match answer {
        Answer::Text(_) if *query == BASIC_OBJECTS[0] => usize::MAX,
        Answer::Words(words) => 1 + words.len(),
        _ => usize::from(answer.is_from_unit()),
    };

    // Of equals, the one that was asked first wins.
    let others = answers.iter().rev().filter(|(query, _)| **query != ping);
    others
        .max_by_key(|(query, answer)| worth(query, answer))
        .map(|(query, _)| *query)
}
