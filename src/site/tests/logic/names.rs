//! Twins, properties, events and actions that nothing can have.

use super::{TOTAL, alarm, assert_logic, assert_says, compile};
use crate::site::tests::{RULES_FILE, compiled};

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
