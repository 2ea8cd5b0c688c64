//! What `check` says of a site with slips.

use super::{
    DESCRIPTOR, DEVICE, RULES_FILE, SETTINGS, assert_one_error, compiled, faults_of, with_library,
};
use crate::automation::RULE_FILE;
use crate::descriptors::DESCRIPTOR_FILE;
use crate::files::{Severity, assert_defaults_fit};
use crate::protocols;
use crate::site::{LOCK_FILE, SETTINGS_FILE, is_site_file};

#[test]
fn each_slip_in_a_rule_is_one_error_at_its_place() {
    let slips = [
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
    ];

    for (rest, expected) in slips {
        let rules = format!("rules:\n- name: a\n  match: {{model: TH20}}\n  {rest}\n");
        assert_one_error(RULES_FILE, &rules, expected);
    }
}

#[test]
fn each_slip_in_a_match_is_one_error_at_its_place() {
    let slips = [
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
    ];

    for (matcher, expected) in slips {
        let rules = format!("rules:\n- name: a\n  match: {{{matcher}}}\n");
        assert_one_error(RULES_FILE, &rules, expected);
    }
}

#[test]
fn each_slip_in_a_device_file_is_one_error() {
    let slips = [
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
    ];

    for (point, expected) in slips {
        let file = format!("device: b\ndescriptor: acme/room\nmodbus: {{points: {{p: {point}}}}}");
        assert_one_error("devices/b.yaml", &file, expected);
    }
}

#[test]
fn each_slip_in_the_settings_is_one_error() {
    let slips = [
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
    ];

    for (link, expected) in slips {
        assert_one_error(SETTINGS_FILE, &format!("[links.a]\n{link}\n"), expected);
    }
}

#[test]
fn a_standard_of_another_protocol_is_an_error_at_that_word() {
    let link = "[links.a]\ntype = 'modbus-tcp'\nhosts = '127.0.0.1'\n";

    assert_one_error(
        SETTINGS_FILE,
        &format!("{link}discover = ['sunspec', 'tasmota']"),
        "4:24 \"tasmota\" is not a standard of modbus links | this kind of link has: sunspec;",
    );
}

#[test]
fn any_standard_on_a_serial_link_is_an_error_at_that_word() {
    let link = "[links.a]\ntype = 'serial'\npath = 'port'\n";

    for standard in protocols::all().standards() {
        assert_one_error(
            SETTINGS_FILE,
            &format!("{link}discover = ['{standard}']"),
            &format!("4:13 \"{standard}\" is not a standard of serial links | remove"),
        );
    }
}

#[test]
fn every_default_is_a_value_that_its_key_takes() {
    assert_defaults_fit(protocols::all().settings_shape());
    assert_defaults_fit(&DESCRIPTOR_FILE);
    assert_defaults_fit(protocols::all().device_format().shape);
    assert_defaults_fit(&RULE_FILE);
}

#[test]
fn a_slip_in_a_vendor_or_model_names_the_device_file_that_was_meant() {
    let slips = [
        ("vendor: Acme.", "Acme"),
        ("vendor: Acme, model: TH2O", "TH20"),
    ];

    for (matcher, meant) in slips {
        let rules = format!(
            "rules: [{{name: a, match: {{{matcher}}}, configure: [read_write: {{setpoint: 3}}]}}]"
        );
        let mut faults = faults_of(RULES_FILE, &rules, Severity::Error);
        faults.extend(faults_of(RULES_FILE, &rules, Severity::Warning));

        assert_eq!(faults.len(), 1, "{faults:?}");
        let hint = format!("acme/th20 has \"{meant}\"");
        assert!(faults[0].ends_with(&hint), "{faults:?}");
    }
}

#[test]
fn a_rule_that_fits_no_file_is_held_against_the_one_with_a_like_point() {
    let other = "{device: other, descriptor: acme/room, modbus: {points: {level: {holding: 1}}}}";
    let rules = "rules: [{name: a, match: {serial: 1}, configure: [read_only: {setpont: 4}]}]";

    let faults = compiled(&[("devices/other.yaml", other), (RULES_FILE, rules)]).faults;
    let mut errors = faults.list();
    errors.retain(|fault| fault.severity == Severity::Error);

    assert_eq!(errors.len(), 1, "{errors:?}");
    assert_eq!(errors[0].message, "acme/th20 has no point \"setpont\"");
}

#[test]
fn a_fault_that_needs_another_file_is_found_in_an_otherwise_sound_one() {
    assert_one_error(
        "devices/z.yaml",
        DEVICE,
        "2:9 there is another device file \"acme/th20\" | it is at devices/th20.yaml:2;",
    );
    assert_one_error(
        "descriptors/z.yaml",
        DESCRIPTOR,
        "2:13 there is another descriptor acme/room@1.0.0",
    );
    assert_one_error(
        LOCK_FILE,
        r#"{"acme/room@1.0.0": {"descriptor": "acme/room", "version": "1.0.0"}}"#,
        "3:10 acme/room@1.0.0 is published, and",
    );
}

