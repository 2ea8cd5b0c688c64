//! Device files as users write them, against the bytes that they stand for.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::{Framer, SerialDevice, SerialRecogniser};
use crate::devices::{DeviceFile, sound_device};

const DESCRIPTOR: &str = "
events: {scan: {payload: {code: {type: string}}}}
actions:
  print: {params: {text: {type: string}}}
  show: {params: {text: {type: string}}}";

fn file(section: &str) -> Arc<DeviceFile> {
    sound_device(DESCRIPTOR, &format!("serial: {{{section}}}"))
}

fn device(file: &DeviceFile) -> &SerialDevice {
    file.section().unwrap()
}

/// The frames in `stream`, when it comes in pieces of `size` bytes.
fn frames(section: &str, stream: &[u8], size: usize) -> Vec<Vec<u8>> {
    let mut framer = Framer::new(&device(&file(section)).dialect.framing);

    let mut frames = Vec::new();
    for chunk in stream.chunks(size) {
        framer.push(chunk);
        while let Some(frame) = framer.next_frame() {
            frames.push(frame);
        }
    }
    frames
}

#[test]
fn frames_come_out_whole_however_the_bytes_are_cut() {
    let mut random = fastrand::Rng::with_seed(10);
    let mut letter = || random.u8(b'a'..=b'z');

    for section in [
        r#"framing: {delimiter: "\r\n"}"#,
        r#"framing: {delimiter: ["\r", "\n"], start: $}, checksum: nmea"#,
        r#"framing: {delimiter: "\x03", start: $, trailer: 1}, checksum: {type: xor, skip: 1}"#,
        "framing: {length: 7}, checksum: crc16-modbus",
        "framing: {length: {at: 1, add: -41}, start: $}, checksum: crc16-ccitt",
    ] {
        let file = file(section);
        let bodies: Vec<_> = (0..50)
            .map(|_| [b'$', b'0', letter(), letter(), b'!'])
            .collect();

        let mut stream = Vec::new();
        if section.contains("checksum") {
            let noise = b"\xFF$\0";
            stream.extend(noise);
        }
        for body in &bodies {
            stream.extend(device(&file).dialect.framing.wrap(body.to_vec()));
        }

        for size in [1, 2, 3, 64, 4096] {
            let found = frames(section, &stream, size);
            let found: Vec<_> = found.iter().map(|frame| &frame[..5]).collect();
            assert_eq!(found, bodies, "{section} by {size}");
        }
    }
}

