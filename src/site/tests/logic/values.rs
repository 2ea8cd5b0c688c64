//! What controls and computed twins set.

use super::{TOTAL, assert_logic, assert_says, compile, control};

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