#[test]
fn sound_files_count_toward_the_limit_on_a_sites_values() {
    let sources = "1,".repeat(340_000);
    let texts = ["a", "b", "c"].map(|name| {
        format!("{{device: {name}, descriptor: acme/room, modbus: {{}}, sources: [{sources}]}}")
    });
    let room = "{descriptor: acme/room, version: 1}";
    let files = [
        ("descriptors/room.yaml", room),
        ("devices/a.yaml", texts[0].as_str()),
        ("devices/b.yaml", texts[1].as_str()),
        ("devices/c.yaml", texts[2].as_str()),
    ];

    let faults = with_library(&files, &[]).faults.list();
    let limit = "the site has more than 1000000 values";
    assert!(faults.iter().any(|fault| fault.message == limit));
}

#[test]
fn faults_in_every_file_are_gathered_in_one_run() {
    let descriptor = "descriptor: b\nversion: 1\nreported: {a: {maximun: 1}}";
    let first_rules = "rules: [{name: a, match: {model: TH20}, \
                       configure: [read_write: {baud: 1, setpoint: 99}]}]";
    let second_rules = "rules: [{name: a, match: {model: TH21}}]\ngroups: {g: [group: g]}";
    let files = [
        ("descriptors/b.yaml", descriptor),
        ("devices/b.yaml", "device: [b"),
        ("rules/a.yaml", first_rules),
        ("rules/b.yaml", second_rules),
    ];

    let faults = compiled(&files).faults.list();
    let places: Vec<_> = faults.iter().map(|fault| &fault.file).collect();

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
fn groups_that_double_at_each_level_are_refused() {
    let mut text = "groups:\n  g0: [write_only: {unlock: 1}]\n".to_owned();
    for level in 1..16 {
        let include = format!("group: g{}", level - 1);
        text += &format!("  g{level}: [{include}, {include}, {include}]\n");
    }

    let errors = faults_of(RULES_FILE, &text, Severity::Error);
    assert!(errors[0].contains("more than 10000 steps"));
}

#[test]
fn editors_files_are_skipped() {
    let of_editors = [
        ".a.yaml.swp",
        "a.yaml~",
        "#a.yaml#",
        ".#a.yaml",
        "._a.yaml",
        "a.yaml.bak",
        "a.yaml.dpkg-old",
    ];

    assert!(["a.yaml", "a.YML"].into_iter().all(is_site_file));
    assert!(!of_editors.into_iter().any(is_site_file));
}

#[test]
fn mangled_sites_compile_to_faults_and_never_panic() {
    let rules = r#"groups: {g: [read_write: {setpoint: 4.5}]}
rules:
- name: a
  match: {model: [TH20], version: {above: 1.9}}
  twin: {id: "r-{serial}"}
  configure: [group: g, write_only: {unlock: 1}]
  handlers: [{when: reported.temperature > 8.0, for: 2s, emit: {event: ping}}]
"#;
    let originals = [
        (SETTINGS_FILE, SETTINGS),
        ("descriptors/room.yaml", DESCRIPTOR),
        ("devices/th20.yaml", DEVICE),
        (RULES_FILE, rules),
    ];
    let replacements = [
        "", "0", "-1", "65535", "1e308", "null", "[]", "{}", "é", "f32", "string", "hex", "coil",
        "bits", "true", "[[a]]",
    ];
    let word = regex::Regex::new(r"[\w.]+").unwrap();
    let mut random = fastrand::Rng::with_seed(7);
    let mut refused = 0;

    for _ in 0..600 {
        let (name, text) = originals[random.usize(..4)];
        let words: Vec<_> = word.find_iter(text).collect();
        let range = random.choice(&words).unwrap().range();
        let mut mangled = text.to_owned();
        mangled.replace_range(range, random.choice(replacements).unwrap());

        let compiled = with_library(&[(RULES_FILE, rules), (name, &mangled)], &[]);
        for fault in compiled.faults.list() {
            assert!(!fault.file.is_empty(), "{mangled}");
            assert!(!fault.hint.is_empty(), "{mangled}");
        }
        refused += usize::from(compiled.faults.has_errors());

        // What compiled at load, with faults or without, compiles again to the same.
        for entry in compiled.site.devices.values() {
            assert_eq!(entry.file().fingerprint, entry.fingerprint, "{mangled}");
        }
    }

    assert!(refused > 300);
}

#[test]
fn a_main_property_is_checked_against_the_descriptor() {
    let rule = |main: &str| {
        format!(
            "rules: [{{name: a, match: {{link: plant}}, device: acme/th20, twin: {{main: {main}}}}}]"
        )
    };

    let expected = "has no property \"ligth\" | did you mean \"light\"?";
    assert_one_error(RULES_FILE, &rule("[ligth]"), expected);

    for sound in ["[]", "light", "[light, light]"] {
        assert!(faults_of(RULES_FILE, &rule(sound), Severity::Error).is_empty());
    }
}

#[test]
fn a_label_is_checked_against_the_device_file() {
    let rule = |labels: &str| {
        format!(
            "rules: [{{name: a, match: {{link: plant}}, device: acme/th20, twin: {{labels: {{{labels}}}}}}}]"
        )
    };

    for (labels, expected) in [
        (
            "ligth: Lamp",
            "has no point \"ligth\" | did you mean \"light\"?",
        ),
        ("light: ''", "a label is text of 1 to 256 bytes"),
        ("light: [a]", "\"light\" must be text"),
        ("light: '{adress}'", "unknown placeholder"),
    ] {
        assert_one_error(RULES_FILE, &rule(labels), expected);
    }

    let sound = rule("light: Lamp, baud: 'Speed of {address}'");
    assert!(faults_of(RULES_FILE, &sound, Severity::Error).is_empty());
}
