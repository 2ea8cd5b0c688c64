use serde_json::json;

use super::*;
use crate::files::sound_yaml;

fn read(keys: &str, kind: &str, payload: &[u8]) -> Result<Option<Value>, String> {
    let (node, mut faults) = sound_yaml(&format!("{{{keys}}}"), &POINT);
    Extract::compile(&node, &json!({"type": kind}), &mut faults)
        .read(&Payload::new(payload), &JsonPath::default())
}

fn pattern(text: &str) -> TopicPattern {
    let (node, mut faults) = sound_yaml(&json!(text).to_string(), &Shape::Text);
    TopicPattern::compile(&node, false, &mut faults).unwrap()
}

fn command(yaml: &str) -> Result<Command, String> {
    let (node, mut faults) = sound_yaml(yaml, &COMMAND);
    let command = Command::compile(&node, &["value"], &mut faults);
    command
        .filter(|_| !faults.has_errors())
        .ok_or_else(|| faults.render())
}

#[test]
fn the_device_file_says_what_a_payload_is() {
    for (keys, kind, payload, value) in [
        (
            "",
            "string",
            &b"42646174611E010000"[..],
            json!("42646174611E010000"),
        ),
        ("format: text", "number", b"1.10", json!("1.10")),
        ("", "number", b" 21.50\r\n", json!(21.5)),
        (
            "",
            "integer",
            b"9007199254740993",
            json!(9_007_199_254_740_993_u64),
        ),
        ("", "number", b"nan", json!(null)),
        ("", "boolean", b"ON", json!(true)),
        ("format: bytes", "string", b"\x00\xFF", json!("00FF")),
        (
            "json: 'a[1].b', scale: 0.1",
            "number",
            br#"{"a": [0, {"b": 68}]}"#,
            json!(6.8),
        ),
        (
            "json: [a.b], format: number",
            "number",
            br#"{"a.b": "7"}"#,
            json!(7),
        ),
        (
            "enum: {ON: true, OFF: false}",
            "boolean",
            b"OFF",
            json!(false),
        ),
        ("missing: [-999, n/a]", "number", b"n/a", json!(null)),
        ("missing: [-999, n/a]", "number", b"-999.0", json!(null)),
    ] {
        assert_eq!(read(keys, kind, payload), Ok(Some(value)), "{keys}");
    }
}

#[test]
fn a_partial_update_is_no_reading_and_garbage_is_an_error() {
    assert_eq!(read("json: a", "number", br#"{"b": 1}"#), Ok(None));
    assert!(read("json: a", "number", b"{\"a\":").is_err());
    assert!(read("json: a", "number", &[b'['; 100_000]).is_err());
    assert!(read("", "number", b"warm").is_err());
}

#[test]
fn an_address_comes_back_out_of_its_topic() {
    let mut random = fastrand::Rng::with_seed(6);
    for text in ["acme/{address}/state", "plug-{address}.x/{address}"] {
        let pattern = pattern(text);
        for _ in 0..300 {
            let address: String = (0..random.usize(1..5))
                .map(|_| random.choice(['a', '.', 'x', ' ', 'é', '-']).unwrap())
                .collect();
            let topic = pattern.topic(&address);
            assert_eq!(pattern.address(&topic), Some(address.as_str()));
            assert!(covers(&pattern.filter(), &topic));
            assert_eq!(pattern.address(&format!("{topic}/more")), None);
        }
    }
}

#[test]
fn a_value_cannot_add_a_topic_level_or_a_json_key() {
    let value = |text: &str| Map::from_iter([("value".to_owned(), json!(text))]);
    let in_topic = command("{topic: 'a/{address}/{value}'}").unwrap();
    assert!(
        ["x/y", "#", "+", "", "\0"]
            .iter()
            .all(|text| in_topic.render("p", 0, &value(text)).is_err())
    );
    let in_json = command("{topic: a, payload: {name: '{value}'}}").unwrap();
    assert_eq!(
        in_json
            .render("p", 0, &value("\",\"b\":\""))
            .unwrap()
            .payload,
        br#"{"name":"\",\"b\":\""}"#
    );
    assert!(
        command(r#"{topic: a, payload: '{"name": "{value}"}'}"#)
            .unwrap_err()
            .contains("could add keys")
    );
}
