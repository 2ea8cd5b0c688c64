use std::sync::Arc;

use serde_json::json;

use super::*;
use crate::devices::{DeviceFile, sound_device};

fn file(section: &str) -> Arc<DeviceFile> {
    sound_device(
        "events: {scan: {payload: {code: {type: string}}}}\nactions: {print: {params: {text: {type: string}}}}",
        &format!("serial: {{{section}}}"),
    )
}

fn frames(section: &str, chunks: &[&[u8]]) -> Vec<Vec<u8>> {
    let mut framer = Framer::new(
        &file(section)
            .section::<crate::protocols::serial::device::SerialDevice>()
            .unwrap()
            .dialect
            .framing,
    );
    let mut frames = Vec::new();
    for chunk in chunks {
        framer.push(chunk);
        frames.extend(std::iter::from_fn(|| framer.next_frame()));
    }
    frames
}

#[test]
fn frames_come_out_whole_however_the_bytes_are_cut() {
    let mut random = fastrand::Rng::with_seed(10);
    for section in [
        r#"framing: {delimiter: "\r\n"}"#,
        r#"framing: {delimiter: ["\r", "\n"], start: $}, checksum: nmea"#,
        r#"framing: {delimiter: "\x03", start: $, trailer: 1}, checksum: {type: xor, skip: 1}"#,
        "framing: {length: 7}, checksum: crc16-modbus",
        "framing: {length: {at: 1, add: -41}, start: $}, checksum: crc16-ccitt",
    ] {
        let file = file(section);
        let framing = &file
            .section::<crate::protocols::serial::device::SerialDevice>()
            .unwrap()
            .dialect
            .framing;
        let bodies: Vec<Vec<u8>> = (0..50)
            .map(|_| {
                vec![
                    b'$',
                    b'0',
                    random.u8(b'a'..=b'z'),
                    random.u8(b'a'..=b'z'),
                    b'!',
                ]
            })
            .collect();
        let noise: &[u8] = if section.contains("checksum") {
            b"\xFF$\0"
        } else {
            b""
        };
        let stream = [
            noise.to_vec(),
            bodies
                .iter()
                .flat_map(|body| framing.wrap(body.clone()))
                .collect(),
        ]
        .concat();
        for size in [1, 2, 3, 64, 4096] {
            let found = frames(section, &stream.chunks(size).collect::<Vec<_>>());
            assert_eq!(
                found.iter().map(|frame| &frame[..5]).collect::<Vec<_>>(),
                bodies,
                "{section} by {size}"
            );
        }
    }
}

