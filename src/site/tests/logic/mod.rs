//! What `check` finds in expressions and in site logic.

mod expressions;
mod names;
mod values;

use super::{File, RULES_FILE, SETTINGS, with_library};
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
