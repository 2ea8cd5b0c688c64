use std::sync::Arc;
use std::time::{Duration, Instant};

mod known;

use super::*;
use crate::devices::{DeviceEntry, sound_device};
use crate::identity::Place;
use crate::protocols::modbus::address::Range;
use crate::protocols::modbus::device::Query;
use crate::protocols::modbus::failure::{Exception, Failure};

const REFUSED: Answer = Answer::Failed(Failure::Exception(Exception::IllegalDataAddress));
const SILENT: Answer = Answer::Failed(Failure::Timeout);
const RESCAN: Duration = Duration::from_secs(30);

/// One unit on a link, which is identified again at each rescan.
struct Scanner {
    index: Arc<ProbeIndex>,
    prior: Prior,
    now: Instant,
}

struct Outcome {
    identity: String,
    is_recognised: bool,
    is_doubtful: bool,
    asked: Vec<Query>,
}

impl Scanner {
    /// With one device file for each `identify`.
    fn new(identifies: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let entries: Vec<Arc<DeviceEntry>> = identifies
            .into_iter()
            .map(|identify| {
                sound_device(
                    "",
                    &format!("modbus: {{identify: {{{}}}}}", identify.as_ref()),
                )
            })
            .enumerate()
            .map(|(number, file)| {
                let mut entry = DeviceEntry::new(file);
                entry.name = format!("test{number}").into();
                Arc::new(entry)
            })
            .collect();

        Self {
            index: Arc::new(ProbeIndex::new(&entries, &[], 125)),
            prior: Prior::default(),
            now: Instant::now(),
        }
    }

    /// File `n` expects 7 in the register 1000 + `n`.
    fn with_500_files() -> Self {
        Self::new((0..500).map(|n| {
            format!(
                "model: M{n}, checks: [{{holding: {}, expect: 7}}]",
                1000 + n
            )
        }))
    }

    fn try_scan(&mut self, unit: impl Fn(Query) -> Answer) -> Result<Outcome, Failure> {
        self.now += RESCAN;
        let prior = std::mem::take(&mut self.prior);
        let former = prior.device.clone();
        let mut identification = Identification::new(
            Place::new("plant", "1"),
            prior,
            self.index.clone(),
            self.now,
        );

        let mut asked = Vec::new();
        let found = loop {
            match identification.step(self.now) {
                Step::Ask(query) => {
                    assert!(!asked.contains(&query), "{query:?} was asked twice");
                    asked.push(query);
                    identification.record(query, unit(query));
                }
                Step::Absent(failure) | Step::Inconclusive(failure) => return Err(failure),
                Step::Found(found) => break found,
            }
        };

        self.prior = Prior {
            ping: Some(found.ping),
            device: found.sighting.device.clone().or(former),
            is_device_current: found.sighting.device.is_some(),
            unrecognised: found.unrecognised,
            ..Prior::default()
        };
        Ok(Outcome {
            identity: found.sighting.identity.to_string(),
            is_recognised: found.sighting.device.is_some(),
            is_doubtful: !found.lost.is_empty(),
            asked,
        })
    }

    fn scan(&mut self, unit: impl Fn(Query) -> Answer) -> Outcome {
        self.try_scan(unit).unwrap()
    }
}

/// A unit that refuses a read unless it has all of its registers.
fn unit(register: impl Fn(u16) -> Option<u16>) -> impl Fn(Query) -> Answer {
    move |query| match query {
        Query::Read(range) => {
            let words: Option<Vec<u16>> = range.addresses().map(&register).collect();
            words.map_or(REFUSED, Answer::Words)
        }
        Query::ReadDoubleWords(_) | Query::Object(_) => REFUSED,
    }
}

fn zeros_but_seven_at(address: u16) -> impl Fn(Query) -> Answer {
    unit(move |at| Some(if at == address { 7 } else { 0 }))
}