#[test]
fn a_megabyte_with_no_delimiter_takes_bounded_memory_and_is_no_frame() {
    let file = file(r#"framing: {delimiter: "\r\n"}"#);
    let mut framer = Framer::new(
        &file
            .section::<crate::protocols::serial::device::SerialDevice>()
            .unwrap()
            .dialect
            .framing,
    );
    for _ in 0..1024 {
        framer.push(&[b'x'; 1024]);
        assert_eq!(framer.next_frame(), None);
    }
    assert!(format!("{framer:?}").len() < 30_000);
    framer.push(b"\r\nW 1\r\n");
    assert_eq!(
        (framer.next_frame(), framer.dropped),
        (Some(b"W 1".to_vec()), 1)
    );
}

#[test]
fn random_bytes_never_panic_a_framer() {
    let mut random = fastrand::Rng::with_seed(11);
    let noise: Vec<u8> = (0..20_000).map(|_| random.u8(..8)).collect();
    for section in [
        r#"framing: {delimiter: "\x01\x02", start: "\x01", trailer: 2, max: 9}"#,
        "framing: {length: {at: 2, size: 2, add: -3}, max: 300}, checksum: sum",
    ] {
        assert!(!frames(section, &noise.chunks(7).collect::<Vec<_>>()).is_empty());
    }
}

#[test]
fn checksums_give_their_published_check_values() {
    for (kind, check) in [
        ("xor", "31"),
        ("sum", "DD"),
        ("lrc", "23"),
        ("crc8", "F4"),
        ("crc8-maxim", "A1"),
        ("crc16-modbus", "374B"),
        ("crc16-arc", "BB3D"),
        ("crc16-ccitt", "29B1"),
        ("crc16-xmodem", "31C3"),
        ("crc16-kermit", "2189"),
        ("crc32", "CBF43926"),
    ] {
        let file = file(&format!("framing: {{idle: 5ms}}, checksum: {kind}"));
        assert_eq!(
            hex::encode_upper(
                &file
                    .section::<crate::protocols::serial::device::SerialDevice>()
                    .unwrap()
                    .dialect
                    .framing
                    .wrap(b"123456789".to_vec())[9..]
            ),
            check,
            "{kind}"
        );
    }
}

#[test]
fn an_unasked_line_is_not_taken_for_the_reply() {
    let file = file(
        r#"framing: {delimiter: "\n"}, points: {p: {send: P, expect: '^(?<value>.+)$'}}, events: {scan: {expect: '^SCAN (?<code>.+)$'}}"#,
    );
    let device = file
        .section::<crate::protocols::serial::device::SerialDevice>()
        .unwrap();
    assert_eq!(
        ["12", "SCAN 007"].map(|frame| device.is_reply(frame, &device.patterns(&[0]))),
        [true, false]
    );
    assert_eq!(
        Value::from(device.events("SCAN 007").next().unwrap().1.unwrap()),
        json!({"code": "007"})
    );
}

#[test]
fn a_value_cannot_begin_a_second_command() {
    let file = file(
        r#"framing: {delimiter: "|"}, encoding: windows-1252, actions: {print: [{send: "P {text}"}, {send: [{hex: 1B 40}, {lines: "{text}"}]}]}"#,
    );
    let device = file
        .section::<crate::protocols::serial::device::SerialDevice>()
        .unwrap();
    let send = |step: usize, text: &str| {
        device.actions["print"][step]
            .send
            .render(&device.dialect, &|_| Some(text.into()))
    };
    assert!(
        ["a\rZ", "a\nZ", "a;Z", "a|Z", "\u{1b}@", "漢"]
            .iter()
            .all(|text| send(0, text).is_err())
    );
    assert!(send(1, "\u{1b}p").is_err());
    assert_eq!(send(1, "1 €;\r\n").unwrap(), b"\x1b@1 \x80;\n|");
}

#[test]
fn numbers_are_written_and_read_in_the_device_s_form() {
    let text = file(
        r#"framing: {delimiter: "\r"}, points: {p: {expect: '(?<value>.*)', access: read_write, decimals: 1, width: 5, write: {send: "S{value}"}}}"#,
    );
    assert_eq!(
        (
            text.section::<crate::protocols::serial::device::SerialDevice>()
                .unwrap()
                .write_frame(0, &json!(4.54))
                .unwrap(),
            text.quantise(0, &json!(4.54))
        ),
        (b"S004.5\r".to_vec(), Ok(json!(4.5)))
    );
    let binary = file(
        r#"framing: {length: 3}, encoding: hex, points: {p: {expect: '^AA(?<value>.{4})', type: i16, endian: little, scale: 0.1, access: read_write, write: {send: [BB, {number: "{value}", type: i16, endian: little}]}}}"#,
    );
    assert_eq!(
        binary
            .section::<crate::protocols::serial::device::SerialDevice>()
            .unwrap()
            .write_frame(0, &json!(-10))
            .unwrap(),
        [0xBB, 0x9C, 0xFF]
    );
    assert_eq!(
        binary
            .section::<crate::protocols::serial::device::SerialDevice>()
            .unwrap()
            .readings("AA9CFF", &[]),
        [(0, Ok(json!(-10.0)))]
    );
}

#[test]
fn a_formula_reads_the_other_groups() {
    let file = file(
        r#"framing: {delimiter: "\r"}, points: {p: {expect: '(?<value>\S*) (?<unit>\w+)', formula: 'if raw.unit == "g" { raw.value / 1000.0 } else { raw.value * 3 }'}}"#,
    );
    let read = |frame| {
        file.section::<crate::protocols::serial::device::SerialDevice>()
            .unwrap()
            .readings(frame, &[])
            .remove(0)
            .1
            .unwrap()
    };
    assert_eq!(
        ["1250 g", "0.1 x", " g"].map(read),
        [json!(1.25), json!(0.3), json!(null)]
    );
}
