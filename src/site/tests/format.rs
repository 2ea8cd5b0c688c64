//! Device files that repeat blocks, compute points and extend others, and those that could only
//! fail when they are used.

use serde_json::json;

use super::{compiled, sound_site, with_library};
use crate::files::Severity;
use crate::site::SETTINGS_FILE;

const FILE: &str = "devices/pack.yaml";
const DESCRIPTOR: (&str, &str) = (
    "descriptors/pack.yaml",
    "
descriptor: acme/pack
version: 1.0.0
reported:
  total: {type: number, optional: true}
  count: {type: integer, optional: true}
  mode: {type: string, enum: [idle, busy], optional: true}
desired:
  name: {type: string, optional: true}
actions:
  set: {params: {level: {type: integer, minimum: 0}}}
  say: {params: {text: {type: string, enum: [hello, bye]}}}
  nudge: {params: {by: {type: integer, optional: true}}}
repeat:
  for: 1-3
  reported:
    cell{n}: {type: number, optional: true, title: 'Cell {n}'}
",
);
const HEAD: &str = "device: acme/pack\ndescriptor: acme/pack\n";

/// Each fault of a device file, as `check` has it, with its hint.
fn faults(body: &str) -> Vec<String> {
    let mut faults = compiled(&[DESCRIPTOR, (FILE, &format!("{HEAD}{body}"))]).faults;
    faults.stop_tolerating();

    let all = faults.list().into_iter();
    all.map(|each| format!("{:?}: {} | {}", each.severity, each.message, each.hint))
        .collect()
}

#[track_caller]
fn assert_sound(body: &str) {
    assert_eq!(faults(body), [""; 0]);
}

#[track_caller]
fn assert_one_fault(body: &str, expected: &str) {
    let found = faults(body);
    assert!(
        found.len() == 1 && found[0].contains(expected),
        "{body}\ngave {found:#?}"
    );
}

#[test]
fn a_repeated_block_steps_its_addresses_and_a_shared_scale_stays() {
    assert_sound(
        r#"
modbus:
  points:
    cell2: {holding: 90}
repeat:
  - for: 1-3
    step: 10
    points:
      cell{n}: {holding: 0x10, scale_from: {holding: 5}}
      own{n}: {holding: 17, scale_from: {holding: 18, step: 10}}
      open{n}: {holding: 6, step: 0, bit: "{i}"}
      relay{n}: {register: "00009", step: 1}
    computed:
      twice{n}: 2 * reported.cell{n}
samples:
  - holding: {5: [-1, 4], 16: [10, 1, 0], 36: [30, 1, 2], 90: 7}
    coil: {8: [0, 0, 1]}
    expect:
      values: {cell1: 1, cell2: 7, cell3: 3, own1: 1, own3: 100, open2: false, open3: true, relay3: true, twice3: 6}
"#,
    );
}

#[test]
fn blocks_repeat_on_mqtt_and_on_serial_ports_too() {
    assert_sound(
        r#"
mqtt: {}
repeat: {for: 1-3, points: {"cell{n}": {topic: "p/{address}", json: "cells[{i}]"}}}
samples: [{messages: [{topic: p/a, payload: {cells: [4, 5, 6]}}], expect: {values: {cell1: 4, cell3: 6}}}]
"#,
    );
    assert_sound(
        r#"
serial: {framing: {delimiter: "\n"}}
repeat: {for: [A, B], points: {"side{n}": {send: "{n}?", expect: '^{n}=(?<value>\d{2})'}}}
samples: [{frames: [{send: "B?", reply: B=12}], expect: {values: {sideB: 12}}}]
"#,
    );
}

