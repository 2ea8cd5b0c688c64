use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::identify::{Answer, Interview, Question, Step};
use super::read_plan::{Block, plan, split};
use super::schedule::{Job, Schedule};
use super::unit::{Poll, Unit};
use super::*;
use crate::devices::{DeviceFile, Sighting, sound_device};
use crate::identity::Place;
use crate::protocols::modbus::device::{Register, Table};

fn registers(points: &[String]) -> Vec<Register> {
    let points: Vec<String> = points
        .iter()
        .enumerate()
        .map(|(index, keys)| format!("p{index}: {{{keys}}}"))
        .collect();
    sound_device(
        "",
        &format!("modbus: {{points: {{{}}}}}", points.join(", ")),
    )
    .section::<crate::protocols::modbus::device::ModbusDevice>()
    .unwrap()
    .points
    .clone()
}

fn spans(blocks: &[Block]) -> Vec<(u16, u16)> {
    blocks
        .iter()
        .map(|block| (block.range.start, block.range.count))
        .collect()
}

fn holding(start: u16, count: u16) -> Range {
    Range {
        table: Table::Holding,
        start,
        count,
    }
}

#[test]
fn near_points_are_merged_and_a_lone_one_is_not() {
    let points = [
        "holding: 0, type: u32",
        "holding: 6",
        "holding: 3, alone: true",
        "holding: 30",
        "holding: 31, poll: 5s",
    ];
    assert_eq!(
        spans(&plan(&registers(&points.map(String::from)), 0..5, 8, 125)),
        [(0, 7), (30, 1), (31, 1), (3, 1)]
    );
}

#[test]
fn every_point_is_in_one_block_within_the_limits_also_after_splits() {
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..40 {
        let point = |_| {
            format!(
                "{}: {}, type: {}",
                random.choice(["holding", "input"]).unwrap(),
                random.u16(..200),
                random.choice(["u16", "f32", "u64"]).unwrap()
            )
        };
        let registers = registers(&(0..40).map(point).collect::<Vec<_>>());
        let max_block = random.u16(4..=125);
        let mut blocks = plan(&registers, 0..40, random.u16(..20), max_block);
        let mut seen = Vec::new();
        while let Some(block) = blocks.pop() {
            assert!(block.range.count <= max_block);
            assert!(
                block
                    .points
                    .iter()
                    .all(|point| registers[*point].range.table == block.range.table
                        && block.range.joined(registers[*point].range) == block.range)
            );
            match split(&block, &registers) {
                Some(halves) => blocks.extend(halves),
                None => seen.extend(block.points),
            }
        }
        seen.sort_unstable();
        assert_eq!(seen, (0..40).collect::<Vec<_>>());
    }
}

#[test]
fn a_refused_block_splits_at_its_widest_gap() {
    let registers = registers(&[0, 1, 2, 3, 9].map(|at| format!("holding: {at}")));
    assert_eq!(
        spans(&split(&plan(&registers, 0..5, 8, 125)[0], &registers).unwrap()),
        [(0, 4), (9, 1)]
    );
}

fn interview(files: &[Arc<DeviceFile>], answer: impl Fn(Question) -> Answer) -> (Step, usize) {
    let mut interview = Interview::new(None, None, files, false);
    for asked in 0.. {
        match interview.step(&Place::new("plant", "1"), files) {
            Step::Ask(question) => interview.record(question, answer(question)),
            outcome => return (outcome, asked),
        }
    }
    unreachable!()
}

#[test]
fn a_unit_is_recognised_by_probes_or_else_by_function_43() {
    let files = [sound_device(
        "",
        "modbus: {identify: {vendor: Acme, model: {holding: 5, enum: {7: TH20}, expect: TH20}, serial: {holding: 6}}}",
    )];
    let told = |model| match interview(&files, |question| {
        if let Question::Read(_) = question {
            Answer::Words(vec![model])
        } else {
            Answer::Text("X".to_owned())
        }
    })
    .0
    {
        Step::Found {
            sighting,
            doubtful: false,
        } => (sighting.identity.to_string(), sighting.device.is_some()),
        other => panic!("{other:?}"),
    };
    assert_eq!(told(7), ("Acme TH20 serial 7".to_owned(), true));
    assert_eq!(told(8), ("X X version X".to_owned(), false));
    assert_eq!(
        interview(&files, |_| Answer::Failed(Failure::Silent)),
        (Step::Absent(Failure::Silent), 1)
    );
    assert_eq!(
        interview(&files, |_| Answer::Failed(Failure::Absent)).0,
        Step::Absent(Failure::Absent)
    );
}

