use serde_json::json;

use super::codec::{Codec, Encoded};
use super::*;
use crate::devices::sound_device;
use crate::protocols::modbus::address::Address;

fn register(keys: &str) -> Register {
    let file = sound_device("", &format!("modbus: {{points: {{p: {{{keys}}}}}}}"));
    let device = file.section::<ModbusDevice>().unwrap();
    device.points[0].clone()
}

fn codec(keys: &str) -> Codec {
    register(&format!("holding: 0, {keys}")).codec
}

#[test]
fn registers_decode_to_the_digits_that_were_meant() {
    for (keys, words, printed) in [
        ("type: f32, order: cdab", &[0x077A, 0x429B][..], "77.5146"),
        (
            "type: u64, order: cdab",
            &[4, 3, 2, 1],
            &0x0001_0002_0003_0004_u64.to_string(),
        ),
        (
            "type: u32, order: badc",
            &[0x0201, 0x0403],
            &0x0102_0304.to_string(),
        ),
        (
            "type: u32, order: dcba",
            &[0x0403, 0x0201],
            &0x0102_0304.to_string(),
        ),
        ("scale: 0.01", &[23773], "237.73"),
        ("scale: 0.1", &[68], "6.8"),
        ("scale: 0.1, offset: -40", &[403], "0.3"),
        ("type: f32", &[0x4366, 0x199A], "230.1"),
        ("type: f32, scale: 1000", &[0x3F8C, 0xCCCD], "1100.0"),
        ("type: u64", &[0x0020, 0, 0, 1], "9007199254740993"),
        (
            "type: u64, scale: 10",
            &[0x0020, 0, 0, 1],
            "90071992547409930",
        ),
        ("type: i48", &[0xFFFF, 0xFFFF, 0xFFFE], "-2"),
        ("type: i16, scale: 0.1, missing: 0x8000", &[0x8000], "null"),
        ("type: i16, missing: [1, -1]", &[0xFFFF], "null"),
        ("type: f32", &[0x7FC0, 0], "null"),
        ("type: f32, missing: -9999", &[0xC61C, 0x3C00], "null"),
        (
            "type: string, length: 3",
            &[0x2041, 0x4200, 0x4344],
            "\"AB\"",
        ),
        ("type: string, length: 3", &[0x0041, 0x0042, 0], "\"AB\""),
        (
            "type: string, length: 2, order: badc",
            &[0x4241, 0xFF43],
            "\"ABC\u{fffd}\"",
        ),
        ("type: hex, length: 2", &[0x00A1, 0xB2C3], "\"00A1B2C3\""),
        ("bit: 3", &[0b1000], "true"),
        ("bit: 2", &[0b1011], "false"),
        ("type: u32, bits: 16-19", &[0x00A5, 0xFFFF], "5"),
        ("enum: {0: off, 0x10: heat}", &[16], "\"heat\""),
        ("enum: {0: off}", &[7], "7"),
    ] {
        assert_eq!(codec(keys).decode(words).to_string(), printed, "{keys}");
    }
}

#[test]
fn writes_land_on_the_exact_step() {
    for (keys, value, words) in [
        ("scale: 0.1", json!(5.1), &[51][..]),
        ("type: i16", json!(-100), &[0xFF9C]),
        ("type: f32, order: cdab", json!(77.5146), &[0x077A, 0x429B]),
        ("enum: {0: off, 2: heat}", json!("heat"), &[2]),
        ("type: string, length: 2", json!("ABC"), &[0x4142, 0x4300]),
    ] {
        assert_eq!(
            codec(keys).encode(&value),
            Ok(Encoded {
                words: words.to_vec(),
                mask: None
            }),
            "{keys}"
        );
    }
    assert_eq!(
        codec("bits: 4-7").encode(&json!(5)),
        Ok(Encoded {
            words: vec![0x50],
            mask: Some(vec![0xF0])
        })
    );
    assert_eq!(codec("scale: 0.1").quantise(&json!(4.54)), Ok(json!(4.5)));
}

#[test]
fn a_value_that_does_not_fit_is_an_error() {
    for (keys, value) in [
        ("type: u16", json!(70000)),
        ("type: u16", json!(-1)),
        ("type: u64", json!(1e300)),
        ("type: f32", json!(1e300)),
        ("type: u16", json!("5")),
        ("bits: 0-1", json!(4)),
        ("enum: {0: off}", json!("on")),
        ("type: string, length: 1", json!("ABC")),
        ("missing: 9", json!(9)),
    ] {
        assert!(codec(keys).quantise(&value).is_err(), "{keys} took {value}");
    }
}