#[test]
fn a_faulty_block_is_one_fault() {
    for (block, expected) in [
        (
            "for: 1-3, points: {same: {holding: 0}}",
            "\"same\" is repeated",
        ),
        (
            "for: 3, points: {'p{n}': {holding: 0}}",
            "write it like 1-16",
        ),
        (
            "for: 3-1, points: {'p{n}': {holding: 0}}",
            "no range or list",
        ),
        (
            "for: 1-99999999999, points: {'p{n}': {holding: 0}}",
            "1 to 1000",
        ),
        (
            "for: ['a/b', c], points: {'p{n}': {holding: 0}}",
            "no range or list",
        ),
        (
            "for: 1-3, points: {'p{n}': {holdng: 0}}",
            "did you mean \"holding\"",
        ),
        (
            "for: 1-3, points: {'p{n}': {holding: 0, bit: {i}}}",
            "write \"{i}\"",
        ),
        (
            "for: 1-2, step: 9, points: {'p{n}': {holding: 65530}}",
            "from 0 to 65535",
        ),
        (
            "for: 1-3, points: {'p{n}': {holding: 0, step: far}}",
            "\"step\" must be",
        ),
    ] {
        assert_one_fault(&format!("modbus: {{}}\nrepeat: {{{block}}}"), expected);
    }

    let long = format!("[{}]", "1, ".repeat(200));
    let block =
        format!("repeat: {{for: 1-1000, points: {{'p{{n}}': {{holding: 0, missing: {long}}}}}}}");
    assert_one_fault(&format!("modbus: {{}}\n{block}"), "more than 100000 values");
}

#[test]
fn computed_points_follow_their_inputs_in_any_order() {
    assert_sound(
        r#"
modbus:
  points: {cell1: {holding: 0}, cell2: {input: 40, missing: 9}}
computed:
  count: reported.total / 2
  total: sum(reported["cell*"])
  mode: if reported.cell1 > 0 { "busy" } else { "idle" }
samples:
  - {holding: {0: 5}, input: {40: 2}, expect: {values: {total: 7, count: 4, mode: busy}}}
  - {holding: {0: 0}, input: {40: 9}, expect: {values: {total: null, count: null, mode: idle}}}
"#,
    );
}

#[test]
fn a_computed_point_that_cannot_work_is_a_fault() {
    for (computed, expected) in [
        ("total: reported.cel1 + 1", "did you mean \"cell1\""),
        ("total: reported.code", "no point \"code\" can be read"),
        ("total: 'sum(reported[\"x*\"])'", "no point \"x*\""),
        (
            "total: reported.count, count: reported.total",
            "wait for each other: total, count",
        ),
        ("total: 'twin(\"a\").b'", "only its own points"),
        ("total: '5'", "reads no point"),
        ("total: reported.cell1 > 1", "\"total\" takes a number"),
        ("cell1: reported.cell1", "both read and computed"),
        ("name: reported.cell1", "is a desired property"),
    ] {
        let points = "{cell1: {holding: 0}, code: {holding: 1, access: write}}";
        assert_one_fault(
            &format!("modbus: {{points: {points}}}\ncomputed: {{{computed}}}"),
            expected,
        );
    }
}

#[test]
fn what_is_computed_from_a_secret_is_secret() {
    let body = "modbus: {points: {pin: {holding: 0, secret: true}}}
computed: {count: reported.total, total: reported.pin + 1}";
    let site = sound_site(&[DESCRIPTOR, (FILE, &format!("{HEAD}{body}"))]);

    assert!(site.devices["acme/pack"].file().points["count"].secret);
}

const BASE: &str = "
device: acme/base
descriptor: acme/pack
title: The base
parameters: {gain: {type: number, default: 1}}
modbus:
  order: cdab
  identify: {vendor: Acme, model: {holding: 9, expect: 1}}
  points:
    cell1: {holding: 0, type: u32, scale: '{parameters.gain}'}
    cell2: {holding: 2}
    cell3: {holding: 3}
samples: [{holding: {3: 8}, expect: {values: {cell3: 8}}}]
";

#[test]
fn a_file_has_all_of_the_one_that_it_extends_but_what_it_replaces_or_leaves_out() {
    let middle = "
device: acme/middle
extends: acme/base
without: [cell3, cell2]
parameters: {gain: {type: number, default: 10}}
modbus: {identify: {model: {holding: 9, expect: 2}}}";
    let heir = "
device: acme/heir
extends: acme/middle
modbus: {points: {cell2: {input: 2}}}
samples:
  - holding: {0: [5, 0, 1], 9: 2}
    input: {2: 6}
    expect: {identity: {vendor: Acme, model: '2'}, values: {cell1: 50, cell2: 6}}";
    let site = sound_site(&[
        DESCRIPTOR,
        ("devices/a.yaml", heir),
        ("devices/b.yaml", &format!("{middle}\n---{BASE}")),
    ]);

    let file = site.devices["acme/heir"].file();
    assert_eq!(
        json!(file.points.keys().collect::<Vec<_>>()),
        json!(["cell1", "cell2"])
    );
}