#[test]
fn a_lost_reply_makes_an_identity_doubtful() {
    let files = [sound_device(
        "",
        "modbus: {identify: {model: {holding: 5, expect: 7}, serial: {holding: 6}}}",
    )];
    let answer = |question| {
        if question == Question::Read(holding(5, 1)) {
            Answer::Words(vec![7])
        } else {
            Answer::Failed(Failure::Silent)
        }
    };
    assert!(matches!(
        interview(&files, answer).0,
        Step::Found { doubtful: true, .. }
    ));
}

#[test]
fn a_dead_unit_and_an_endless_sweep_leave_nine_tenths_of_the_polls() {
    let (every, timeout, start) = (
        Duration::from_millis(100),
        Duration::from_secs(1),
        Instant::now(),
    );
    let mut units: BTreeMap<u8, Unit> = (1..=247)
        .map(|id| {
            (
                id,
                Unit {
                    urgent: false,
                    ..Unit::new(start)
                },
            )
        })
        .collect();
    units.get_mut(&2).unwrap().sighting = Some(Sighting::unnamed(Place::new("plant", "2")));
    let live = units.get_mut(&1).unwrap();
    (live.online, live.look_at) = (true, start + Duration::from_secs(9999));
    live.polls = vec![Poll::new(
        Block {
            range: holding(0, 1),
            points: vec![0],
            every,
        },
        start,
    )];
    let (mut schedule, mut now, mut polls, mut looks) =
        (Schedule::default(), start, 0, BTreeMap::new());
    while now < start + Duration::from_secs(600) {
        match schedule.next(&units, timeout, now) {
            Job::Poll { .. } => {
                polls += 1;
                units.get_mut(&1).unwrap().polls[0].due = now + every;
            }
            Job::Look { unit, kind } => {
                now += timeout;
                schedule.looked(kind, timeout, now);
                units.get_mut(&unit).unwrap().look_at = now;
                *looks.entry(unit == 2).or_insert(0) += 1;
            }
            Job::Wait(until) => now = until.unwrap(),
        }
    }
    assert!(
        polls >= 5400 && looks[&true] >= 20 && looks[&false] >= 20,
        "{polls} polls, {looks:?}"
    );
}

#[test]
fn a_poll_that_is_nearly_due_goes_along_and_keeps_its_pace() {
    let (every, start) = (Duration::from_secs(1), Instant::now());
    let unit = |(id, millis)| {
        let block = Block {
            range: holding(0, 1),
            points: Vec::new(),
            every,
        };
        let polls = vec![Poll::new(block, start + Duration::from_millis(millis))];
        (
            id,
            Unit {
                online: true,
                look_at: start + 99 * every,
                polls,
                ..Unit::new(start)
            },
        )
    };
    let (mut units, mut now, mut polled) = (
        BTreeMap::from([(1, 0), (2, 40), (3, 60)].map(unit)),
        start,
        Vec::new(),
    );
    while polled.len() < 6 {
        match Schedule::default().next(&units, every, now) {
            Job::Poll { unit, index } => {
                units
                    .get_mut(&unit)
                    .unwrap()
                    .take(index, &Ok(vec![0]), &mut Vec::new(), now);
                polled.push((unit, (now - start).as_millis()));
            }
            Job::Wait(until) => now = until.unwrap(),
            look => panic!("{look:?}"),
        }
    }
    assert_eq!(
        polled,
        [(1, 0), (2, 0), (3, 60), (1, 1000), (2, 1000), (3, 1060)]
    );
}

#[tokio::test]
async fn late_reply_never_lands_on_the_next_point() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let host: Arc<str> = listener.local_addr().unwrap().to_string().into();
    // Answers the first request only when the second has come, and then both, byte by byte.
    let device = async {
        let mut stream = listener.accept().await.unwrap().0;
        let mut requests = [0; 24];
        stream.read_exact(&mut requests).await.unwrap();
        for request in requests.chunks(12) {
            for byte in [request[0], request[1], 0, 0, 0, 5, 1, 3, 2, 0, request[9]] {
                stream.write_all(&[byte]).await.unwrap();
                tokio::task::yield_now().await;
            }
        }
        stream
    };
    let settings = ModbusSettings {
        timeout: Duration::from_millis(500),
        ..ModbusSettings::default()
    };
    let mut connection = Connections::default().to(
        Some(host),
        Arc::new(settings),
        Arc::new(Health::new("plant".into())),
    );
    let reads = async {
        [
            connection.read(1, holding(11, 1)).await,
            connection.read(1, holding(22, 1)).await,
        ]
    };
    assert_eq!(
        tokio::join!(reads, device).0,
        [Err(Failure::Silent), Ok(vec![22])]
    );
}