#[test]
fn a_unit_is_recognised_by_probes_or_else_by_function_43() {
    let identify =
        ["vendor: Acme, model: {holding: 5, enum: {7: TH20}, expect: TH20}, serial: {holding: 6}"];
    let told = |model| {
        let outcome = Scanner::new(identify).scan(|query| match query {
            Query::Read(_) | Query::ReadDoubleWords(_) => Answer::Words(vec![model]),
            Query::Object(_) => Answer::Text("X".to_owned()),
        });
        (outcome.identity, outcome.is_recognised)
    };

    assert_eq!(told(7), ("Acme TH20 serial 7".to_owned(), true));
    assert_eq!(told(8), ("X X version X".to_owned(), false));
}

#[test]
fn a_unit_that_answers_no_ping_is_absent() {
    for failure in [Failure::Timeout, Failure::NotBehindGateway] {
        let asked = std::cell::Cell::new(0);
        let outcome = Scanner::with_500_files().try_scan(|_| {
            asked.set(asked.get() + 1);
            Answer::Failed(failure.clone())
        });

        assert_eq!((outcome.err(), asked.get()), (Some(failure), 3));
    }
}

#[test]
fn a_lost_reply_makes_an_identity_doubtful() {
    let mut scanner = Scanner::new(["model: {holding: 5, expect: 7}, serial: {holding: 6}"]);
    let outcome = scanner.scan(|query| match query {
        Query::Read(Range { start: 5, .. }) => Answer::Words(vec![7]),
        _ => SILENT,
    });

    assert!(outcome.is_recognised && outcome.is_doubtful);
}

#[test]
fn probes_that_adjoin_are_read_together_and_the_one_that_fits_is_read_again_alone() {
    let outcome = Scanner::with_500_files().scan(zeros_but_seven_at(1499));

    assert_eq!(outcome.identity, "M499");
    let reads = [
        (1000, 1),
        (1000, 125),
        (1125, 125),
        (1250, 125),
        (1375, 125),
        (1499, 1),
    ];
    assert_eq!(
        outcome.asked,
        reads.map(|(start, count)| Query::Read(Range::holding(start, count)))
    );
}

#[test]
fn a_unit_that_refuses_everything_costs_one_more_request_for_each_group() {
    let outcome = Scanner::with_500_files().scan(unit(|_| None));

    // The last is function 43.
    assert_eq!(outcome.asked.len(), 500 + 4 + 1);
}

#[test]
fn a_unit_that_takes_only_short_reads_is_read_in_halves() {
    let any_length = zeros_but_seven_at(1499);
    let outcome = Scanner::with_500_files().scan(|query| match query {
        Query::Read(range) if range.count > 32 => REFUSED,
        _ => any_length(query),
    });

    assert_eq!(outcome.identity, "M499");
    assert!(outcome.asked.len() <= 40, "{}", outcome.asked.len());
}

#[test]
fn merging_recognises_what_single_probes_would_whatever_the_holes() {
    let mut random = fastrand::Rng::with_seed(13);

    for _ in 0..100 {
        let probes: Vec<(u16, u16)> = (0..12)
            .map(|_| (random.u16(..30), random.u16(1..=2)))
            .collect();
        let memory: Vec<Option<u16>> = (0..32)
            .map(|_| {
                random
                    .choice([None, Some(0), Some(0), Some(0), Some(7)])
                    .unwrap()
            })
            .collect();
        let mut scanner = Scanner::new(probes.iter().enumerate().map(|(n, (start, count))| {
            format!(
                "model: M{n}, checks: [{{holding: {start}, type: u{}, expect: 7}}]",
                16 * count
            )
        }));

        let fits = |(start, count): &(u16, u16)| {
            let words = &memory[usize::from(*start)..][..usize::from(*count)];
            matches!(words, [Some(7)] | [Some(0), Some(7)])
        };
        let expected = probes.iter().position(fits).map(|n| format!("M{n}"));

        let outcome = scanner.scan(unit(|at| memory[usize::from(at)]));
        assert_eq!(
            outcome.is_recognised.then_some(outcome.identity),
            expected,
            "{probes:?} {memory:?}"
        );
    }
}

#[test]
fn a_register_that_one_file_reads_alone_is_merged_for_none() {
    let mut scanner = Scanner::new([
        "model: {holding: 9, expect: 1}",
        "model: {holding: 10, expect: 1}",
        "model: {holding: 11, expect: 340}",
        "model: {holding: 11, expect: 1648, alone: true}",
    ]);
    let outcome = scanner.scan(|query| match query {
        Query::Read(Range {
            start: 11,
            count: 1,
            ..
        }) => Answer::Words(vec![340]),
        _ => unit(|_| Some(0))(query),
    });

    assert_eq!(outcome.identity, "340");
}

