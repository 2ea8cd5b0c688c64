//! Telegrams as meters send them, whole and damaged, against the points that they give.

use std::sync::Arc;

use crc::{CRC_16_ARC, CRC_16_IBM_SDLC, Crc};
use serde_json::{Value, json};

use super::shows_encryption;
use crate::devices::{DeviceFile, sound_device};
use crate::protocols::serial::device::{Framer, SerialDevice};
use crate::values::Reading;

const POWER: [u8; 6] = [1, 0, 16, 7, 0, 255];
const WATTS: u8 = 27;

fn meter(framing: &str, point: &str) -> Arc<DeviceFile> {
    sound_device(
        "",
        &format!("serial: {{framing: {framing}, points: {{p: {{{point}}}}}}}"),
    )
}

/// What the point reads from each telegram in `stream`, when that comes in pieces of `size`.
fn readings(file: &DeviceFile, stream: &[u8], size: usize) -> Vec<Reading> {
    let device: &SerialDevice = file.section().unwrap();
    let mut framer = Framer::new(&device.dialect.framing);

    let mut readings = Vec::new();
    for chunk in stream.chunks(size) {
        framer.push(chunk);
        while let Some(frame) = framer.next_frame() {
            let text = device.dialect.encoding.decode(&frame);
            readings.push(device.readings(&text, &[]).remove(0).1);
        }
    }
    readings
}

fn dsmr(lines: &[&str]) -> Vec<u8> {
    let covered = format!(
        "/ACM5METER\r\n\r\n1-3:0.2.8(50)\r\n{}\r\n!",
        lines.join("\r\n")
    );
    let crc = Crc::<u16>::new(&CRC_16_ARC).checksum(covered.as_bytes());

    format!("{covered}{crc:04X}\r\n").into_bytes()
}

fn read_dsmr(point: &str, lines: &[&str]) -> Reading {
    readings(&meter("dsmr", point), &dsmr(lines), 64).remove(0)
}

fn server(maker: &[u8; 3], number: u32) -> Vec<u8> {
    [&[10, 1][..], maker, &[0], &number.to_be_bytes()].concat()
}

/// A telegram whose one reading is the power, in hundredths. `value` is an element.
fn sml(server: &[u8], value: &[u8]) -> Vec<u8> {
    let entry = [
        &[0x77, 7][..],
        &POWER,
        &[1, 1, 0x62, WATTS, 0x52, 0xFE],
        value,
        &[1],
    ]
    .concat();
    let response = [&[0x77, 1, 11][..], server, &[1, 1, 0x71], &entry, &[1, 1]].concat();
    let head = [0x76, 2, 9, 0x62, 0, 0x62, 0, 0x72, 0x63, 7, 1];
    let message = [&head[..], &response, &[0x63, 0, 0, 0]].concat();

    let mut frame = vec![0x1B, 0x1B, 0x1B, 0x1B, 1, 1, 1, 1];
    let mut escapes = 0;
    for byte in &message {
        frame.push(*byte);
        escapes = if *byte == 0x1B { escapes + 1 } else { 0 };
        if escapes == 4 {
            frame.extend([0x1B; 4]);
            escapes = 0;
        }
    }

    let padding = message.len().next_multiple_of(4) - message.len();
    frame.extend(&[0; 3][..padding]);
    frame.extend([0x1B, 0x1B, 0x1B, 0x1B, 0x1A, padding as u8]);
    with_x25(frame)
}

fn with_x25(mut frame: Vec<u8>) -> Vec<u8> {
    frame.extend(
        Crc::<u16>::new(&CRC_16_IBM_SDLC)
            .checksum(&frame)
            .to_le_bytes(),
    );
    frame
}

/// A telegram of each kind whose power is so many watts.
fn of_watts(framing: &str, watts: i32) -> Vec<u8> {
    match framing {
        "dsmr" => dsmr(&[&format!("1-0:16.7.0({watts}*W)")]),
        _ => {
            let value = [&[0x59][..], &(100 * i64::from(watts)).to_be_bytes()].concat();
            sml(&server(b"ACM", 7), &value)
        }
    }
}

