//! Which rule wins.

use super::{RULES_FILE, assert_one_error, compiled, faults_of, site_with_rules, with_library};
use crate::files::Severity;
use crate::identity::Identity;
use crate::rules::Verdict;
use crate::site::Site;

fn winner<'a>(site: &'a Site, given: &[(&str, &str)]) -> Option<&'a str> {
    let identity = given.iter().copied().collect();
    Some(&site.rules.winner(&identity)?.name)
}

#[test]
fn higher_priority_wins_then_file_name_then_position() {
    let later_file = "rules:
- {name: high, priority: 1, match: {model: TH21}}
- {name: later-file, match: {vendor: Acme}}";
    let earlier_file = "rules:
- {name: first, match: {address: 1}}
- {name: second, match: {address: [1, 2]}}";
    let site = compiled(&[("rules/b.yaml", later_file), ("rules/a.yml", earlier_file)]).site;

    let winner_of = |model, address| {
        let given = [("vendor", "Acme"), ("model", model), ("address", address)];
        winner(&site, &given).unwrap()
    };
    assert_eq!(winner_of("TH21", "1"), "high");
    assert_eq!(winner_of("TH20", "1"), "first");
    assert_eq!(winner_of("TH20", "2"), "second");
    assert_eq!(winner_of("TH20", "3"), "later-file");
}

#[test]
fn an_absent_field_matches_nothing_not_even_not() {
    let site = site_with_rules(
        r#"rules:
- {name: a, match: {serial: {not: 1}}}
- {name: b, match: {when: 'device.serial != "1"'}}"#,
    );

    assert_eq!(winner(&site, &[("vendor", "Acme")]), None);
}

#[test]
fn explain_tells_why_each_rule_lost() {
    let site = site_with_rules(
        r#"rules:
- {name: new, priority: 9, match: {version: {above: 1.10}, when: 'device.link == "floor"'}}
- {name: room, priority: 5, match: {model: TH20}}
- {name: any, match: {}}"#,
    );
    let identity = Identity::from_iter([("model", "th20"), ("version", "1.9"), ("link", "plant")]);

    let explained = site.rules.explain(&identity).into_iter();
    let verdicts: Vec<Verdict> = explained.map(|(_, verdict)| verdict).collect();

    let reasons = [
        "version is \"1.9\" and must be above 1.10",
        "when is false: device.link == \"floor\"",
    ];
    assert_eq!(
        verdicts[..3],
        [
            Verdict::Mismatched(reasons.map(String::from).into()),
            Verdict::Won,
            Verdict::Outranked("its priority 0 is below the 5 of \"room\"".to_owned())
        ]
    );
}

#[test]
fn the_site_comes_before_the_library() {
    let built_in = "rules: [{name: built-in, priority: 99, match: {vendor: Acme}}]";
    let device = "{device: acme/th20, descriptor: acme/room, modbus: {}}";
    let library = [("rules/x.yaml", built_in), ("devices/x.yaml", device)];
    let own = "rules: [{name: own, priority: -5, match: {model: TH20}}]";

    let site = with_library(&[(RULES_FILE, own)], &library).site;

    let th20 = [("vendor", "Acme"), ("model", "TH20")];
    assert_eq!(winner(&site, &th20), Some("own"));
    assert_eq!(winner(&site, &[("vendor", "Acme")]), Some("built-in"));
    assert!(!site.devices["acme/th20"].from_library);
}

#[test]
fn a_library_rule_may_not_write() {
    let rules = "rules: [{name: x, match: {}, configure: [read_write: {setpoint: 1}]}]";
    let faults = with_library(&[], &[("rules/x.yaml", rules)]).faults;

    assert!(faults.render().contains("may not write to hardware"));
}

#[test]
fn a_rule_that_can_never_win_is_warned_of() {
    let rules = "rules:
- {name: wide, priority: 1, match: {vendor: Acme, model: [TH20, TH21]}}
- {name: narrow, match: {vendor: acme, model: TH20, serial: 5}}
- {name: other, match: {model: TH20}}
- {name: crossed, match: {version: {above: 2, below: 1}}}";

    let warnings = faults_of(RULES_FILE, rules, Severity::Warning);

    assert_eq!(warnings.len(), 2);
    assert!(warnings[0].contains("\"narrow\" can never win | \"wide\" takes all"));
    assert!(warnings[1].contains("\"crossed\""));
}

#[test]
fn a_failing_rule_test_says_why_the_rule_lost() {
    let rules = "rules: [{name: a, match: {version: 1.10}}]
tests:
- {given: {version: 1.10}, expect: {rule: a}}
- {given: {version: 1.1}, expect: {rule: a}}";

    assert_one_error(
        RULES_FILE,
        rules,
        "4:42 test failed: no rule wins, where \"a\" should \
         | version is \"1.1\" and must be \"1.10\"",
    );
}
