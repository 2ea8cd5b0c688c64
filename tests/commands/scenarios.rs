//! `check` runs a site's scenarios.

use std::fs;

use serde_json::{Value, json};

use super::{Output, checkout, twinbridge};

const SETTINGS: &str = r#"
[gateway]
time_zone = "Europe/Stockholm"
[links.plant]
type = "modbus-tcp"
hosts = ["127.0.0.1"]
units = "1-3"
[links.floor]
type = "mqtt"
url = "mqtt://127.0.0.1"
[links.panel]
type = "virtual"
[apps.till]
type = "edge"
[uplink]
url = "mqtt://127.0.0.1"
[notify.phone]
type = "webhook"
url = "http://127.0.0.1:9"
"#;

const DESCRIPTOR: &str = "
descriptor: acme/room
version: 1.0.0
reported:
  temperature: {type: number, maximum: 100}
desired:
  setpoint: {type: number, minimum: -25, maximum: 15}
  light: {type: boolean}
  pin: {type: integer, maximum: 9999}
actions:
  defrost: {params: {minutes: {type: integer}}}
events:
  opened: {payload: {seconds: {type: integer}}}
  warm: {}
";

const DEVICE: &str = "
device: acme/th20
descriptor: acme/room@1.0.0
modbus:
  identify:
    vendor: Acme
    model: {holding: 100, type: string, length: 4, expect: TH20}
  points:
    temperature: {input: 0, type: i16, scale: 0.1}
    setpoint: {holding: 10, type: i16, scale: 0.1, access: read_write}
    pin: {holding: 13, access: read_write, secret: true}
    light: {coil: 0, access: read_write, once: true}
  actions:
    defrost: {holding: 20, value: '{minutes}'}
";

const LOGIC: &str = r#"
rules:
  - name: rooms
    match: {vendor: Acme, model: TH20}
    twin: {id: "room-{address}"}
    configure: [read_write: {setpoint: 4}]
  - {name: panel, match: {link: panel}, descriptor: acme/room@1.0.0, twin: {id: panel}}
  - {name: lamp, match: {link: floor, discovery: zigbee2mqtt}, twin: {id: lamp}}
computed:
  - twin: {id: both}
    descriptor: twinbridge/climate-sensor@1.0.0
    values: {temperature: 'sum(values("room-*", "temperature"))'}
controls:
  - name: boost
    twins: [room-1, far, door]
    when: twin("panel").light
    min_on: 2m
    desired: {setpoint: 2}
  - {name: lamp, twins: lamp, when: 'twin("far").temperature > 5', desired: {light: true}}
alarms:
  - {name: too-warm, twins: "room-*", when: reported.temperature > 8, for: 10m, notify: phone}
  - {name: gone, twins: [till, far, never], offline: 1h}
handlers:
  - twins: [room-1, far, door]
    event: opened
    call: {twin: room-1, action: defrost, params: {minutes: "{event.seconds}"}}
  - {twins: panel, event: defrost, emit: {event: warm}}
"#;

const PRESENT: &str = "
  sightings:
    - {link: plant, address: 1, vendor: Acme, model: TH20, values: {setpoint: 4}}
    - {link: plant, address: 2, vendor: Acme, model: TH20}
    - {link: floor, address: '0x01', discovery: zigbee2mqtt, descriptor: acme/room@1.0.0}
  twins:
    - {id: far, descriptor: acme/room@1.0.0}
    - {id: door, descriptor: acme/room@1.0.0, app: till}";

