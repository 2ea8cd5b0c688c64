//! `[vars]` and `{gateway}` in the files of `rules/`.

use std::time::Duration;

use serde_json::json;

use super::{RULES_FILE, SETTINGS, compiled, sound_site, sources};
use crate::identity::Identity;
use crate::protocols;
use crate::site::{SETTINGS_FILE, Site, compile, compile_with};

const VARS: &str = r#"
[gateway]
id = "shop-12"
time_zone = "UTC"
[vars]
units = [4, 8]
limit = 8
delay = "10m"
opens = 06:30:00
holidays = [2027-03-26, "12-25"]
braces = "{address}"
open = "{"
itself = "{vars.limit}"
letter = '^\p{L}$'
point = "setpoint"
"#;

fn site(rules: &str) -> Site {
    let settings = format!("{SETTINGS}{VARS}");
    sound_site(&[(SETTINGS_FILE, &settings), (RULES_FILE, rules)])
}

/// Each as `line:column message | hint`.
fn errors(vars: &str, rules: &str) -> Vec<String> {
    let settings = format!("{SETTINGS}{vars}");
    let faults = compiled(&[(SETTINGS_FILE, &settings), (RULES_FILE, rules)]).faults;

    let all = faults.list().into_iter();
    all.map(|it| format!("{}:{} {} | {}", it.line, it.column, it.message, it.hint))
        .collect()
}

fn rule(keys: &str) -> String {
    format!("rules:\n  - {{name: a, device: acme/th20, {keys}}}")
}

fn unit(address: &str) -> Identity {
    Identity::from_iter([("link", "plant"), ("address", address)])
}

fn takes(site: &Site, identity: &Identity) -> bool {
    let winner = site.rules.winner(identity);
    winner.is_some_and(|rule| !rule.from_library)
}

#[test]
fn a_value_that_is_only_a_placeholder_takes_the_type_of_the_variable() {
    let site = site(
        r#"
rules:
  - name: a
    priority: "{vars.limit}"
    match: {link: plant, address: "{vars.units}"}
    device: acme/th20
    configure: [{read_write: {"{vars.point}": "{vars.limit}"}}]
    handlers: [{when: reported.temperature > 1, for: "{vars.delay}", emit: {event: ping}}]
schedules:
  open: [{from: "{vars.opens}"}, {dates: [01-01, "{vars.holidays}"], closed: true}]
tests:
  - {given: {link: plant, address: "{vars.limit}"}, expect: {rule: a}}
"#,
    );

    let rule = site.rules.winner(&unit("4")).unwrap();
    assert_eq!(rule.priority, 8);
    assert_eq!(rule.handlers[0].hold, Duration::from_mins(10));
    assert!(takes(&site, &unit("8")) && !takes(&site, &unit("5")));
    assert_eq!(site.settings.vars["units"], json!([4, 8]));

    let is_open = |time: &str| {
        let schedule = site.schedules.get("open").unwrap();
        schedule.is_on(time.parse().unwrap())
    };
    assert!(is_open("2027-03-25T06:30Z") && !is_open("2027-03-25T06:29Z"));
    assert!(!is_open("2027-03-26T12:00Z") && !is_open("2027-12-25T12:00Z"));
}

#[test]
fn what_is_filled_in_never_becomes_a_placeholder() {
    for (written, name) in [
        ("{gateway}.{address} at {vars.limit}", "shop-12.4 at 8"),
        ("{vars.braces}", "{address}"),
        ("{vars.braces} {address}", "{address} 4"),
        ("{vars.open}address}", "{address}"),
        ("{vars.itself}", "{vars.limit}"),
        ("{{vars.limit}} {{gateway}}", "{vars.limit} {gateway}"),
        ("{{address}} {gateway}", "{address} shop-12"),
    ] {
        let keys = format!("match: {{link: plant, address: 4}}, twin: {{name: \"{written}\"}}");
        let site = site(&rule(&keys));

        let rule = site.rules.winner(&unit("4")).unwrap();
        assert_eq!(
            rule.naming.twin_name(&unit("4")).unwrap(),
            name,
            "{written}"
        );
    }
}

