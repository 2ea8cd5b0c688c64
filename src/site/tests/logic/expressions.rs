//! The types of conditions and formulas.

use super::{alarm, assert_logic, assert_says, compile, lines};
use crate::site::tests::{DESCRIPTOR, DEVICE, with_library};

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
