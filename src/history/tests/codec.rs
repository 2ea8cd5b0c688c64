use serde_json::json;

use super::*;
use crate::history::block::Block;
use crate::history::codec::bytes::{self, Deflater};
use crate::history::codec::run::{self, Run};
use crate::history::counter::Counter;
use crate::history::summary::decode_roll_up;

fn random_samples(random: &mut fastrand::Rng) -> Vec<Sample> {
    let is_plain = random.bool();
    let length = random.choice([0, 1, 2, 47, 48, 300]).unwrap();
    let mut time = START;

    let sample = |_| {
        time += random.i64(0..20_000);
        let datum = match is_plain {
            true => number(f64::from(random.u16(200..260)) / 10.0),
            false => random_datum(random),
        };
        Sample { time, datum }
    };
    (0..length).map(sample).collect()
}

fn block_of(samples: Vec<Sample>) -> Block {
    Block {
        from: START,
        until: START + DAY,
        held: number(-0.25),
        counter: Counter::default(),
        samples,
    }
}

#[test]
fn any_samples_come_back_exactly_from_a_run_and_from_a_block() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut deflater = Deflater::default();

    for _ in 0..200 {
        let samples = random_samples(&mut random);

        let mut run = Run::default();
        for sample in &samples {
            run.push(sample.time - START, &sample.datum);
        }
        let mut decoded = Vec::new();
        run::decode(run.bytes(), START, |sample| decoded.push(sample)).unwrap();
        assert_eq!(decoded, samples);

        let block = block_of(samples);
        assert_eq!(
            Block::decode(&block.encode(&mut deflater).unwrap()),
            Some(block)
        );
    }
}

#[test]
fn damaged_bytes_fail_their_checksum_and_panic_no_decoder() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut deflater = Deflater::default();

    for _ in 0..300 {
        let block = block_of(random_samples(&mut random));
        let mut encoded = block.encode(&mut deflater).unwrap();
        let mut envelope = deflater.wrap(encoded.clone());
        assert_eq!(bytes::unwrap(&envelope).as_deref(), Some(&*encoded));

        for bytes in [&mut encoded, &mut envelope] {
            let place = random.usize(..bytes.len());
            bytes[place] ^= 1 << random.u8(..8);
        }
        assert_eq!(bytes::unwrap(&envelope), None);

        Block::decode(&encoded);
        run::decode(&encoded, START, drop);
        decode_roll_up(&[&[random.u8(..100)], &*encoded].concat(), |_, _| {});
    }
}

#[test]
fn a_value_comes_back_as_the_json_that_it_was() {
    let values = [
        json!(21.5),
        json!(-3),
        json!(u64::MAX),
        json!(9_007_199_254_740_993_i64),
        json!(true),
        json!("=1+1"),
        json!([1, {"a": null}]),
    ];

    for value in values {
        assert_eq!(Datum::of(&value, Quality::Good).value(), value);
        assert_eq!(Datum::of(&value, Quality::Stale), STALE);
    }
    assert_eq!(
        Datum::of(&"x".repeat(20_000).into(), Quality::Good),
        Datum::MISSING
    );
}

#[test]
fn times_are_taken_as_people_and_urls_give_them() {
    let zone = TimeZone::get("Europe/Stockholm").unwrap();
    let from = |text| parse_range(Some(text), None, timestamp(START), &zone).map(|it| it.start);

    for text in [
        "2027-02-28T00:00:00Z",
        "2027-02-28T01:00:00+01:00",
        "2027-02-28T01:00:00 01:00",
        "2027-02-28T01:00",
        "2027-02-28 01:00",
        "1d",
        "-24h",
    ] {
        assert_eq!(from(text).unwrap(), START - DAY, "{text}");
    }
    assert_eq!(from("2027-02-28").unwrap(), START - DAY - HOUR);

    for text in ["", "06:30", "yesterday", "2027-02-30"] {
        assert!(from(text).is_err(), "{text}");
    }
    assert!(parse_range(Some("1h"), Some("2h"), timestamp(START), &zone).is_err());
}