#[test]
fn outside_a_template_a_variable_keeps_its_braces() {
    let site = site(&rule(
        r#"match: {link: plant, model: {regex: "{vars.letter}"}}"#,
    ));
    let model = |model| Identity::from_iter([("link", "plant"), ("model", model)]);

    assert!(takes(&site, &model("é")) && !takes(&site, &model("1")));
}

#[test]
fn a_rule_s_condition_reads_variables() {
    for (when, taken, other) in [
        ("device.address >= vars.limit", "8", "7"),
        ("device.address in vars.units", "4", "5"),
    ] {
        let site = site(&rule(&format!("match: {{link: plant, when: {when}}}")));

        assert!(takes(&site, &unit(taken)), "{when}");
        assert!(!takes(&site, &unit(other)), "{when}");
    }
}

#[test]
fn a_draft_gets_the_variables_of_the_running_site() {
    let text = rule(r#"match: {link: plant, address: "{vars.units}"}"#);
    let draft = compile_with(site("{}").settings, &sources(&[(RULES_FILE, &text)]));

    assert!(!draft.faults.has_errors());
    assert!(takes(&draft.site, &unit("8")));
}

#[test]
fn one_mistake_with_a_variable_is_one_fault_at_its_place() {
    for (keys, expected) in [
        (
            r#"match: {address: "{vars.unit}"}"#,
            r#"2:53 [vars] has no "unit" | did you mean "units"?"#,
        ),
        (
            "match: {when: device.address > vars.limti}",
            r#"2:65 [vars] has no "limti" | did you mean "limit"?"#,
        ),
        (
            "match: {address: {vars.units}}",
            r#"2:51 YAML reads an unquoted placeholder as a map | write "{vars.units}""#,
        ),
        (
            r#"match: {address: "1{vars.units}"}"#,
            "2:54 vars.units is a list",
        ),
        (
            r#"priority: "{vars.delay}", match: {}"#,
            r#"2:44 "priority" must be a whole number"#,
        ),
        (
            r#"match: {link: plant}, require: {setpoint: 1, "{vars.point}": 2}"#,
            r#"2:79 duplicate key "setpoint""#,
        ),
    ] {
        let found = errors(VARS, &rule(keys));

        assert!(
            found.len() == 1 && found[0].starts_with(expected),
            "{keys} gave {found:#?}"
        );
    }
}

#[test]
fn a_faulty_variable_is_reported_where_it_is_set_and_not_where_it_is_used() {
    let rules = rule(r#"match: {link: plant, address: "{vars.a}"}"#);

    for (vars, expected) in [
        ("a = {b = 1}", "a variable is text"),
        ("a = [[1]]", "a variable is text"),
        ("a = 1\nb-c = 1", "cannot be a variable's name"),
    ] {
        let found = errors(&format!("[vars]\n{vars}"), &rules);

        assert!(found.len() == 1 && found[0].contains(expected), "{found:?}");
    }
}

#[test]
fn a_variable_cannot_hold_a_secret() {
    let settings = "[vars]\na = [\"x${PIN}\"]\nb = \"$${PIN}\"\n[http]\ntoken = \"${PIN}\"";
    let rules = "rules: [{name: a, priority: \"{vars.a}\", match: {}}]";
    let sources = sources(&[(SETTINGS_FILE, settings), (RULES_FILE, rules)]);
    let compiled = compile(protocols::all(), &sources, &|_| Some("hunter2".into()));

    let report = compiled.faults.render();
    assert_eq!(compiled.faults.errors(), 1, "{report}");
    assert!(report.contains("[vars] takes nothing from the environment"));
    assert!(!report.contains("hunter2"));

    let vars = &compiled.site.settings.vars;
    assert_eq!(json!(vars), json!({"a": null, "b": "${PIN}"}));
}

#[test]
fn variables_cannot_blow_a_file_up() {
    let vars = format!("[vars]\nlong = \"{}\"", "x".repeat(100_000));
    let rules = format!("x-note: \"{}\"", "{vars.long}".repeat(10_000));
    let found = errors(&vars, &rules);

    assert!(found.len() == 1 && found[0].contains("more than 16 MiB"));
}