#[test]
fn a_change_of_the_base_changes_its_heir() {
    let heir = ("devices/a.yaml", "device: acme/heir\nextends: acme/base");
    let with = |base: &str| sound_site(&[DESCRIPTOR, heir, ("devices/b.yaml", base)]);

    let (before, after) = (with(BASE), with(&BASE.replace("holding: 2", "holding: 4")));

    assert!(before.devices["acme/heir"] != after.devices["acme/heir"]);
}

#[test]
fn a_site_can_mend_a_library_file_under_its_name_and_no_other_changes() {
    let library = [
        ("devices/acme/base.yaml", BASE),
        (
            "devices/acme/heir.yaml",
            "device: acme/heir\nextends: acme/base",
        ),
    ];
    let mended = "device: acme/base\nextends: acme/base\nwithout: 'cell[23]'";
    let compiled = with_library(&[DESCRIPTOR, ("devices/a.yaml", mended)], &library);
    let (site, _) = compiled.checked().unwrap();

    assert_eq!(site.devices["acme/base"].file().points.len(), 1);
    assert_eq!(site.devices["acme/heir"].file().points.len(), 3);
}

#[test]
fn each_of_the_library_s_device_files_lies_where_its_name_says() {
    let files = crate::site::LIBRARY_FILES.iter();

    for (name, text) in
        files.filter_map(|(path, text)| Some((path.strip_prefix("devices/")?, text)))
    {
        let line = format!("device: {}", name.trim_end_matches(".yaml"));
        assert!(text.lines().any(|each| each == line), "{name}");
    }
}

#[test]
fn a_base_that_is_unknown_or_in_a_circle_is_a_fault() {
    assert_one_fault("extends: acme/th21", "did you mean \"acme/th20\"");
    assert_one_fault(
        "modbus: {}\nwithout: cell9",
        "Warning: the file has no point",
    );

    let files = [
        ("devices/a.yaml", "device: a\nextends: b"),
        ("devices/b.yaml", "device: b\nextends: a"),
    ];
    let found = compiled(&files).faults.list();
    assert!(found.len() == 2 && found.iter().all(|each| each.message.contains("circle")));
}

