//! Breaking changes, and a descriptor's round trip through JSON Schema.

use serde_json::{Value, json};

use super::{breaking_changes, first_difference, import_json_schema, json_schema};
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

/// Whether it breaks apps when the keywords of one property in `section` change.
fn breaks(section: &str, old: &str, new: &str) -> bool {
    let old = contract(&format!("{section}: {{p: {{{old}}}}}"));
    let new = contract(&format!("{section}: {{p: {{{new}}}}}"));

    !breaking_changes(&old, &new).is_empty()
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
        assert!(breaks("desired", wide, narrow), "{narrow}");
        assert!(!breaks("desired", narrow, wide), "{narrow}");

        assert!(!breaks("reported", wide, narrow), "{narrow}");
        assert!(breaks("reported", narrow, wide), "{narrow}");
    }
}

#[test]
fn removals_new_units_and_new_needs_break_and_additions_do_not() {
    let old = contract(
        "reported: {a: {unit: W}, b: {}}\n\
         actions: {go: {}, stop: {}}",
    );
    let new = contract(
        "reported: {a: {unit: kW}, c: {}}\n\
         actions: {go: {params: {speed: {}, note: {optional: true}}}}\n\
         events: {e: {}}",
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
    // Texts that YAML would misread without quotes.
    let texts = [
        "1.10", "no", "null", "true", "", " a", "a: b # c", "é\n\"\\", "[x]", "0x10", "~", "-",
        "12e3", "a,b",
    ];

    for _ in 0..60 {
        let title = json!(random.choice(texts).unwrap());
        let choice = json!(random.choice(texts).unwrap());
        let key = json!(format!("k{}", random.u8(..)));
        let default = json!(random.choice(texts).unwrap());
        let original = contract(&format!(
            "title: {title}\n\
             reported: {{a: {{enum: [{choice}, 1, true], optional: true}}, \
               '007': {{type: object, properties: {{{key}: {{type: number, minimum: 1e-7}}}}}}}}\n\
             desired: {{b: {{type: string, default: {default}}}}}\n\
             actions: {{go: {{params: {{params: {{type: integer}}}}, returns: {{r: {{}}}}}}, \
               stop: {{}}}}\n\
             events: {{e: {{payload: {{payload: {{type: string}}}}}}}}",
        ));

        let imported = import_json_schema(&json_schema(&original), "a", "1.0.0").unwrap();

        let difference = first_difference(&original, &compile(&imported.yaml));
        assert_eq!(difference, None, "{}", imported.yaml);
        assert!(imported.notes.is_empty(), "{:?}", imported.notes);
    }
}

#[test]
fn references_are_followed_but_not_in_circles_or_out_of_the_file() {
    let import = |reference: &str| {
        let schema = json!({
            "properties": {
                "desiredProperties": {"properties": {"p": {"$ref": reference}}, "required": ["p"]},
            },
            "definitions": {
                "Level<T>": {"type": "integer", "ui:widget": "range", "x": 1},
                "Tree": {"properties": {"child": {"$ref": "#/definitions/Tree"}}},
            },
        });
        import_json_schema(&schema, "a", "1")
    };

    let imported = import("#/definitions/Level%3CT%3E").unwrap();
    assert_eq!(
        compile(&imported.yaml)["desired"]["p"],
        json!({"type": "integer", "widget": "range"})
    );
    assert_eq!(imported.notes.len(), 1);

    let recursive = import("#/definitions/Tree").unwrap_err();
    assert!(recursive.to_string().contains("holds itself"));

    let external = import("http://127.0.0.1:1/a.json").unwrap_err();
    assert!(external.to_string().contains("not within the file"));
}