#[test]
fn a_value_is_converted_to_the_unit_of_its_point() {
    for (unit, given, expected) in [
        ("W", "01.193*kW", json!(1193)),
        ("kWh", "006545766*Wh", json!(6545.766)),
        ("var", "0.504*kVAr", json!(504)),
        ("m³", "00012.5*m3", json!(12.5)),
        ("GJ", "1500*MJ", json!(1.5)),
        ("W", "00000000", json!(null)),
    ] {
        let point = format!("obis: 1-0:1.7.0, unit: {unit}");
        assert_eq!(
            read_dsmr(&point, &[&format!("1-0:1.7.0({given})")]),
            Ok(expected)
        );
    }

    for given in ["5*kWh", "5*mW", "five*W"] {
        let line = format!("1-0:1.7.0({given})");
        assert!(
            read_dsmr("obis: 1-0:1.7.0, unit: W", &[&line]).is_err(),
            "{given}"
        );
    }
}

#[test]
fn the_first_sum_that_is_whole_counts_and_an_absent_value_is_not_zero() {
    let point = "obis: [1-0:1.8.0, 1-0:1.8.1 + 1-0:1.8.2 - 1-0:2.8.0]";
    let parts = [
        "1-0:1.8.1(0.1*kWh)",
        "1-0:1.8.2(0.2*kWh)",
        "1-0:2.8.0(1*kWh)",
    ];

    assert_eq!(
        read_dsmr(point, &["1-0:1.8.0*255(7*kWh)", parts[0]]),
        Ok(json!(7))
    );
    assert_eq!(read_dsmr(point, &parts), Ok(json!(-0.7)));
    assert_eq!(read_dsmr(point, &parts[..2]), Ok(Value::Null));
    assert_eq!(read_dsmr(point, &["1-0:1.8.0*101(7*kWh)"]), Ok(Value::Null));
}

#[test]
fn gas_is_found_by_its_device_type_on_any_channel() {
    let lines = [
        "0-1:24.1.0(007)",
        "0-1:24.2.1(250101120000W)(00872.234*m3)",
        "0-2:24.1.0(003)",
        "0-2:24.2.1(700101010000W)(00000000)",
        "0-4:24.1.0(003)",
        "0-4:24.2.1(250101120000W)(00246.138*m3)",
    ];
    let of_type = |number| format!("obis: 0-n:24.2.1, unit: m3, device_type: {number}");

    assert_eq!(read_dsmr(&of_type(3), &lines), Ok(json!(246.138)));
    assert_eq!(read_dsmr(&of_type(7), &lines), Ok(json!(872.234)));
    assert_eq!(read_dsmr(&of_type(4), &lines), Ok(Value::Null));
}

#[test]
fn only_a_telegram_that_tells_no_version_may_lack_its_crc() {
    let file = meter("dsmr", "obis: 1-0:1.7.0");
    let read = |lines: &str| readings(&file, format!("/ACM5\r\n\r\n{lines}!\r\n").as_bytes(), 9);

    assert_eq!(read("1-0:1.7.0(2*kW)\r\n"), [Ok(json!(2))]);
    assert_eq!(read("1-3:0.2.8(42)\r\n1-0:1.7.0(2*kW)\r\n"), []);
    assert_eq!(read("1-0:1.7.0(2*kW)\r\n1-0:2.\0.0(0*kW)\r\n"), []);
}

