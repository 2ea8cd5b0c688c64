//! Parameters of device files, from a rule to the twin's file.

use std::sync::Arc;

use serde_json::json;

use super::{RULES_FILE, compiled, sound_site};
use crate::devices::Sighting;
use crate::identity::Place;
use crate::site::{Site, Untaken};

const METER: &str = r#"
device: acme/meter
descriptor: acme/meter
parameters:
  ratio: {type: number, default: 1, exclusiveMinimum: 0}
  channel: {type: integer, default: 1, minimum: 1}
modbus:
  points:
    current: {input: "{100 + 10 * (parameters.channel - 1)}", scale: "{0.001 * parameters.ratio}"}
    share: {input: 0, formula: "raw.value / {parameters.ratio}"}
    limit: {holding: 0, scale: "{parameters.ratio}", access: read_write}
samples:
  - {input: {100: [2500]}, expect: {values: {current: 2.5}}}
  - parameters: {ratio: 30, channel: 3}
    input: {0: [45], 120: [2500]}
    expect: {values: {current: 75, share: 1.5}}
"#;

const NODE: &str = r#"
device: acme/node
descriptor: acme/meter
parameters:
  tenant: {type: string, examples: [north]}
  label: {type: string, default: x}
mqtt:
  points:
    current:
      topic: "{parameters.tenant}/{address}/current"
      read: {topic: "{parameters.tenant}/{address}/get", payload: "for {parameters.label}"}
"#;

fn files(rules: &str) -> [(&str, &str); 4] {
    let descriptor =
        "{descriptor: acme/meter, version: 1.0.0, reported: {current: {type: number}}}";

    [
        ("descriptors/meter.yaml", descriptor),
        ("devices/meter.yaml", METER),
        ("devices/node.yaml", NODE),
        (RULES_FILE, rules),
    ]
}

fn site(rules: &str) -> Site {
    sound_site(&files(rules))
}

/// The only error of a site with these files, as `file:line message`.
fn error_of(files: &[(&str, &str)]) -> String {
    let faults = compiled(files).faults;
    assert_eq!(faults.errors(), 1, "{}", faults.render());

    let mut all = faults.list().into_iter();
    let error = all
        .find(|it| it.severity == crate::files::Severity::Error)
        .unwrap();
    format!("{}:{} {}", error.file, error.line, error.message)
}

#[test]
fn each_rule_s_twin_gets_its_own_values_and_equal_rules_share_a_file() {
    let site = site(
        "rules:
- {name: a, match: {address: 1}, device: acme/meter, parameters: {ratio: 40}}
- {name: b, match: {address: 2}, device: acme/meter, parameters: {channel: 1, ratio: 40}}
- {name: c, match: {address: 3}, device: acme/meter}",
    );
    assert!(site.devices.values().all(|entry| !entry.is_compiled()));

    let file = |unit| {
        let sighting = Sighting::unnamed(Place::new("plant", unit));
        site.decide(&sighting).unwrap().device
    };
    let (a, b, c) = (file("1"), file("2"), file("3"));

    assert_eq!(a.quantise(2, &json!(90)).unwrap(), json!(80));
    assert_eq!(c.quantise(2, &json!(90)).unwrap(), json!(90));
    assert!(Arc::ptr_eq(&a, &b) && a != c);
}

#[test]
fn a_wrong_value_is_an_error_in_the_rule() {
    for (keys, expected) in [
        (
            "device: acme/meter, parameters: {raito: 2}",
            "has no parameter \"raito\"",
        ),
        (
            "device: acme/meter, parameters: {ratio: many}",
            "is not of type \"number\"",
        ),
        (
            "device: acme/meter, parameters: {channel: 0}",
            "less than the minimum",
        ),
        (
            "device: acme/meter, parameters: {channel: 9000}",
            "\"input\" must be a whole",
        ),
        (
            "device: acme/th20, parameters: {ratio: 2}",
            "has no parameters",
        ),
        ("parameters: {ratio: 2}", "for no device file"),
        ("device: acme/node", "needs the parameter \"tenant\""),
        (
            "device: acme/node, parameters: {tenant: a/b}",
            "goes into a topic",
        ),
        (
            "device: acme/node, parameters: {tenant: '+'}",
            "goes into a topic",
        ),
        (
            "device: acme/node, parameters: {tenant: '{address}'}",
            "goes into a topic",
        ),
        (
            "device: acme/node, parameters: {tenant: a, label: 'x\"'}",
            "a longer text",
        ),
        (
            "device: acme/node, parameters: {tenant: \"a\\r\"}",
            "cannot be filled",
        ),
    ] {
        let rules = format!("rules:\n- {{name: a, match: {{address: 1}}, {keys}}}");
        let error = error_of(&files(&rules));

        assert!(
            error.starts_with("rules/a.yaml:2 ") && error.contains(expected),
            "{error}"
        );
    }
}

#[test]
fn a_slip_in_the_file_is_an_error_there_and_not_in_its_rules() {
    let rules =
        "rules:\n- {name: a, match: {address: 1}, device: acme/meter, parameters: {ratio: 2}}";

    for (right, wrong, expected) in [
        (
            "\"{parameters.ratio}\"",
            "\"{parameters.raito}\"",
            "11 the file has no parameter",
        ),
        (
            "\"{parameters.ratio}\"",
            "{parameters.ratio}",
            "11 YAML reads an unquoted",
        ),
        ("0.001 *", "0.001 ^", "9 a placeholder holds"),
        ("integer, default: 1", "integer", "6 channel has no default"),
        ("type: integer", "type: array", "6 a parameter's type"),
        ("share: 1.5", "share: 1", "16 sample failed"),
    ] {
        let text = METER.replace(right, wrong);
        let files = [&files(rules)[..], &[("devices/meter.yaml", &text)]].concat();
        let error = error_of(&files);

        assert!(
            error.starts_with(&format!("devices/meter.yaml:{expected}")),
            "{error}"
        );
    }
}

#[test]
fn text_never_goes_into_a_formula() {
    let text = NODE.replace(
        "      read:",
        "      formula: '{parameters.label}'\n      read:",
    );
    let files = [&files("rules: []")[..], &[("devices/node.yaml", &text)]].concat();

    assert!(error_of(&files).contains("would be run as code"));
}

#[test]
fn a_link_listens_on_the_topics_of_each_rule_and_a_twin_only_on_its_own() {
    let site = site(
        "rules:
- {name: a, match: {address: a}, device: acme/node, parameters: {tenant: east}}
- {name: b, match: {address: b}, device: acme/node, parameters: {tenant: west}}
- {name: c, match: {address: c}, device: acme/node, parameters: {tenant: west, label: y}}",
    );
    let mut entries = site.devices_on(&site.settings.links["floor"]);
    entries.retain(|entry| &*entry.name == "acme/node");
    assert_eq!(entries.len(), 2);

    let decide = |family: &str| {
        let place = Place {
            family: Some(family.into()),
            ..Place::new("floor", "a")
        };
        site.decide(&Sighting {
            device: Some("acme/node".into()),
            ..Sighting::unnamed(place)
        })
    };
    assert!(decide("east/{address}/current").is_ok());
    assert!(matches!(
        decide("west/{address}/current"),
        Err(Untaken::Unfit { .. })
    ));
}