#[test]
fn a_megabyte_with_no_delimiter_takes_bounded_memory_and_is_no_frame() {
    let file = file(r#"framing: {delimiter: "\r\n"}"#);
    let mut framer = Framer::new(&device(&file).dialect.framing);

    for _ in 0..1024 {
        framer.push(&[b'x'; 1024]);
        assert_eq!(framer.next_frame(), None);
    }
    assert!(format!("{framer:?}").len() < 30_000);

    framer.push(b"\r\nW 1\r\n");
    assert_eq!(framer.next_frame(), Some(b"W 1".to_vec()));
    assert_eq!(framer.take_dropped(), 1);
}

#[test]
fn random_bytes_never_panic_a_framer() {
    let mut random = fastrand::Rng::with_seed(11);
    let noise: Vec<u8> = (0..20_000).map(|_| random.u8(..8)).collect();

    for section in [
        r#"framing: {delimiter: "\x01\x02", start: "\x01", trailer: 2, max: 9}"#,
        "framing: {length: {at: 2, size: 2, add: -3}, max: 300}, checksum: sum",
    ] {
        assert!(!frames(section, &noise, 7).is_empty());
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
        ("crc16-x25", "6E90"),
        ("crc32", "CBF43926"),
    ] {
        let file = file(&format!("framing: {{idle: 5ms}}, checksum: {kind}"));

        let frame = device(&file).dialect.framing.wrap(b"123456789".to_vec());

        assert_eq!(hex::encode_upper(&frame[9..]), check, "{kind}");
    }
}

#[test]
fn an_unasked_line_is_not_taken_for_the_reply() {
    let file = file(
        r#"framing: {delimiter: "\n"},
        points: {p: {send: P, expect: '^(?<value>.+)$'}},
        events: {scan: {expect: '^SCAN (?<code>.+)$'}}"#,
    );
    let device = device(&file);
    let patterns = device.patterns(&[0]);

    assert!(device.is_reply("12", &patterns));
    assert!(!device.is_reply("SCAN 007", &patterns));

    let (_, payload) = device.events("SCAN 007").next().unwrap();
    assert_eq!(Value::from(payload.unwrap()), json!({"code": "007"}));
}

#[test]
fn a_value_cannot_begin_a_second_command() {
    let file = file(
        r#"framing: {delimiter: "|"},
        encoding: windows-1252,
        actions: {show: {send: "P {text}"}, print: {send: [{hex: 1B 40}, {lines: "{text}"}]}}"#,
    );
    let act = |action: &str, text: &str| {
        let params = Map::from_iter([("text".to_owned(), text.into())]);
        device(&file).act(action, &params)
    };

    for text in ["a\rZ", "a\nZ", "a;Z", "a|Z", "\u{1b}@", "漢"] {
        assert!(act("show", text).is_err(), "{text:?}");
    }
    assert!(act("print", "\u{1b}p").is_err());
    assert_eq!(
        act("print", "1 €;\r\n").unwrap()[0].frame,
        b"\x1b@1 \x80;\n|"
    );
}

#[test]
fn a_number_is_written_with_the_device_s_decimals_and_width() {
    let file = file(
        r#"framing: {delimiter: "\r"},
        points: {p: {
            expect: '(?<value>.*)', access: read_write,
            decimals: 1, width: 5, write: {send: "S{value}"}}}"#,
    );

    assert_eq!(
        device(&file).write(0, &json!(4.54)).unwrap().frame,
        b"S004.5\r"
    );
    assert_eq!(file.quantise(0, &json!(4.54)).unwrap(), json!(4.5));
}

#[test]
fn a_number_is_written_and_read_as_the_device_s_bytes() {
    let file = file(
        r#"framing: {length: 3},
        encoding: hex,
        points: {p: {
            expect: '^AA(?<value>.{4})', type: i16, endian: little, scale: 0.1, access: read_write,
            write: {send: [BB, {number: "{value}", type: i16, endian: little}]}}}"#,
    );
    let device = device(&file);

    assert_eq!(
        device.write(0, &json!(-10)).unwrap().frame,
        [0xBB, 0x9C, 0xFF]
    );
    assert_eq!(device.readings("AA9CFF", &[]), [(0, Ok(json!(-10.0)))]);
}

#[test]
fn a_formula_reads_the_other_groups() {
    let file = file(
        r#"framing: {delimiter: "\r"},
        points: {p: {
            expect: '(?<value>\S*) (?<unit>\w+)',
            formula: 'if raw.unit == "g" { raw.value / 1000.0 } else { raw.value * 3 }'}}"#,
    );
    let read = |frame| device(&file).readings(frame, &[]);

    assert_eq!(read("1250 g"), [(0, Ok(json!(1.25)))]);
    assert_eq!(read("0.1 x"), [(0, Ok(json!(0.3)))]);
    assert_eq!(read(" g"), [(0, Ok(json!(null)))]);
}

#[test]
fn a_recogniser_can_probe_once_its_file_is_gone() {
    let file =
        file(r#"framing: {delimiter: "\n"}, error: ^ERR, identify: {send: ID, expect: ^ACME}"#);
    let recogniser: Arc<SerialRecogniser> = device(&file).recogniser.clone();
    drop(file);

    assert_eq!(recogniser.steps[0].frame.as_deref(), Some(&b"ID\n"[..]));
    assert!(recogniser.steps[0].expects("ACME 1"));
    assert!(recogniser.dialect.is_refusal("ERR 2"));
}

#[test]
fn carriage_returns_before_a_line_end_are_no_part_of_the_frame() {
    for (section, stream) in [
        (r#"framing: {delimiter: "\r\n"}"#, &b"$A\r\r\n$A\r\n"[..]),
        (
            r#"framing: {delimiter: ["\r\n", "\n"]}, checksum: nmea"#,
            b"$A*41\r\r\n$A*41\n",
        ),
        (
            r#"framing: {delimiter: "\n", start: $}, checksum: nmea"#,
            b"$A*41\r\r\n$A*41\r\n",
        ),
    ] {
        assert_eq!(frames(section, stream, 1), [b"$A"; 2], "{section}");
    }

    let summed = r#"framing: {delimiter: "\r\n"}, checksum: sum"#;
    assert_eq!(frames(summed, b"\x06\x07\r\r\n", 1), [b"\x06\x07"]);
}

#[test]
fn a_frame_that_is_not_utf_8_is_read_as_latin_1() {
    let file = file(r#"framing: {delimiter: "\r"}"#);
    let decode = |bytes| device(&file).dialect.encoding.decode(bytes);

    assert_eq!(decode(b"21.5 \xB0C"), "21.5 °C");
    assert_eq!(decode("21.5 °C".as_bytes()), "21.5 °C");
}
