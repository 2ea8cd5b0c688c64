//! Whole files, from their bytes to a tree or to faults.

use serde_json::json;

use super::*;

static THING: Shape = Shape::Keys(&[&[
    Key::text("name", "Its name.").required().spec(),
    Key::<u8>::integer("count", 0, 9, "How many.").spec(),
    Key::duration("poll", 10, "How often.").spec(),
    Key::text("password", "Its password.").spec(),
    Key::nested("rest", &Shape::Any, "Anything.").spec(),
]]);

fn yaml_faults(bytes: &[u8]) -> Vec<Fault> {
    let mut faults = Faults::default();
    read_yaml("a.yaml", bytes, &THING, &mut faults);
    faults.list()
}

fn toml_of(text: &str) -> (Option<Node>, Faults) {
    let mut faults = Faults::default();
    let environment = |name: &str| (name == "SET").then(|| "a\"b".to_owned());

    let node = read_toml(
        "a.toml",
        text.as_bytes(),
        &THING,
        with(&environment),
        &mut faults,
    );
    (node, faults)
}

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

fn with(lookup: &dyn Fn(&str) -> Option<String>) -> TomlEnvironment<'_> {
    TomlEnvironment {
        lookup,
        public_table: "public",
    }
}

#[test]
fn bom_crlf_and_utf16_read_like_a_clean_file() {
    let clean = "name: 4 °C\nrest: |\n  two\n  lines\n";
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));

    for bytes in [
        utf16(&windows, u16::to_le_bytes),
        utf16(clean, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        windows.into_bytes(),
    ] {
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
fn an_alias_bomb_is_refused() {
    let mut bomb = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n".to_owned();
    for level in 1..12 {
        let aliases = format!("*a{},", level - 1).repeat(10);
        bomb += &format!("a{level}: &a{level} [{aliases}]\n");
    }

    let faults = yaml_faults(bomb.as_bytes());
    assert!(faults[0].message.starts_with("aliases expand"));
}

#[test]
fn deep_nesting_is_refused() {
    let nested = "[".repeat(MAX_DEPTH) + "]".repeat(MAX_DEPTH).as_str();
    let faults = yaml_faults(format!("name: a\nrest: {nested}").as_bytes());

    assert!(faults[0].message.starts_with("nesting is deeper"));
}

#[test]
fn a_huge_file_is_refused() {
    let faults = yaml_faults(&vec![b'#'; MAX_FILE_BYTES + 1]);

    assert!(faults[0].message.contains("larger than 8 MiB"));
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
fn a_toml_file_is_read_on_after_a_duplicate_key() {
    let (node, faults) = toml_of("name = \"a\"\nname = \"b\"");

    assert!(node.is_some());
    assert_eq!(faults.list()[0].message, "duplicate key \"name\"");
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
        let (_, faults) = toml_of(text);
        let shown = faults.render();

        assert!(shown.contains("a.toml:"), "{shown}");
        assert!(!shown.contains("hunter2"), "{shown}");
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
        read_toml("a.toml", &bytes, &THING, with(&|_| None), &mut faults);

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
