//! What `check` finds in expressions and in site logic.

use super::{DESCRIPTOR, DEVICE, File, RULES_FILE, SETTINGS, compiled, with_library};
use crate::files::Faults;
use crate::site::SETTINGS_FILE;

const VARS: &str = "
[gateway]
id = 'gw'
time_zone = 'UTC'
[vars]
limit = 8
mode = 'eco'
modes = ['eco', 'bost']
is_large = true
";

const UNIT: &str = "
descriptor: acme/unit
version: 1.0.0
reported:
  fan: {type: boolean}
  starts: {type: integer, minimum: 0}
  level: {type: [number, 'null'], minimum: 0, maximum: 100}
  note: {type: string}
  anything: {}
desired:
  mode: {type: string, enum: [eco, boost]}
  speed: {type: integer, enum: [1, 2, 3]}
events:
  filterDue: {payload: {days: {type: integer}}}
";

const RULES: &str = "
rules:
- {name: rooms, match: {link: plant, address: [2, 3]}, device: acme/th20, twin: {id: 'room-{address}'}}
- {name: units, match: {link: shop}, descriptor: acme/unit, twin: {id: 'unit-{address}'}}
";

const TOTAL: &str =
    "computed: [{twin: {id: total}, descriptor: acme/unit, values: {level: '1'}}]\n";

fn compile(more_settings: &str, logic: &str) -> Faults {
    let settings = format!("{SETTINGS}{VARS}{more_settings}");
    let files: [File; 4] = [
        (SETTINGS_FILE, &settings),
        ("descriptors/unit.yaml", UNIT),
        (RULES_FILE, RULES),
        ("rules/b.yaml", logic),
    ];

    with_library(&files, &[]).faults
}

fn lines(faults: &Faults) -> Vec<String> {
    let list = faults.list().into_iter();
    list.map(|each| format!("{:?}: {} | {}", each.severity, each.message, each.hint))
        .collect()
}

/// An empty `expected` stands for no fault at all.
#[track_caller]
fn assert_says(faults: &Faults, expected: &str, input: &str) {
    let found = lines(faults);
    let is_as_expected = match &found[..] {
        [] => expected.is_empty(),
        [only] => !expected.is_empty() && only.contains(expected),
        _ => false,
    };

    assert!(is_as_expected, "{input}\ngave {found:#?}\nnot {expected}");
}

#[track_caller]
fn assert_logic(logic: &str, expected: &str) {
    assert_says(&compile("", logic), expected, logic);
}

fn alarm(twins: &str, when: &str) -> String {
    format!("alarms:\n- name: a\n  twins: {twins}\n  when: >-\n    {when}\n")
}

fn control(name: &str, twins: &str, keys: &str) -> String {
    format!("- {{name: {name}, twins: {twins}, {keys}}}\n")
}