#[test]
fn what_was_read_writes_the_same_registers() {
    let mut random = fastrand::Rng::with_seed(5);
    for kind in [
        "u16", "i16", "u32", "i32", "u48", "i48", "u64", "i64", "f32", "f64",
    ] {
        for order in ["abcd", "cdab", "badc", "dcba"] {
            let scaling = if kind.ends_with("64") || kind == "f32" {
                ""
            } else {
                "scale: 0.01, offset: -273.15"
            };
            let codec = codec(&format!("type: {kind}, order: {order}, {scaling}"));
            for _ in 0..200 {
                let words: Vec<u16> = (0..codec.width()).map(|_| random.u16(..)).collect();
                let value = codec.decode(&words);
                assert!(
                    value.is_null() || codec.encode(&value).unwrap().words == words,
                    "{kind} {order} {words:?} as {value}"
                );
            }
        }
    }
}

#[test]
fn register_numbers_and_wire_addresses_are_never_mixed() {
    assert_eq!(
        register("register: 40001").range.to_string(),
        "holding 0 (register 40001)"
    );
    assert_eq!(
        register("holding: 40001").range.to_string(),
        "holding 40001 (register 440002)"
    );
    assert_eq!(
        register("register: 00017").range.to_string(),
        "coil 16 (register 00017)"
    );
    assert_eq!(
        register("register: 365536").range.to_string(),
        "input 65535 (register 365536)"
    );
    for wrong in ["40000", "12", "20001", "465537", "4é01", "4+001"] {
        assert_eq!(Address::of_register_number(wrong), None);
    }
}

#[test]
fn a_scale_register_is_read_with_its_value() {
    let point = register("holding: 10, scale_from: {holding: 12}");
    let decode =
        |exponent: i16| point.decode(point.extent(), &[14105, 0, exponent.cast_unsigned()]);
    assert_eq!(
        [-1, -2, 1, i16::MIN].map(decode),
        [json!(1410.5), json!(141.05), json!(141050), json!(null)].map(Ok)
    );
    assert!(decode(500).is_err());
}

#[test]
fn bcd_is_read_and_written_by_its_digits() {
    for (keys, number, words) in [
        ("type: bcd16", json!(1234), &[0x1234][..]),
        (
            "type: bcd32, order: cdab, scale: 0.01",
            json!(120034.56),
            &[0x3456, 0x1200],
        ),
        (
            "type: bcd64",
            json!(9_999_999_999_999_999_u64),
            &[0x9999; 4],
        ),
        ("type: bcd16, bits: 8-13", json!(39), &[0x3900]),
    ] {
        assert_eq!(codec(keys).decode(words), number, "{keys}");
        assert_eq!(codec(keys).encode(&number).unwrap().words, words, "{keys}");
    }

    assert!(codec("type: bcd16").encode(&json!(10_000)).is_err());
    assert!(codec("type: bcd16, bits: 8-13").encode(&json!(40)).is_err());

    let point = register("holding: 0, type: bcd16, missing: 0xFFFF");
    assert!(point.decode(point.range, &[0x12A4]).is_err());
    assert_eq!(point.decode(point.range, &[0xFFFF]), Ok(json!(null)));
}

#[test]
fn a_fallback_stands_in_only_for_a_missing_value() {
    let point =
        register("holding: 2, missing: 9, fallback: [{holding: 0}, {holding: 1}], scale: 2");
    let decode = |words: [u16; 3]| point.decode(point.extent(), &words).unwrap();

    assert_eq!(
        [[1, 2, 3], [1, 2, 9], [9, 2, 9], [9, 9, 9]].map(decode),
        [json!(6), json!(2), json!(4), json!(null)]
    );
}

#[test]
fn a_formula_has_no_value_while_an_operand_has_none() {
    let decode = |keys: &str, words: [u16; 2]| {
        let with = format!("with: {{b: {{holding: 1, missing: 9{keys}}}}}");
        let point = register(&format!(
            "holding: 0, {with}, formula: 'raw.value - (raw.b ?? 1)'"
        ));
        point.decode(point.extent(), &words).unwrap()
    };

    assert_eq!(decode("", [5, 2]), json!(3));
    assert_eq!(decode("", [5, 9]), json!(null));
    assert_eq!(decode(", optional: true", [5, 9]), json!(4));
}
