use serde_json::json;

use super::fault::Fault;
use super::shape::{key, required};
use super::*;

static THING: Shape = Shape::Keys(&[&[
    required("name", &Shape::Text, "Its name."),
    key("count", &Shape::Integer(0, 9), "How many."),
    key("poll", &Shape::Duration(10), "How often."),
    key("password", &Shape::Text, "Its password."),
    key("rest", &Shape::Any, "Anything."),
]]);

fn yaml_faults(bytes: &[u8]) -> Vec<Fault> {
    let mut faults = Faults::default();
    read_yaml("a.yaml", bytes, &THING, &mut faults);
    faults.list()
}

fn toml_of(text: &str) -> (Option<Node>, Faults) {
    let mut faults = Faults::default();
    let environment = |name: &str| (name == "SET").then(|| "a\"b".to_owned());
    (
        read_toml("a.toml", text.as_bytes(), &THING, &environment, &mut faults),
        faults,
    )
}

#[test]
fn bom_crlf_and_utf16_read_like_a_clean_file() {
    let clean = "name: 4 °C\nrest: |\n  two\n  lines\n";
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let little = |text: &str| {
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
    let big = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [little(&windows), little(clean), big, windows.into_bytes()] {
        let documents = read_yaml("a.yaml", &bytes, &THING, &mut Faults::default()).unwrap();
        assert_eq!(
            documents[0].json(),
            json!({"name": "4 °C", "rest": "two\nlines\n"})
        );
    }
}

#[test]
fn legacy_code_page_is_refused_at_its_place() {
    let faults = yaml_faults(b"count: 1\nname: 4 \xB0C\n");
    assert_eq!((faults[0].line, faults[0].column), (2, 9));
}

#[test]
fn text_keeps_its_spelling_where_text_is_meant() {
    let (node, _) = sound_yaml("[1.10, 00544, 12e3, no, true]", &Shape::Any);
    let as_text = node.json_as(&json!({"items": {"type": "string"}}));
    assert_eq!(as_text, json!(["1.10", "00544", "12e3", "no", "true"]));
    assert_eq!(node.json(), json!([1.1, "00544", 12e3, "no", true]));
}

#[test]
fn every_fault_of_a_file_is_found_with_its_place() {
    let faults = yaml_faults("rest: é\nnmae: a\ncount: 10\nrest: 2\npoll: 5\n".as_bytes());
    let places: Vec<_> = faults
        .iter()
        .map(|fault| (fault.line, fault.column))
        .collect();
    assert_eq!(places, [(2, 1), (3, 8), (4, 1), (5, 7)]);
    assert_eq!(faults[0].hint, "did you mean \"name\"?");
    assert_eq!(faults[2].message, "duplicate key \"rest\"");
}

#[test]
fn merge_keys_fill_in_what_is_not_given() {
    let (node, _) = sound_yaml(
        "x-base: &base {name: a, count: 1}\n<<: *base\ncount: 2\n",
        &THING,
    );
    assert_eq!(node.json(), json!({"name": "a", "count": 2}));
}

#[test]
fn alias_bomb_deep_nesting_and_huge_file_are_refused() {
    let mut bomb = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n".to_owned();
    for level in 1..12 {
        bomb += &format!(
            "a{level}: &a{level} [{}]\n",
            format!("*a{},", level - 1).repeat(10)
        );
    }
    assert!(
        yaml_faults(bomb.as_bytes())[0]
            .message
            .starts_with("aliases expand")
    );
    let deep = format!(
        "name: a\nrest: {}{}",
        "[".repeat(MAX_DEPTH),
        "]".repeat(MAX_DEPTH)
    );
    assert!(
        yaml_faults(deep.as_bytes())[0]
            .message
            .starts_with("nesting is deeper")
    );
    assert!(
        yaml_faults(&vec![b'#'; MAX_FILE_BYTES + 1])[0]
            .message
            .contains("larger than 8 MiB")
    );
}

#[test]
fn environment_fills_values_and_cannot_add_syntax() {
    let (node, _) = toml_of("name = \"${SET} ${UNSET:-b} $${SET}\"\ncount = 0x7");
    assert_eq!(
        node.unwrap().json(),
        json!({"name": "a\"b b ${SET}", "count": 7})
    );
    let (_, faults) = toml_of("name = \"${UNSET}\"");
    assert_eq!(
        faults.list()[0].message,
        "the environment variable UNSET is not set"
    );
}

#[test]
fn quoted_lines_show_no_secret() {
    for text in [
        "name = \"a\"\npasword = \"hunter2\"",
        "name = \"a\"\npassword = hunter2",
        "name = \"a\"\npassword: \"hunter2\"",
        "name = \"a\"\nurl = \"mqtt://me:hunter2@host\"",
        "name = \"a\"\nusers = { plug = \"hunter2\" }",
        "name = \"a\"\n[rest.users]\nplug = \"hunter2",
    ] {
        let shown = toml_of(text).1.render();
        assert!(
            shown.contains("a.toml:") && !shown.contains("hunter2"),
            "{shown}"
        );
    }
}

#[test]
fn mangled_files_give_faults_that_can_be_printed() {
    let samples = [
        "name: \"é\"\nrest: &a {b: [1, 2], c: *a}\npoll: 2s # ü\n",
        "name = \"é${SET}\"\n[rest]\nkey = [1, {b = 2}]\n",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut faulty = 0;
    for round in 0..4000 {
        let mut bytes = samples[round % 2].as_bytes().to_vec();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len());
            bytes[at] = *random.choice(b"{}[]:,&*!|>'\"#-= \t\r\n\xC3a1").unwrap();
        }
        let mut faults = Faults::default();
        read_yaml("a.yaml", &bytes, &THING, &mut faults);
        read_toml("a.toml", &bytes, &THING, &|_| None, &mut faults);
        let shown = faults.render();
        for fault in faults.list() {
            assert!(
                shown.contains(&format!("{}:{}:", fault.file, fault.line)),
                "{shown}"
            );
            faulty += 1;
        }
    }
    assert!(faulty > 4000);
}
