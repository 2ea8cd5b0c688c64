use std::sync::Arc;

use super::compile::{Library, compile_on};
use super::stages::devices::Samples;
use super::*;
use crate::files::Severity;
use crate::identity::Identity;
use crate::rules::Verdict;

const SETTINGS: &str = r#"
[links.plant]
type = "modbus-tcp"
hosts = ["127.0.0.1"]
units = "1-9"
[links.floor]
type = "mqtt"
url = "mqtt://127.0.0.1"
[links.shop]
type = "virtual"
"#;

const DESCRIPTOR: &str = "
descriptor: acme/room
version: 1.0.0
reported:
  temperature: {type: number, maximum: 100}
desired:
  setpoint: {type: number, minimum: -25, maximum: 15, default: 2}
  label: {type: string}
actions:
  defrost: {params: {minutes: {type: integer, maximum: 60}}}
events:
  tooWarm: {payload: {temperature: {type: number}}}
  ping: {}
";

const DEVICE: &str = "
device: acme/th20
descriptor: acme/room@1.0.0
modbus:
  identify:
    vendor: Acme
    model: {holding: 100, type: string, length: 4, expect: [TH20, TH21]}
  points:
    temperature: {input: 0, type: i16, scale: 0.1}
    setpoint: {holding: 10, type: i16, scale: 0.1, access: read_write}
    label: {holding: 30, type: string, length: 4, access: read_write}
    unlock: {holding: 11, access: write}
    pin: {holding: 13, access: read_write, secret: true}
    baud: {holding: 12}
  actions:
    defrost: {holding: 20, value: \"{minutes}\"}
";

/// A site of one descriptor, one device file and three links, with `files` added or replaced.
fn sources(files: &[(&str, &str)]) -> Sources {
    let base = [
        (SETTINGS_FILE, SETTINGS),
        ("descriptors/room.yaml", DESCRIPTOR),
        ("devices/th20.yaml", DEVICE),
    ];
    let files = base
        .iter()
        .chain(files)
        .map(|(name, text)| ((*name).to_owned(), Ok(text.as_bytes().to_vec())));
    Sources {
        files: files.collect(),
        ..Sources::default()
    }
}

pub fn site_with_rules(rules: &str) -> Arc<Site> {
    site_with_apps("", rules)
}

pub fn site_with_apps(apps: &str, rules: &str) -> Arc<Site> {
    let files = [
        (SETTINGS_FILE, &*format!("{SETTINGS}{apps}")),
        ("rules/a.yaml", rules),
    ];
    let checked = compile(&sources(&files), &|_| None).checked();
    Arc::new(
        checked
            .unwrap_or_else(|faults| panic!("{}", faults.render()))
            .0,
    )
}

fn with_library(files: &[(&str, &str)], library: &[(&'static str, &'static str)]) -> Compiled {
    let library = Library {
        files: library,
        samples: Samples::OfSite,
    };
    compile_on(library, crate::protocols::all(), &sources(files), &|_| None)
}

/// Each fault as `line:column message | hint`.
fn faults_of(file: &str, text: &str, severity: Severity) -> Vec<String> {
    let faults = compile(&sources(&[(file, text)]), &|_| None).faults.list();
    let own = faults.iter().filter(|fault| fault.severity == severity);
    own.map(|fault| {
        format!(
            "{}:{} {} | {}",
            fault.line, fault.column, fault.message, fault.hint
        )
    })
    .collect()
}

#[track_caller]
fn assert_one_error(file: &str, text: &str, expected: &str) {
    let errors = faults_of(file, text, Severity::Error);
    assert!(
        errors.len() == 1 && errors[0].contains(expected),
        "{text}\ngave {errors:#?}"
    );
}

fn winner(site: &Site, given: &[(&str, &str)]) -> Option<String> {
    site.rules
        .winner(&given.iter().copied().collect())
        .map(|rule| rule.name.to_string())
}

#[test]
fn higher_priority_wins_then_file_name_then_position() {
    let files = [
        (
            "rules/b.yaml",
            "rules: [{name: high, priority: 1, match: {model: TH21}}, {name: later-file, match: {vendor: Acme}}]",
        ),
        (
            "rules/a.yml",
            "rules: [{name: first, match: {address: 1}}, {name: second, match: {address: [1, 2]}}]",
        ),
    ];
    let site = compile(&sources(&files), &|_| None).site;
    let of = |model, address| {
        winner(
            &site,
            &[("vendor", "Acme"), ("model", model), ("address", address)],
        )
        .unwrap()
    };
    assert_eq!(
        [
            of("TH21", "1"),
            of("TH20", "1"),
            of("TH20", "2"),
            of("TH20", "3")
        ],
        ["high", "first", "second", "later-file"]
    );
}

#[test]
fn a_slip_in_a_vendor_or_model_names_the_device_file_that_was_meant() {
    for (matcher, meant) in [
        ("vendor: Acme.", "Acme"),
        ("vendor: Acme, model: TH2O", "TH20"),
    ] {
        let rules = format!(
            "rules: [{{name: a, match: {{{matcher}}}, configure: [read_write: {{setpoint: 3}}]}}]"
        );
        let faults = [Severity::Error, Severity::Warning]
            .map(|severity| faults_of("rules/a.yaml", &rules, severity));
        assert!(
            faults.concat().len() == 1
                && faults.concat()[0].ends_with(&format!("acme/th20 has \"{meant}\"")),
            "{faults:?}"
        );
    }
}

#[test]
fn an_absent_field_matches_nothing_not_even_not() {
    let site = site_with_rules(
        "rules: [{name: a, match: {serial: {not: 1}}}, {name: b, match: {when: 'device.serial != \"1\"'}}]",
    );
    assert_eq!(winner(&site, &[("vendor", "Acme")]), None);
}

#[test]
fn explain_tells_why_each_rule_lost() {
    let site = site_with_rules(
        "rules:
- {name: new, priority: 9, match: {version: {above: 1.10}, when: 'device.link == \"floor\"'}}
- {name: room, priority: 5, match: {model: TH20}}
- {name: any, match: {}}",
    );
    let identity: Identity = [("model", "th20"), ("version", "1.9"), ("link", "plant")]
        .into_iter()
        .collect();
    let verdicts: Vec<Verdict> = site
        .rules
        .explain(&identity)
        .into_iter()
        .take(3)
        .map(|(_, verdict)| verdict)
        .collect();
    let reasons = [
        "version is \"1.9\" and must be above 1.10",
        "when is false: device.link == \"floor\"",
    ];
    assert_eq!(
        verdicts,
        [
            Verdict::Mismatched(reasons.map(String::from).into()),
            Verdict::Won,
            Verdict::Outranked("its priority 0 is below the 5 of \"room\"".to_owned())
        ]
    );
}

#[test]
fn the_site_comes_before_the_library() {
    let library = [
        (
            "rules/x.yaml",
            "rules: [{name: built-in, priority: 99, match: {vendor: Acme}}]",
        ),
        (
            "devices/x.yaml",
            "{device: acme/th20, descriptor: acme/room, modbus: {}}",
        ),
    ];
    let site = with_library(
        &[(
            "rules/a.yaml",
            "rules: [{name: own, priority: -5, match: {model: TH20}}]",
        )],
        &library,
    )
    .site;
    assert_eq!(
        winner(&site, &[("vendor", "Acme"), ("model", "TH20")]).unwrap(),
        "own"
    );
    assert_eq!(winner(&site, &[("vendor", "Acme")]).unwrap(), "built-in");
    assert!(!site.devices["acme/th20"].from_library);
}

#[test]
fn a_library_rule_may_not_write() {
    let library = [(
        "rules/x.yaml",
        "rules: [{name: x, match: {}, configure: [read_write: {setpoint: 1}]}]",
    )];
    assert!(
        with_library(&[], &library)
            .faults
            .render()
            .contains("may not write to hardware")
    );
}

#[test]
fn each_slip_in_a_rule_is_one_error_at_its_place() {
    for (rest, expected) in [
        (
            "configure: [read_write: {setpont: 4}]",
            "4:28 acme/th20 has no point \"setpont\" | did you mean \"setpoint\"?",
        ),
        (
            "configure: [read_write: {setpoint: 16}]",
            "4:38 setpoint: 16 is greater than the maximum of 15",
        ),
        (
            "configure: [read_write: {setpoint: '4'}]",
            "is not of type \"number\"",
        ),
        (
            "configure: [read_write: {setpoint: 4,5}]",
            "write decimals with a point",
        ),
        ("configure: [read_write: {baud: 1}]", "is read-only"),
        (
            "configure: [read_write: {unlock: 1}]",
            "cannot be read back | use write_only",
        ),
        (
            "configure: [write_only: {unlock: 70000}]",
            "outside 0 to 65535",
        ),
        (
            "configure: [read_write: {label: much too long}]",
            "longer than 8 bytes",
        ),
        ("configure: [group: nope]", "unknown group \"nope\""),
        ("device: acme/th2", "did you mean \"acme/th20\"?"),
        ("descriptor: acme/room@2", "there is acme/room@1.0.0"),
        ("twin: {id: 'a {serial}'}", "cannot be a twin's id"),
        (
            "twin: {id: 'a-{seriel}'}",
            "4:18 unknown placeholder {seriel}",
        ),
        ("priorty: 1", "did you mean \"priority\"?"),
        (
            "handlers: [{when: reported.temprature > 1, emit: {event: ping}}]",
            "4:21 a twin of acme/th20 has no reported.temprature",
        ),
        (
            "handlers: [{when: reported.temperature + 1, emit: {event: ping}}]",
            "not true or false",
        ),
        (
            "handlers: [{when: reported.temperature > 1, emit: {event: pong}}]",
            "has no event \"pong\"",
        ),
        (
            "handlers: [{event: ping, emit: {event: tooWarm}}]",
            "needs \"temperature\"",
        ),
        (
            "handlers: [{event: ping, call: {action: defrost, params: {minutes: 61}}}]",
            "maximum of 60",
        ),
        (
            "handlers: [{event: ping, set: {desired: {label: '{event.x}'}}}]",
            "has no event.x",
        ),
        (
            "handlers: [{event: ping, set: {twin: nobody, desired: {label: a}}}]",
            "no rule makes a twin \"nobody\"",
        ),
        ("handlers: [{event: ping}]", "does nothing"),
    ] {
        assert_one_error(
            "rules/a.yaml",
            &format!("rules:\n- name: a\n  match: {{model: TH20}}\n  {rest}\n"),
            expected,
        );
    }
    for (matcher, expected) in [
        (
            "when: device.modle != \"X\"",
            "3:24 a device has no field \"modle\" | did you mean \"model\"?",
        ),
        ("when: device.model ==", "Rhai: "),
        ("when: device.model", "not true or false"),
        (
            "link: plnat",
            "unknown link \"plnat\" | did you mean \"plant\"?",
        ),
        ("link: shop", "needs a descriptor"),
        ("model: {regex: '('}", "regular expression is wrong"),
        ("version: {above: new}", "neither a version nor a number"),
        ("model: []", "this matcher is empty"),
    ] {
        assert_one_error(
            "rules/a.yaml",
            &format!("rules:\n- name: a\n  match: {{{matcher}}}\n"),
            expected,
        );
    }
}

#[test]
fn each_slip_in_a_device_file_is_one_error() {
    for (point, expected) in [
        ("{register: 12}", "12 is not a register number"),
        ("{holding: 1, input: 1}", "exactly one address"),
        (
            "{input: 1, access: read_write}",
            "input 1 (register 30002) cannot be written",
        ),
        ("{holding: 65535, type: u32}", "runs past address 65535"),
        ("{holding: 1, type: string}", "\"length\""),
        ("{holding: 1, type: float}", "must be one of"),
        ("{holding: 1, bit: 16}", "from 0 to 15"),
        ("{holding: 1, scale: 0}", "this scale cannot be used"),
        ("{holding: 1, missing: 0x10000}", "does not fit 16 bits"),
        ("{holding: 1, scale_from: {holding: 200}}", "one request"),
    ] {
        assert_one_error(
            "devices/b.yaml",
            &format!("device: b\ndescriptor: acme/room\nmodbus: {{points: {{p: {point}}}}}"),
            expected,
        );
    }
}

#[test]
fn each_slip_in_the_settings_is_one_error() {
    for (link, expected) in [
        ("type = 'modbus'", "unknown type \"modbus\""),
        ("type = 'modbus-tcp'", "\"hosts\" is missing"),
        (
            "type = 'modbus-tcp'\nhosts = '127.0.0.0/8'",
            "more than 4096 hosts",
        ),
        (
            "type = 'modbus-tcp'\nhosts = '127.0.1'",
            "not a host or a range",
        ),
        (
            "type = 'modbus-tcp'\nhosts = 'a'\nunits = '4-1'",
            "not a unit or a range",
        ),
        (
            "type = 'modbus-tcp'\nhosts = 'a'\ntimeout = 300",
            "give a unit",
        ),
        (
            "type = 'modbus-tcp'\nhosts = 'a'\ndevices = ['acme/th21']",
            "unknown device file",
        ),
        ("type = 'mqtt'\nlisten = '0.0.0.0:1883'", "loopback only"),
        ("type = 'mqtt'\nurl = 'http://a'", "not a broker's URL"),
        (
            "type = 'mqtt'\nurl = 'mqtt://a'\nurl = 'mqtt://b'",
            "4:1 duplicate key \"url\"",
        ),
    ] {
        assert_one_error(SETTINGS_FILE, &format!("[links.a]\n{link}\n"), expected);
    }
}

#[test]
fn faults_in_every_file_are_gathered_in_one_run() {
    let files = [
        (
            "descriptors/b.yaml",
            "descriptor: b\nversion: 1\nreported: {a: {maximun: 1}}",
        ),
        ("devices/b.yaml", "device: [b"),
        (
            "rules/a.yaml",
            "rules: [{name: a, match: {model: TH20}, configure: [read_write: {baud: 1, setpoint: 99}]}]",
        ),
        (
            "rules/b.yaml",
            "rules: [{name: a, match: {model: TH21}}]\ngroups: {g: [group: g]}",
        ),
    ];
    let places: Vec<_> = compile(&sources(&files), &|_| None)
        .faults
        .list()
        .into_iter()
        .map(|fault| fault.file)
        .collect();
    assert_eq!(
        places,
        [
            "descriptors/b.yaml",
            "devices/b.yaml",
            "rules/a.yaml",
            "rules/a.yaml",
            "rules/b.yaml",
            "rules/b.yaml"
        ]
    );
}

#[test]
fn a_rule_that_can_never_win_is_warned_of() {
    let rules = "rules:
- {name: wide, priority: 1, match: {vendor: Acme, model: [TH20, TH21]}}
- {name: narrow, match: {vendor: acme, model: TH20, serial: 5}}
- {name: other, match: {model: TH20}}
- {name: crossed, match: {version: {above: 2, below: 1}}}";
    let warnings = faults_of("rules/a.yaml", rules, Severity::Warning);
    assert_eq!(warnings.len(), 2);
    assert!(
        warnings[0].contains("\"narrow\" can never win | \"wide\" takes all")
            && warnings[1].contains("\"crossed\"")
    );
}

#[test]
fn a_failing_rule_test_says_why_the_rule_lost() {
    let rules = "rules: [{name: a, match: {version: 1.10}}]\ntests:\n- {given: {version: 1.10}, expect: {rule: a}}\n- {given: {version: 1.1}, expect: {rule: a}}";
    assert_one_error(
        "rules/a.yaml",
        rules,
        "4:42 test failed: no rule wins, where \"a\" should | version is \"1.1\" and must be \"1.10\"",
    );
}

#[test]
fn groups_that_double_at_each_level_are_refused() {
    let groups: String = (1..16)
        .map(|level| {
            format!(
                "  g{level}: [group: g{0}, group: g{0}, group: g{0}]\n",
                level - 1
            )
        })
        .collect();
    let errors = faults_of(
        "rules/a.yaml",
        &format!("groups:\n  g0: [write_only: {{unlock: 1}}]\n{groups}"),
        Severity::Error,
    );
    assert!(errors[0].contains("more than 10000 steps"));
}

#[test]
fn editors_files_are_skipped() {
    assert!(["a.yaml", "a.YML"].into_iter().all(is_site_file));
    assert!(
        ![
            ".a.yaml.swp",
            "a.yaml~",
            "#a.yaml#",
            ".#a.yaml",
            "._a.yaml",
            "a.yaml.bak",
            "a.yaml.dpkg-old"
        ]
        .into_iter()
        .any(is_site_file)
    );
}

#[test]
fn mangled_sites_compile_to_faults_and_never_panic() {
    let rules = "groups: {g: [read_write: {setpoint: 4.5}]}\nrules:\n- name: a\n  match: {model: [TH20], version: {above: 1.9}}\n  twin: {id: \"r-{serial}\"}\n  configure: [group: g, write_only: {unlock: 1}]\n  handlers: [{when: reported.temperature > 8.0, for: 2s, emit: {event: ping}}]\n";
    let originals = [
        (SETTINGS_FILE, SETTINGS),
        ("descriptors/room.yaml", DESCRIPTOR),
        ("devices/th20.yaml", DEVICE),
        ("rules/a.yaml", rules),
    ];
    let words = [
        "", "0", "-1", "65535", "1e308", "null", "[]", "{}", "é", "f32", "string", "hex", "coil",
        "bits", "true", "[[a]]",
    ];
    let word = regex::Regex::new(r"[\w.]+").unwrap();
    let mut random = fastrand::Rng::with_seed(7);
    let mut refused = 0;
    for _ in 0..600 {
        let (name, text) = originals[random.usize(..4)];
        let found: Vec<_> = word.find_iter(text).collect();
        let mut mangled = text.to_owned();
        mangled.replace_range(
            random.choice(&found).unwrap().range(),
            random.choice(words).unwrap(),
        );
        let compiled = with_library(&[("rules/a.yaml", rules), (name, &mangled)], &[]);
        assert!(
            compiled
                .faults
                .list()
                .iter()
                .all(|fault| !fault.file.is_empty() && !fault.hint.is_empty()),
            "{mangled}"
        );
        refused += usize::from(compiled.faults.has_errors());
    }
    assert!(refused > 300);
}