#[test]
fn the_sign_of_the_power_is_mended_only_for_the_dzg_meters_that_have_it_wrong() {
    let file = meter("sml", "obis: 1-0:16.7.0");
    let read = |maker, number, value| readings(&file, &sml(&server(maker, number), value), 64);
    let short: &[u8] = &[0x53, 0x9C, 0x40];

    assert_eq!(read(b"DZG", 42_000_001, short), [Ok(json!(400))]);
    assert_eq!(read(b"DZG", 58_999_999, short), [Ok(json!(400))]);
    assert_eq!(read(b"DZG", 50_000_000, short), [Ok(json!(-255.36))]);
    assert_eq!(read(b"EMH", 42_000_001, short), [Ok(json!(-255.36))]);
    assert_eq!(
        read(b"DZG", 42_000_001, &[0x55, 0xFF, 0xFF, 0x9C, 0x40]),
        [Ok(json!(-255.36))]
    );
}

#[test]
fn a_value_that_looks_like_the_end_of_an_sml_telegram_is_read_whole() {
    let file = meter("sml", "obis: 1-0:16.7.0");
    let telegram = sml(&server(b"ACM", 7), &[0x66, 0x1B, 0x1B, 0x1B, 0x1B, 0x1A]);

    assert_eq!(readings(&file, &telegram, 1), [Ok(json!(1164188782.34))]);
}

#[test]
fn whole_telegrams_are_read_and_cut_or_changed_ones_give_no_value() {
    let mut random = fastrand::Rng::with_seed(32);

    for framing in ["dsmr", "sml"] {
        let file = meter(framing, "obis: 1-0:16.7.0");

        for _ in 0..300 {
            let mut damaged = of_watts(framing, 999_999);
            let at = random.usize(..damaged.len() - 3);
            if random.bool() {
                damaged.truncate(at);
            } else {
                // Never only the case of a letter, which a digit of a CRC may have either way.
                damaged[at] ^= random.u8(1..32);
            }

            let watts = [(); 3].map(|()| random.i32(-90_000..90_000));
            let [first, second, third] = watts.map(|watts| of_watts(framing, watts));
            let stream = [first, damaged, second, third].concat();

            // The damage may take the telegram that follows with it, but no more.
            let read = readings(&file, &stream, random.usize(1..200));
            let all = watts.map(|watts| Ok(json!(watts)));
            assert!(
                read == all || read == [all[0].clone(), all[2].clone()],
                "{read:?}"
            );
        }
    }
}

#[test]
fn no_bytes_panic_a_parser_even_behind_a_right_checksum() {
    let mut random = fastrand::Rng::with_seed(33);
    let point = "obis: 1-0:16.7.0 + 1-0:16.7.0, unit: W";
    let (of_sml, of_dsmr) = (meter("sml", point), meter("dsmr", point));
    let pieces = [
        "1-0:16.7.0(",
        ")",
        "(",
        "*",
        "kW",
        "GW",
        "9999999999999",
        ".",
        "-",
        "é",
        "\r\n",
    ];
    let mut sound = 0;

    for _ in 0..5000 {
        let mut frame = of_watts("sml", 1);
        frame.truncate(frame.len() - 2);
        for _ in 0..random.usize(1..4) {
            let at = random.usize(8..frame.len() - 6);
            frame[at] = random.u8(..);
        }
        sound += readings(&of_sml, &with_x25(frame), 64).len();

        let value: String = (0..5).map(|_| random.choice(pieces).unwrap()).collect();
        sound += readings(&of_dsmr, &dsmr(&[&format!("1-0:16.7.0({value})")]), 64).len();
    }
    assert!(sound > 5000, "{sound}");

    let nested = [
        &of_watts("sml", 1)[..8],
        &[0x71; 6000],
        b"\x1b\x1b\x1b\x1b\x1a\0",
    ]
    .concat();
    assert_eq!(readings(&of_sml, &with_x25(nested), 4096), []);
}

#[test]
fn an_encrypted_message_is_told_from_a_plain_telegram() {
    assert!(shows_encryption(
        b"\0\xdb\x08SAGgp\x01\x02\x03\x82\x01\xf2\x30\0\0"
    ));
    assert!(!shows_encryption(&of_watts("dsmr", 5)));
    assert!(!shows_encryption(&of_watts("sml", 5)));
}