#[test]
fn what_could_only_fail_when_it_is_used_fails_the_check() {
    let action = |step: &str| format!("modbus: {{actions: {{{step}}}}}");
    let point = |point: &str| format!("modbus: {{points: {{{point}}}}}");
    let serial = |keys: &str| format!("serial: {{framing: {{delimiter: ';'}}, {keys}}}");

    for (body, expected) in [
        (
            action("set: {holding: 0, value: {a: '{level}'}}"),
            "can never be carried out",
        ),
        (
            action("set: {holding: 0, value: 'x{level}'}"),
            "is not a number",
        ),
        (
            action("set: {holding: 0, value: [1, ['{level}']]}"),
            "can never be carried out",
        ),
        (
            action("set: {holding: 0, value: [70000, '{level}']}"),
            "does not fit",
        ),
        (action("set: {holding: 0, value: []}"), "fills 0 addresses"),
        (
            action("set: {holding: 65535, value: [1, 2]}"),
            "past address 65535",
        ),
        (
            action("set: {holding: 0, bit: 1, value: [true, true]}"),
            "whole registers",
        ),
        (
            action("set: {holding: 0, value: '{level}', formula: raw.value}"),
            "not applied",
        ),
        (action("set: []"), "sends nothing"),
        (
            action("say: {holding: 0, value: '{text}'}"),
            "can never be carried out",
        ),
        (
            action("say: {holding: 0, value: '{text}', enum: {1: hi}}"),
            "no code in the enum",
        ),
        (
            point("name: {holding: 0, access: write}"),
            "gives a number, but its property takes text",
        ),
        (
            point("total: {holding: 0, type: hex, length: 1}"),
            "gives text",
        ),
        (
            point("total: {holding: 0, formula: 'raw.value > 1'}"),
            "takes a number",
        ),
        (
            point("mode: {holding: 0, enum: {1: idle}, scale_from: {holding: 1}}"),
            "without an enum",
        ),
        (
            point("total: {holding: 0, type: u16, register_bytes: 4}"),
            "registers of 4 bytes",
        ),
        (
            point("total: {holding: 0, with: {b: {input: 1}}, formula: raw.b}"),
            "in one request",
        ),
        (
            point("total: {holding: 0, fallback: {holding: 200}}"),
            "in one request",
        ),
        (
            serial("actions: {say: {send: {number: '{text}'}}}"),
            "does not fit u8",
        ),
        (
            serial("points: {p: {send: {number: 300}, expect: '(?<value>.)'}}"),
            "300 does not fit",
        ),
        (
            serial("points: {p: {expect: '(?<value>.)', bit: 9}}"),
            "u8 has no bit 9",
        ),
        (
            serial("points: {total: {obis: '1-0:1.8.0'}}"),
            "framing: dsmr",
        ),
        (
            "serial: {framing: {length: 2}, checksum: crc32}".to_owned(),
            "at least 4 bytes",
        ),
        (
            "serial: {framing: dsmr, points: {p: {obis: '1.8.0'}}}".to_owned(),
            "no OBIS code",
        ),
    ] {
        let found = faults(&body);
        let is_expected = |fault: &String| fault.starts_with("Error") && fault.contains(expected);
        assert!(found.iter().any(is_expected), "{body}\ngave {found:#?}");
    }

    assert_one_fault(
        &action("nudge: {holding: 0, value: '{by}'}"),
        "Warning: \"nudge\" fails if",
    );
    assert_one_fault(
        &point("mode: {holding: 0, enum: {1: idel}}"),
        "Warning: this breaks",
    );
    assert_sound(&action(
        "say: {holding: 0, value: '{text}', enum: {1: bye}}",
    ));
}

#[test]
fn a_file_that_an_earlier_release_loaded_still_loads() {
    let body = "modbus: {actions: {say: {holding: 0, value: '{text}'}}}";
    let faults = compiled(&[DESCRIPTOR, (FILE, &format!("{HEAD}{body}"))]).faults;

    assert_eq!((faults.errors(), faults.warnings()), (0, 1));
}

#[test]
fn a_path_that_no_port_can_have_fails_the_check() {
    for (keys, expected) in [
        ("type = 'serial'\npath = 'tcp://127.0.0.1:4001'", None),
        ("type = 'serial'\npath = 'tcp://[::1]:4001'", None),
        (
            "type = 'serial'\npath = 'tcp://127.0.0.1'",
            Some("nor a converter"),
        ),
        (
            "type = 'serial'\npath = 'rfc2217://127.0.0.1:4001'",
            Some("nor a converter"),
        ),
        (
            "type = 'modbus-rtu'\npath = 'tcp://127.0.0.1:4001'",
            Some("no path of a serial port"),
        ),
        (
            "type = 'modbus-rtu'\npath = '/dev/x'\ndata_bits = 7",
            Some("need 8 data bits"),
        ),
        (
            "type = 'modbus-ascii'\npath = '/dev/x'\ndata_bits = 7",
            None,
        ),
        (
            "type = 'modbus-udp'\nhosts = '127.0.0.0/23'",
            Some("more than 256 hosts"),
        ),
    ] {
        let mut faults = compiled(&[(SETTINGS_FILE, &format!("[links.a]\n{keys}"))]).faults;
        faults.stop_tolerating();

        let mut errors = faults.list().into_iter();
        let error = errors.find(|each| each.severity == Severity::Error);
        match (error, expected) {
            (Some(error), Some(expected)) => assert!(error.message.contains(expected), "{keys}"),
            (error, expected) => {
                assert!(error.is_none() && expected.is_none(), "{keys}: {error:?}")
            }
        }
    }
}