#[test]
fn an_unrecognised_unit_gets_two_probes_at_a_rescan_and_all_once_an_hour() {
    let mut scanner = Scanner::with_500_files();

    let counts: Vec<usize> = (0..=121)
        .map(|_| scanner.scan(unit(|_| None)).asked.len())
        .collect();
    assert_eq!([counts[0], counts[120], counts[121]], [505, 501, 2]);
    assert!(counts[1..120].iter().all(|count| *count == 2));
}

#[test]
fn a_changed_answer_has_an_unrecognised_unit_probed_in_full() {
    let mut scanner = Scanner::with_500_files();
    assert!(!scanner.scan(unit(|_| None)).is_recognised);

    assert_eq!(scanner.scan(zeros_but_seven_at(1400)).identity, "M400");
}

#[test]
fn a_measurement_among_the_repeated_probes_does_not_keep_a_unit_probed_in_full() {
    let mut scanner = Scanner::with_500_files();

    let counts =
        [100, 101, 102, 103, 104].map(|value| scanner.scan(unit(|_| Some(value))).asked.len());
    assert_eq!(counts, [6, 6, 6, 2, 2]);
    assert_eq!(scanner.scan(zeros_but_seven_at(1003)).identity, "M3");
}

fn four_files() -> Scanner {
    Scanner::new([10, 20, 30, 40].map(|at| format!("model: {{holding: {at}, expect: 7}}")))
}

fn failing_at(
    address: u16,
    answer: Answer,
    unit: impl Fn(Query) -> Answer,
) -> impl Fn(Query) -> Answer {
    move |query| match query {
        Query::Read(range) if range.start == address => answer.clone(),
        _ => unit(query),
    }
}

#[test]
fn a_probe_that_keeps_failing_in_a_way_that_may_pass_is_repeated_until_it_is_answered() {
    let busy = Answer::Failed(Failure::Exception(Exception::DeviceBusy));

    for failure in [SILENT, busy] {
        let mut scanner = four_files();
        let starting = failing_at(40, failure, zeros_but_seven_at(40));
        let counts = [(); 5].map(|()| scanner.scan(&starting).asked.len());
        assert_eq!(counts, [5, 2, 2, 2, 2]);

        assert!(scanner.scan(zeros_but_seven_at(40)).is_recognised);
    }
}

#[test]
fn a_lost_probe_that_is_then_refused_causes_no_full_probe() {
    let mut scanner = four_files();
    scanner.scan(failing_at(30, SILENT, unit(|_| None)));

    assert_eq!(
        [(); 3].map(|()| scanner.scan(unit(|_| None)).asked.len()),
        [2; 3]
    );
}

#[test]
fn a_unit_that_loses_its_identity_for_a_moment_is_recognised_again_at_the_next_rescan() {
    let mut scanner = Scanner::new([
        "model: {holding: 10, expect: 7}",
        "model: {holding: 20, type: u32, expect: 7}",
        "model: {holding: 40, expect: 7}",
    ]);

    let found = [40, 0, 40].map(|at| scanner.scan(zeros_but_seven_at(at)).is_recognised);
    assert_eq!(found, [true, false, true]);
}

#[test]
fn a_register_that_reads_otherwise_when_merged_costs_a_known_unit_nothing_and_a_new_one_an_hour() {
    let files =
        || Scanner::new([9, 10, 11].map(|at| format!("model: {{holding: {at}, expect: 7}}")));
    let odd = |query| match query {
        Query::Read(Range {
            start: 11,
            count: 1,
            ..
        }) => Answer::Words(vec![7]),
        _ => unit(|_| Some(0))(query),
    };

    let mut known = files();
    known.prior.device = Some("test2".into());
    assert!(known.scan(odd).is_recognised);

    let mut new = files();
    assert_eq!(
        (0..200).position(|_| new.scan(odd).is_recognised),
        Some(120)
    );
}
