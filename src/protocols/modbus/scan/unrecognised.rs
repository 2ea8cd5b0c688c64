//! A unit that answered, and that no device file recognised. Probing it in full at every rescan
//! would cost a request for each file, so a rescan repeats two of its probes.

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
    /// A probe whose reply was lost. It takes the place of `telling` once.
    lost: Option<Query>,
    remembered: Vec<Remembered>,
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
        ping: Query,
        lost: Option<Query>,
        earlier: Option<&Self>,
        now: Instant,
    ) -> Self {
        let telling = most_telling(answers, ping);
        let kept = |query: &Query| {
            *query == ping
                || [telling, lost].contains(&Some(*query))
                || BASIC_OBJECTS.contains(query)
        };

        let mut remembered = Vec::new();
        for (query, answer) in answers.iter().filter(|(query, _)| kept(query)) {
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
            lost,
            remembered,
        }
    }

    pub(super) fn has_expired(&self, now: Instant) -> bool {
        now >= self.expires
    }

    /// What a rescan asks beside the ping.
    pub(super) fn query(&self) -> Option<Query> {
        self.lost.or(self.telling)
    }

    pub(super) fn has_changed(&self, answers: &Answers, index: &ProbeIndex) -> bool {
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
    pub(super) fn confirmed(self) -> Self {
        Self { lost: None, ..self }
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
