use serde_json::json;

use super::*;
use crate::descriptors::{DESCRIPTOR_FILE, Descriptor};
use crate::files::sound_yaml;

fn compile(text: &str) -> Value {
    let (node, mut faults) = sound_yaml(text, &DESCRIPTOR_FILE);
    let descriptor = Descriptor::compile(&node, &mut faults);
    assert!(!faults.has_errors(), "{}", faults.render());
    descriptor.unwrap().contract()
}

fn contract(body: &str) -> Value {
    compile(&format!("descriptor: a\nversion: 1.0.0\n{body}"))
}

#[test]
fn what_breaks_depends_on_who_sends_the_value() {
    for (narrow, wide) in [
        ("type: integer", "type: number"),
        ("maximum: 5", "maximum: 9"),
        ("minimum: 1", "title: a"),
        ("enum: [a]", "enum: [a, b]"),
        ("items: {maxLength: 1}", "items: {}"),
    ] {
        let breaks = |side: &str, old: &str, new: &str| {
            !breaking_changes(
                &contract(&format!("{side}: {{p: {{{old}}}}}")),
                &contract(&format!("{side}: {{p: {{{new}}}}}")),
            )
            .is_empty()
        };
        assert_eq!(
            [
                breaks("desired", wide, narrow),
                breaks("desired", narrow, wide),
                breaks("reported", wide, narrow),
                breaks("reported", narrow, wide)
            ],
            [true, false, false, true],
            "{narrow}"
        );
    }
}

#[test]
fn removals_new_units_and_new_needs_break_and_additions_do_not() {
    let old = contract("reported: {a: {unit: W}, b: {}}\nactions: {go: {}, stop: {}}");
    let new = contract(
        "reported: {a: {unit: kW}, c: {}}\nactions: {go: {params: {speed: {}, note: {optional: true}}}}\nevents: {e: {}}",
    );
    assert_eq!(
        breaking_changes(&old, &new),
        [
            "the unit of reported.a was \"W\" and is \"kW\"",
            "reported.b is gone",
            "actions.go now needs speed",
            "actions.stop is gone"
        ]
    );
    assert_eq!(first_difference(&old, &new).unwrap(), "reported.a.unit");
}

#[test]
fn an_exported_schema_imports_as_the_same_descriptor() {
    let mut random = fastrand::Rng::with_seed(16);
    let texts = [
        "1.10", "no", "null", "true", "", " a", "a: b # c", "é\n\"\\", "[x]", "0x10", "~", "-",
        "12e3", "a,b",
    ];
    for _ in 0..60 {
        let mut text = || json!(random.choice(texts).unwrap());
        let original = contract(&format!(
            "title: {}\nreported: {{a: {{enum: [{}, 1, true], optional: true}}, '007': {{type: object, properties: {{{}: {{type: number, minimum: 1e-7}}}}}}}}\n\
             desired: {{b: {{type: string, default: {}}}}}\nactions: {{go: {{params: {{params: {{type: integer}}}}, returns: {{r: {{}}}}}}, stop: {{}}}}\nevents: {{e: {{payload: {{payload: {{type: string}}}}}}}}",
            text(),
            text(),
            json!(format!("k{}", random.u8(..))),
            json!(random.choice(texts).unwrap()),
        ));
        let (imported, notes) = from_json_schema(&json_schema(&original), "a", "1.0.0").unwrap();
        assert_eq!(
            (first_difference(&original, &compile(&imported)), notes),
            (None, Vec::new()),
            "{imported}"
        );
    }
}

#[test]
fn references_are_followed_but_not_in_circles_or_out_of_the_file() {
    let import = |reference: &str| {
        let definitions = json!({"Level<T>": {"type": "integer", "ui:widget": "range", "x": 1}, "Tree": {"properties": {"child": {"$ref": "#/definitions/Tree"}}}});
        from_json_schema(
            &json!({"properties": {"desiredProperties": {"properties": {"p": {"$ref": reference}}, "required": ["p"]}}, "definitions": definitions}),
            "a",
            "1",
        )
    };
    let (text, notes) = import("#/definitions/Level%3CT%3E").unwrap();
    assert_eq!(
        (&compile(&text)["desired"]["p"], notes.len()),
        (&json!({"type": "integer", "widget": "range"}), 1)
    );
    assert!(
        import("#/definitions/Tree")
            .unwrap_err()
            .contains("holds itself")
    );
    assert!(
        import("http://127.0.0.1:1/a.json")
            .unwrap_err()
            .contains("not within the file")
    );
}
