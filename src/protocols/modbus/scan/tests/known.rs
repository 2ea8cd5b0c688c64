//! Rescans and checks of a unit that has an identity.

use super::*;
use crate::devices::Sighting;

const FILES: [&str; 3] = [
    "model: {holding: 5, expect: 7}, version: {holding: 8}, serial: {holding: 6}",
    "model: {holding: 20, expect: 9}",
    "model: Any, checks: [{holding: 30}]",
];

fn passing_failures() -> [Failure; 6] {
    [
        Failure::Timeout,
        Failure::Closed,
        Failure::of_exception_code(4),
        Failure::of_exception_code(5),
        Failure::of_exception_code(6),
        Failure::of_exception_code(0x0B),
    ]
}

/// Of the first file, with this serial.
fn chiller(serial: u16) -> impl Fn(Query) -> Answer {
    unit(move |at| match at {
        5 => Some(7),
        6 => Some(serial),
        _ => Some(1),
    })
}

fn sighted(index: &Arc<ProbeIndex>, unit: impl Fn(Query) -> Answer) -> Box<Found> {
    identify(index, Prior::default(), unit).unwrap()
}

fn identify(
    index: &Arc<ProbeIndex>,
    prior: Prior,
    unit: impl Fn(Query) -> Answer,
) -> Option<Box<Found>> {
    let now = Instant::now();
    let mut identification =
        Identification::new(Place::new("plant", "1"), prior, index.clone(), now);

    loop {
        match identification.step(now) {
            Step::Ask(query) => identification.record(query, unit(query)),
            Step::Absent(_) | Step::Inconclusive(_) => return None,
            Step::Found(found) => return Some(found),
        }
    }
}

/// What each of eight rescans in a row makes of the unit, if they all start from `last`.
fn rescans(
    index: &Arc<ProbeIndex>,
    last: &Sighting,
    unit: impl Fn(Query) -> Answer,
) -> Vec<Option<String>> {
    let rescan = |attempts| {
        let prior = Prior {
            ping: Some(Query::Read(Range::holding(0, 1))),
            device: last.device.clone(),
            is_device_current: attempts % 3 == 0,
            last_known: Some(LastKnown::new(last, attempts)),
            ..Prior::default()
        };
        Some(identify(index, prior, &unit)?.sighting.identity.to_string())
    };

    (0..8).map(rescan).collect()
}

/// The result, and how many requests it took.
fn check(
    index: &ProbeIndex,
    found: &Found,
    unit: impl Fn(Query) -> Answer,
) -> (Result<bool, Failure>, usize) {
    let mut check = Check::new(&found.sighting, index, &found.lost);

    for asked in 0.. {
        match check.is_same() {
            Ok(is_same) => return (Ok(is_same), asked),
            Err(Unsettled::Failed(failure)) => return (Err(failure), asked),
            Err(Unsettled::Ask(query)) => check.record(query, unit(query)),
        }
    }
    unreachable!()
}

#[test]
fn no_passing_failure_of_any_probe_changes_an_identity_or_passes_a_check() {
    let index = Scanner::new(FILES).index;
    let found = sighted(&index, chiller(1));

    for failure in passing_failures() {
        for address in [5, 6, 8] {
            let unit = failing_at(address, Answer::Failed(failure.clone()), chiller(1));

            assert_eq!(rescans(&index, &found.sighting, &unit), [const { None }; 8]);
            assert_eq!(check(&index, &found, &unit).0, Err(failure.clone()));
        }
    }
}

#[test]
fn no_passing_failure_changes_what_a_unit_said_by_function_43() {
    let index = Scanner::new(&FILES[..2]).index;
    let own_word = |answer: Answer| {
        move |query| match query {
            Query::Object(_) => answer.clone(),
            Query::Read(_) | Query::ReadDoubleWords(_) => REFUSED,
        }
    };
    let found = sighted(&index, own_word(Answer::Text("X".to_owned())));

    for failure in passing_failures() {
        let unit = own_word(Answer::Failed(failure));
        assert_eq!(rescans(&index, &found.sighting, unit), [const { None }; 8]);
    }
}

#[test]
fn other_hardware_is_recognised_although_it_ignores_the_probes_of_the_last() {
    let index = Scanner::new(FILES).index;
    let found = sighted(&index, chiller(1));

    let drive = failing_at(5, SILENT, unit(|_| Some(9)));
    assert_eq!(
        rescans(&index, &found.sighting, drive)[1].as_deref(),
        Some("9")
    );
}

#[test]
fn a_refusal_counts_as_an_answer_once_it_has_outlasted_a_boot() {
    let index = Scanner::new(FILES).index;
    let found = sighted(&index, chiller(1));

    let results = rescans(&index, &found.sighting, unit(|_| None));
    assert_eq!(results.iter().position(Option::is_some), Some(3));
}

#[test]
fn a_check_asks_only_what_gave_the_identity() {
    let index = Scanner::new(FILES).index;
    let found = sighted(&index, chiller(1));
    assert_eq!(check(&index, &found, chiller(1)), (Ok(true), 3));
    assert_eq!(check(&index, &found, chiller(2)), (Ok(false), 3));
    assert_eq!(check(&index, &found, unit(|_| None)), (Ok(false), 1));

    let has_no_version = failing_at(8, SILENT, chiller(1));
    let found = sighted(&index, &has_no_version);
    assert_eq!(check(&index, &found, &has_no_version), (Ok(true), 2));
}