fn check_file(scenarios: &str, arguments: &str) -> Output {
    let site = tempfile::tempdir().unwrap();

    for (path, text) in [
        ("twinbridge.toml", SETTINGS),
        ("descriptors/room.yaml", DESCRIPTOR),
        ("devices/th20.yaml", DEVICE),
        ("rules/logic.yaml", LOGIC),
        ("rules/tests.yaml", &format!("scenarios:\n{scenarios}")),
    ] {
        let path = site.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    twinbridge(site.path(), arguments)
}

/// Each line of `steps` is one step.
fn scenario(steps: &str) -> String {
    let steps: Vec<&str> = steps.trim().lines().map(str::trim).collect();
    let steps = steps.join("\n    - ");

    format!("- name: test{PRESENT}\n  steps:\n    - {steps}\n")
}

#[track_caller]
fn assert_passes(steps: &str) {
    check_file(&scenario(steps), "check").says(0, "1 scenario and");
}

/// Each as `message | hint`, in the order of the file.
fn errors(checked: &Value) -> Vec<String> {
    let faults = checked["faults"].as_array().unwrap().iter();
    let text = |value: &Value| value.as_str().unwrap().to_owned();

    faults
        .filter(|fault| fault["severity"] == "error")
        .map(|fault| format!("{} | {}", text(&fault["message"]), text(&fault["hint"])))
        .collect()
}

/// Each case is a scenario, and a part of the one error that it must give.
#[track_caller]
fn assert_each_fails(cases: &[(String, &str)]) {
    let file: String = cases.iter().map(|(text, _)| text.as_str()).collect();
    let output = check_file(&file, "check --json");
    let errors = errors(&output.json());

    assert_eq!(
        (output.status, errors.len()),
        (1, cases.len()),
        "{errors:#?}"
    );
    for (error, (_, expected)) in errors.iter().zip(cases) {
        assert!(error.contains(expected), "{error}\nlacks {expected}");
    }
}

#[test]
fn the_shop_site_passes_its_scenarios_with_no_warning() {
    let site = checkout().join("tests/shop-site");
    let checked = twinbridge(&site, "check --json").json();

    assert_eq!(checked["faults"], json!([]));
    assert_eq!(checked["scenarios"], 4);
    assert_eq!(checked["failedScenarios"], json!([]));
}

#[test]
fn hardware_takes_writes_and_what_it_has_not_told_is_unknown() {
    assert_passes(
        "expect: {writes: {room-1: [], room-2: {setpoint: 4}}, reported: {both: {temperature: unknown}}}
         report: {room-1: {temperature: 0.1}, room-2: {temperature: 0.2}}
         expect: {reported: {both: {temperature: 0.3}, room-2: {setpoint: 4}}, writes: []}
         set: {panel: {light: false}}
         report: {room-1: {setpoint: 9}}
         expect: {writes: {room-1: {setpoint: 4}}}
         offline: room-2
         expect: {reported: {both: {temperature: 'unknown'}}}
         online: room-2
         expect: {reported: {both: {temperature: 0.3}}}
         report: {room-2: {temperature: null}}
         expect: {reported: {both: {temperature: unknown}}}",
    );
}

#[test]
fn an_override_ends_at_its_time_or_at_the_next_change() {
    assert_passes(
        "{set: {room-1: {setpoint: 6.04}}, for: 1h}
         wait: {until: '12:59:59'}
         expect: {writes: {room-1: {setpoint: 6}}}
         wait: 1s
         expect: {desired: {room-1: {setpoint: 4, light: null}}}
         {set: {room-1: {setpoint: 7}}, until: next}
         set: {panel: {light: true}}
         expect: {writes: {room-1: [{setpoint: 7}, {setpoint: 2}]}}",
    );
}

#[test]
fn a_restart_within_a_delay_or_an_alarm_causes_no_write_and_no_second_notice() {
    assert_passes(
        "set: {panel: {light: true}}
         set: {panel: {light: false}}
         report: {room-1: {temperature: 12}}
         expect: {desired: {room-1: {setpoint: 2}}}
         restart: 1m
         expect: {writes: [], notices: [], desired: {door: {setpoint: 2}}}
         wait: 9m
         expect: {writes: {room-1: {setpoint: 4}}, notices: {phone: {too-warm: {twin: room-1}}}}
         restart: 0
         wait: 1m
         expect: {alarms: {room-1: too-warm, room-2: []}, writes: [], notices: []}
         acknowledge: {room-1: too-warm}
         {shelve: {room-1: too-warm}, for: 1m}
         expect: {notices: {phone: [{too-warm: {state: acknowledged}}, {too-warm: {state: shelved}}]}}",
    );
}

#[test]
fn twins_of_every_kind_report_take_values_send_events_and_go_offline() {
    assert_passes(
        "set: {panel: {light: true}}
         expect: {desired: {far: {setpoint: 2}, door: {setpoint: 2}}, reported: {far: {setpoint: 2}}}
         report: {far: {temperature: 6}, door: {temperature: 1}, till: {paper: low}}
         expect: {writes: {lamp: {light: true}}, reported: {door: {temperature: 1}, till: {paper: low}}}
         event: {room-1: {opened: {seconds: 1}}, far: {opened: {seconds: 2}}, door: {opened: {seconds: 3}}}
         expect: {calls: {room-1: [{defrost: {minutes: 1}}, {defrost: {minutes: 2}}, defrost]}}
         call: {panel: {defrost: {minutes: 5}}}
         expect: {events: {panel: warm}}
         offline: [till, far]
         wait: 2h
         expect: {alarms: {till: gone, far: gone, never: gone}, reported: {door: {temperature: unknown}}}",
    );
}

#[test]
fn a_failure_shows_its_line_both_values_and_the_end_of_the_timeline() {
    let steps = "set: {panel: {light: true}}\nset: {panel: {light: false}}\nwait: 3m\n".repeat(9);
    let file = scenario(&format!(
        "{steps}expect: {{desired: {{room-1: {{setpoint: 2}}}}}}"
    ));

    let output = check_file(&file, "check");
    for text in [
        "\"test\" failed at step 28: expected the desired setpoint of room-1 to be 2",
        "rules/tests.yaml:38:",
        "it is 4",
        "Mon 2027-01-04 12:26:00  room-1: wrote setpoint = 4",
        "twin(\"room-1\").temperature is not known",
        "1 of 1 scenario failed",
    ] {
        output.says(1, text);
    }

    let failed = &check_file(&file, "check --json").json()["failedScenarios"][0];
    assert_eq!(failed["step"], 28);
    assert_eq!(failed["timeline"].as_array().unwrap().len(), 41);
}

#[test]
fn a_failure_shows_no_secret() {
    let first = "set: {room-1: {pin: 4711}}\nreport: {room-2: {pin: 4712}}\n";
    let file = [
        "expect: {desired: {room-1: {pin: 1}}}",
        "expect: {reported: {room-2: {pin: 1}}}",
        "expect: {writes: {room-1: []}}",
        "expect: {writes: []}",
    ]
    .map(|last| scenario(&format!("{first}{last}")));

    let output = check_file(&file.concat(), "check");
    output.says(1, "4 of 4 scenarios failed");
    output.says(1, "pin = \"********\"");
    assert!(!output.stdout.contains("471"), "{}", output.stdout);
}

#[test]
fn what_is_not_so_fails() {
    let fails = |steps| scenario(&format!("report: {{room-1: {{temperature: 12}}}}\n{steps}"));

    assert_each_fails(&[
        (
            fails("expect: {reported: {room-2: {temperature: 0}}}"),
            "to be 0 | it is unknown",
        ),
        (
            fails("expect: {reported: {room-1: {temperature: unknown}}}"),
            "it is 12",
        ),
        (
            fails("expect: {desired: {room-1: {light: false}}}"),
            "it is not set",
        ),
        (
            fails("expect: {alarms: {room-1: too-warm}}"),
            "[too-warm] | they are []",
        ),
        (
            fails("wait: 10m\nexpect: {alarms: []}"),
            "[room-1: too-warm]",
        ),
        (
            fails("expect: {writes: {room-2: {setpoint: 5}}}"),
            "they are [setpoint = 4",
        ),
        (fails("expect: {calls: {room-1: defrost}}"), "they are []"),
        (
            fails("event: {room-1: warm}\nexpect: {events: {room-1: []}}"),
            "they are [warm]",
        ),
        (
            fails("wait: 10m\nexpect: {notices: {phone: {too-warm: {twin: room-2}}}}"),
            "they are [too-warm {twin: \"room-1\"",
        ),
    ]);
}

#[test]
fn a_name_that_stands_for_nothing_never_passes() {
    let step = |step| scenario(&format!("{step}\nexpect: {{calls: []}}"));
    let sighting =
        |keys| format!("- {{name: a, sightings: [{keys}], steps: [expect: {{calls: []}}]}}\n");

    assert_each_fails(&[
        (
            step("expect: {alarms: {rom-1: []}}"),
            "did you mean \"room-1\"?",
        ),
        (
            step("expect: {alarms: {room-1: [to-warm]}}"),
            "did you mean \"too-warm\"?",
        ),
        (
            step("expect: {desired: {room-1: {ligt: null}}}"),
            "did you mean \"light\"?",
        ),
        (
            step("expect: {reported: {far: {temprature: unknown}}}"),
            "\"temperature\"?",
        ),
        (
            step("expect: {reported: {till: {paper: unknown}}}"),
            "till reports no \"paper\"",
        ),
        (
            step("expect: {notices: {fone: []}}"),
            "no [notify] target \"fone\"",
        ),
        (step("expect: {writes: {far: []}}"), "no hardware here"),
        (
            step("expect: {events: {room-1: opend}}"),
            "did you mean \"opened\"?",
        ),
        (
            step("report: {door: {temprature: 1}}"),
            "did you mean \"temperature\"?",
        ),
        (
            step("report: {room-1: {temperature: warm}}"),
            "cannot be \"warm\"",
        ),
        (step("report: {both: {temperature: 1}}"), "both is computed"),
        (step("offline: panel"), "panel has no hardware"),
        (step("set: {room-1: {setpoint: 16}}"), "maximum of 15"),
        (
            step("event: {far: {opened: {second: 1}}}"),
            "did you mean \"seconds\"?",
        ),
        (step("acknowledge: {room-1: too-warm}"), "does not stand"),
        (step("wait: {until: 2026-01-01}"), "this time has passed"),
        (
            sighting("{link: plnt, address: 1}"),
            "did you mean \"plant\"?",
        ),
        (
            sighting("{link: plant, address: 4}"),
            "would not find this sighting",
        ),
        (sighting("{link: plant}"), "needs \"address\""),
        (
            sighting("{link: plant, address: 1, device: acme/th2}"),
            "\"acme/th20\"?",
        ),
    ]);
}

#[test]
fn a_fault_of_form_is_an_error_at_its_place() {
    let steps = |steps| format!("- {{name: a, steps: [{steps}]}}\n");

    assert_each_fails(&[
        (steps("wait: 1m"), "this scenario expects nothing"),
        (steps("expect: {}"), "this step expects nothing"),
        (
            steps("expect: {desired: {room-1: {}}}"),
            "says nothing of room-1",
        ),
        (
            steps("expect: {alarms: [too-warm]}"),
            "must say whose they are",
        ),
        (steps("expct: {alarms: []}"), "did you mean \"expect\"?"),
        (
            steps("{wait: 1m, expect: {alarms: []}}"),
            "both \"wait\" and \"expect\"",
        ),
        (steps("{offline: a, for: 1m}"), "take \"for\""),
        (steps("wait: 5"), "give a unit"),
        (steps("wait: {until: noon}"), "\"noon\" is not a time"),
        (
            "- {name: a, start: 2027-02-30, steps: []}\n".to_owned(),
            "is not a date and a time",
        ),
    ]);
}

#[test]
fn only_check_runs_scenarios() {
    let failing = scenario("expect: {alarms: {room-1: too-warm}}");
    let explained = check_file(&failing, "explain vendor=Acme model=TH20 address=1");

    explained.says(0, "wins");
    assert_eq!(explained.stderr, "");
    check_file(&failing, "check --lenient").says(0, "ok");
}