#[test]
fn a_condition_that_no_values_could_make_work_is_one_fault() {
    for (when, expected) in [
        (
            "2 < reported.level < 8",
            "Error: comparisons cannot be chained",
        ),
        ("2 < reported.anything <= vars.limit", "cannot be chained"),
        (
            r#"reported.fan == "on""#,
            r#"Error: reported.fan is a boolean, and cannot be compared with "on""#,
        ),
        ("1 != reported.fan", "reported.fan is a boolean"),
        (
            "reported.fan == reported.level",
            "reported.level, which is a number",
        ),
        (r#"online("room-2") == "true""#, "is a boolean"),
        (
            r#"reported.mode == "bost""#,
            r#"Error: reported.mode is never "bost" | did you mean "boost"?"#,
        ),
        (r#"desired.mode != "Eco""#, r#"did you mean "eco"?"#),
        (r#"reported.mode in ["eco", "of"]"#, r#"never "of""#),
        (r#"reported.mode !in ["of"]"#, r#"never "of""#),
        (r#"["of"].contains(reported.mode)"#, r#"never "of""#),
        ("reported.mode in vars.modes", "never an item of vars.modes"),
        ("reported.speed == 4", "never 4"),
        ("reported.mode > 1", "reported.mode is text"),
        (r#"reported.level > "high""#, "reported.level is a number"),
        ("reported.level > vars.mode", "vars.mode, which is text"),
        (r#"vars.is_large == "yes""#, "vars.is_large is a boolean"),
        (
            "reported.level",
            "Error: reported.level is a number, not true or false",
        ),
        ("reported.level + 1", "not true or false"),
        ("if reported.fan { true } else { 0 }", "not true or false"),
        ("reported.fan && reported.level", "not true or false"),
        ("reported.note || reported.fan", "reported.note is text"),
        ("!reported.level", "not true or false"),
        (
            "reported.fan * 2 > 1",
            "reported.fan is a boolean, not a number",
        ),
        (
            r#"values("room-*", "temperature") > 8"#,
            "take its sum, min, max or mean",
        ),
        (
            r#"values("room-*", "temperature") / 2 > 8"#,
            "is a list, not a number",
        ),
        (
            r#"sum(values("unit-*", "fan")) > 1"#,
            "not a list that holds a boolean",
        ),
        ("mean(reported.level) > 1", "mean takes a list of numbers"),
        (
            "reported.level > 100",
            "Warning: reported.level > 100 is never true",
        ),
        ("-1 >= reported.starts", "minimum is 0"),
    ] {
        assert_logic(&alarm("unit-*", when), expected);
    }
}

#[test]
fn a_condition_that_can_work_is_no_fault() {
    for when in [
        "2 < reported.level && reported.level < 8",
        "(reported.level > 8) == reported.fan",
        "reported.level >= 100 || reported.level <= 0",
        r#"reported.level > "8" && reported.note > 8 && reported.speed == "2""#,
        "reported.level != () && reported.mode in [(), \"eco\"]",
        r#"(reported.mode ?? "none") == "none""#,
        r#"vars.mode == "boost" || vars.limit > 9 || "off" in vars.modes"#,
        "reported.mode == vars.mode && vars.is_large",
        r#"reported.anything && reported.anything == "on" && reported.anything.x > 1"#,
        r#"(reported.note + 1).starts_with("a") && "a" in reported.note"#,
        r#"values("room-*", "temperature").max() > 8 && true in values("unit-*", "fan")"#,
        r#"values("room-*", "temperature")[0] > values("room-*", "temperature").len()"#,
        "reported.starts / 2 > 1 && (reported.starts & 1) == 1",
        "max(reported.level, 1) > 200",
        "device.address in [1, 2] && reported.speed in 1..3",
        "if reported.fan { reported.level > 1 } else if online() { true }",
    ] {
        assert_logic(&alarm("unit-*", when), "");
    }
}

#[test]
fn a_rule_that_can_never_work_still_runs_but_fails_a_check() {
    let rule =
        |keys: &str| format!("rules:\n- {{name: a, descriptor: acme/unit, priority: 1, {keys}}}");
    let handler = |trigger: &str| {
        let emit = "emit: {event: filterDue, payload: {days: 1}}";
        rule(&format!(
            "match: {{link: shop, address: x}}, handlers: [{{{trigger}, {emit}}}]"
        ))
    };
    let matcher = |when: &str| rule(&format!("match: {{link: shop, when: '{when}'}}"));

    for (rules, expected) in [
        (
            handler("when: '2 < reported.level < 8'"),
            "comparisons cannot",
        ),
        (
            handler("when: 'reported.fan == \"on\"'"),
            "reported.fan is a boolean",
        ),
        (
            handler("when: 'reported.mode == \"of\"'"),
            "reported.mode is never",
        ),
        (
            handler("event: filterDue, when: 'event.days == true'"),
            "event.days is a number",
        ),
        (matcher("1 < device.address < 9"), "comparisons cannot"),
        (matcher("device[\"model\"] == true"), "device.model is text"),
        (matcher("vars.limit == \"many\""), "vars.limit is a number"),
    ] {
        let mut faults = compile("", &rules);
        assert_says(&faults, &format!("Warning: {expected}"), &rules);

        faults.stop_tolerating();
        assert_says(&faults, &format!("Error: {expected}"), &rules);
        assert_eq!((faults.errors(), faults.warnings()), (1, 0));
    }

    for (when, expected) in [
        ("reported.starts / 10 > 2", "Warning: whole numbers divide"),
        ("reported.starts / 10.0 > 2", ""),
        ("reported.starts + 1", "Error: Rhai: "),
    ] {
        let mut faults = compile("", &handler(&format!("when: {when}")));
        faults.stop_tolerating();
        assert_says(&faults, expected, when);
    }
}

#[test]
fn what_no_twin_can_have_is_a_fault() {
    for (twins, when, expected) in [
        (
            "room-2",
            "reported.temprature > 1",
            r#"Error: acme/th20 has no reported value "temprature" | did you mean"#,
        ),
        ("room-*", "desired.temperature > 1", "no desired property"),
        ("room-*", "reported.unlock > 1", "no reported value"),
        ("room-*", "reported.baud > 1", ""),
        ("room-*", "reported.pin > 1", r#"Error: "pin" is secret"#),
        (
            "room-*",
            r#"device.modle == "a""#,
            r#"did you mean "model"?"#,
        ),
        (
            "{descriptor: acme/room}",
            "reported.fan",
            "Error: no device file of these twins",
        ),
        ("{descriptor: acme/room}", "reported.pin > 1", "is secret"),
        (
            "[room-2, unit-a]",
            "reported.fan",
            "Error: acme/th20 has no",
        ),
        ("'*-*'", "reported.fan", "Warning: acme/th20 has no"),
        ("room-4", "true", r#"Error: no rule makes a twin "room-4""#),
        (
            "rom-*",
            "true",
            r#"Error: no rule makes a twin that "rom-*" matches"#,
        ),
        ("unit-a*", "reported.fan", ""),
        ("room-2", r#"online("rom-3")"#, r#"did you mean "room-3"?"#),
        ("room-2", r#"twin("unit-a").fna"#, r#"did you mean "fan"?"#),
        ("unit-a", r#"twin("room-2").pin > 1"#, "is secret"),
        (
            "unit-a",
            r#"sum(values("room-*", "power")) > 1"#,
            "no reported value",
        ),
        ("unit-a", r#"twin("total").level > 1"#, ""),
        (
            "unit-a",
            r#"twin("total").fan"#,
            "the computed twin total has no",
        ),
    ] {
        assert_logic(&format!("{TOTAL}{}", alarm(twins, when)), expected);
    }

    for (message, expected) in [
        ("{name} {reported.temperature} {device.serial}", ""),
        ("{reported.temprature}", "did you mean"),
        ("{reported.pin}", "is secret"),
    ] {
        let logic = format!("{}  message: '{message}'", alarm("room-*", "true"));
        assert_logic(&logic, expected);
    }
}

#[test]
fn what_an_app_or_discovery_may_bring_is_at_most_a_warning() {
    let app = "[apps.till]\ntype = 'edge'\ndescriptors = ['acme/unit@1.0.0']";

    for (twins, when, expected) in [
        ("printer", "reported.paper", "Warning: no rule makes"),
        ("till", "reported.undeclared", ""),
        ("till", "reported.levle > 1", "Warning: acme/unit has no"),
        (
            "till",
            "reported.fan == 1",
            "Error: reported.fan is a boolean",
        ),
    ] {
        assert_says(&compile(app, &alarm(twins, when)), expected, when);
    }

    for (twins, expected) in [
        ("zigbee-lamp", ""),
        ("Fronius-Symo-123", "Warning: no rule makes"),
        ("lamp", "Error: no rule makes"),
    ] {
        let logic = alarm(twins, r#"reported.state == "ON""#);
        assert_says(&compiled(&[(RULES_FILE, &logic)]).faults, expected, twins);
    }
}

#[test]
fn a_control_sets_only_what_its_twins_take() {
    for (twins, keys, expected) in [
        (
            "room-*",
            "desired: {setpoint: 4, label: 1.10}, otherwise: {light: off}",
            "",
        ),
        (
            "room-*",
            "desired: {setpont: 4}",
            r#"did you mean "setpoint"?"#,
        ),
        ("room-*", "desired: {temperature: 4}", "cannot be set"),
        (
            "room-*",
            "otherwise: {setpoint: 40}",
            "Error: setpoint: 40 is greater",
        ),
        ("unit-*", "desired: {mode: bost}", "Error: mode: "),
        ("unit-*", "compute: {speed: reported.level / 40}", ""),
        (
            "unit-*",
            "compute: {speed: reported.fan}",
            r#""speed" takes a number"#,
        ),
        ("unit-*", "compute: {sped: '1'}", "did you mean"),
        (
            "room-*",
            "compute: {light: reported.temperature}",
            "takes a boolean",
        ),
        ("room-*", "compute: {setpoint: '16'}", "maximum is 15"),
        (
            "unit-*",
            r#"compute: {mode: 'if reported.fan { "eco" } else { "bost" }'}"#,
            r#"cannot take "bost""#,
        ),
    ] {
        assert_logic(
            &format!("controls:\n{}", control("a", twins, keys)),
            expected,
        );
    }
}

#[test]
fn a_computed_twin_has_an_id_of_its_own_and_values_that_fit() {
    let list = TOTAL.replace("'1'", r#"'values("room-*", "temperature")'"#);
    assert_logic(&list, "take its sum");
    assert_logic(&TOTAL.replace("total", "room-2"), r#"the rule "rooms""#);

    let app = "[apps.total]\ntype = 'edge'";
    assert_says(&compile(app, TOTAL), "already the id of an app", app);

    let rule = "rules: [{name: t, match: {link: plant, address: 9}, twin: {id: total}}]";
    assert_logic(&format!("{TOTAL}{rule}"), r#"the twin of the rule "t""#);
}

#[test]
fn a_handler_s_events_and_effects_must_exist() {
    let ping = "emit: {twin: room-2, event: ping}";

    for (keys, expected) in [
        (
            format!("twins: unit-*, event: filterDue, when: event.days > 1, {ping}"),
            "",
        ),
        (format!("twins: unit-*, event: offline, {ping}"), ""),
        (
            format!("twins: unit-*, event: filterDeu, when: event.days > 1, {ping}"),
            "has no event",
        ),
        (
            format!("twins: unit-*, event: filterDue, when: event.day > 1, {ping}"),
            "no event field",
        ),
        (
            format!("twins: unit-*, changed: fan, when: event.value == 1, {ping}"),
            "is a boolean",
        ),
        (
            format!("twins: unit-*, changed: fna, {ping}"),
            "did you mean",
        ),
        (
            "twins: room-*, event: ping, call: {action: defrots}".into(),
            "has no action",
        ),
        (
            "twins: room-*, event: ping, set: {desired: {label: '{reported.pin}'}}".into(),
            "",
        ),
        (
            "twins: room-*, event: ping, set: {desired: {label: '{reported.x}'}}".into(),
            "no reported",
        ),
        (
            "at: '0 6 * * *', set: {twin: room-2, desired: {setpoint: 99}}".into(),
            "greater",
        ),
        (
            "at: '0 6 * * *', emit: {twin: total, event: ping}".into(),
            "has no event",
        ),
        (
            "at: '0 6 * * *', emit: {twin: totl, event: ping}".into(),
            "no rule makes",
        ),
    ] {
        assert_logic(&format!("{TOTAL}handlers: [{{{keys}}}]"), expected);
    }

    for (event, expected) in [("filterDue", ""), ("ping", "has no event")] {
        let effect = format!("emit: {{twin: total, event: {event}, payload: {{days: 1}}}}");
        let keys = format!("device: acme/th20, handlers: [{{event: ping, {effect}}}]");
        let rule = format!("rules: [{{name: t, match: {{link: plant, address: 9}}, {keys}}}]");
        assert_logic(&format!("{TOTAL}{rule}"), expected);
    }
}

#[test]
fn controls_that_only_their_order_decides_between_get_a_warning() {
    let on = "desired: {light: true}";
    let interlock = "interlock: true, desired: {light: true}";
    let speed = "desired: {speed: 1}";

    for (first, second, is_conflict) in [
        (
            ("room-2", on),
            ("room-2", "otherwise: {light: false}"),
            true,
        ),
        (("room-*", on), ("room-3", "compute: {light: 'true'}"), true),
        (("{descriptor: acme/room}", on), ("'room-[2]'", on), true),
        (("unit-*", speed), ("unit-a*", speed), true),
        (("room-2", interlock), ("room-2", interlock), true),
        (
            ("room-2", on),
            ("room-2", "interlock: true, otherwise: {light: false}"),
            true,
        ),
        (("room-2", on), ("room-2", interlock), false),
        (
            ("room-2", on),
            ("room-2", "priority: 1, desired: {light: true}"),
            false,
        ),
        (("room-2", on), ("room-2", "desired: {setpoint: 1}"), false),
        (("'room-[2]'", on), ("'room-[3]'", on), false),
        (("unit-a*", speed), ("unit-b*", speed), false),
        (
            (
                "[room-2, room-*]",
                "desired: {light: true}, otherwise: {light: false}",
            ),
            ("unit-a", speed),
            false,
        ),
    ] {
        let controls = [
            control("a", first.0, first.1),
            control("b", second.0, second.1),
        ]
        .concat();
        let expected = r#"Warning: the controls "a" and "b" can both set"#;

        assert_logic(
            &format!("controls:\n{controls}"),
            if is_conflict { expected } else { "" },
        );
    }
}

#[test]
fn a_formula_that_divides_whole_numbers_gets_a_warning_on_every_protocol() {
    let modbus = |keys: &str| DEVICE.replacen("type: i16, scale: 0.1}", &format!("{keys}}}"), 1);
    let other = |section: &str| format!("device: acme/other\ndescriptor: acme/bare\n{section}");
    let bare = DESCRIPTOR
        .split("desired:")
        .next()
        .unwrap()
        .replace("room", "bare");

    for (device, is_whole) in [
        (modbus("type: i16, formula: raw.value / 10"), true),
        (modbus("offset: -40, formula: (raw.value + 1) / 2"), true),
        (modbus("formula: raw.value / 10.0"), false),
        (modbus("formula: raw.value / 100 % 10"), false),
        (modbus("type: f32, formula: raw.value / 10"), false),
        (modbus("scale: 0.1, formula: raw.value / 10"), false),
        (
            other(
                "mqtt: {points: {temperature: {topic: 'a/{address}', json: t, formula: raw.value / 10}}}",
            ),
            true,
        ),
        (
            other(
                r"serial: {points: {temperature: {expect: '(?<value>\d+)', formula: raw.value / 10}}}",
            ),
            true,
        ),
    ] {
        let files = [
            ("descriptors/bare.yaml", &*bare),
            ("devices/th20.yaml", &*device),
        ];
        let found = lines(&with_library(&files, &[]).faults);

        let is_warned = found
            .iter()
            .any(|each| each.starts_with("Warning: whole numbers"));
        assert_eq!(is_warned, is_whole, "{device}\ngave {found:#?}");
    }
}
