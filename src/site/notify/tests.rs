use serde_json::{Value, json};

use super::*;
use crate::files::{TomlEnvironment, read_toml};

const AWKWARD: &str = "a \"b\" & <c>\r\nd={id}\\";

fn compile_toml(keys: &str) -> (Option<Arc<NotifySettings>>, Faults) {
    static FILE: Shape = Shape::Named(&Shape::Named(&TARGET));

    let mut faults = Faults::default();
    let text = format!("[notify.phone]\n{keys}\n");
    let environment = TomlEnvironment {
        lookup: &|_| None,
        public_table: "vars",
    };
    let file = read_toml("t.toml", text.as_bytes(), &FILE, environment, &mut faults).unwrap();

    let mut targets = compile(file.at("notify"), &Vars::new(), Path::new("."), &mut faults);
    (targets.shift_remove("phone"), faults)
}

/// The content type and the body for a notice whose message is awkward.
fn sent(keys: &str) -> (String, String) {
    let (target, faults) = compile_toml(&format!("type = 'webhook'\nurl = 'http://h'\n{keys}"));
    assert_eq!(faults.render(), "");

    let Channel::Webhook(webhook) = &target.as_ref().unwrap().channel else {
        panic!("not a webhook");
    };
    let Some((Body::Template(template, escape), content_type)) = &webhook.body else {
        panic!("no template");
    };
    let body = escape.fill(template, &json!({"message": AWKWARD}));
    (content_type.clone(), body)
}

#[test]
fn a_message_stays_one_string_of_json() {
    for body in [
        r#"body = '{"a": [{"text": "! {message}"}], "n": 1}'"#,
        r#"body = { a = [{ text = "! {message}" }], n = 1 }"#,
    ] {
        let (content_type, body) = sent(body);

        assert_eq!(content_type, "application/json");
        assert_eq!(
            serde_json::from_str::<Value>(&body).unwrap(),
            json!({"a": [{"text": format!("! {AWKWARD}")}], "n": 1})
        );
    }
}

#[test]
fn a_message_stays_one_field_of_a_form() {
    let header = "headers = { content-type = 'application/x-www-form-urlencoded' }";

    for body in [
        "body = 'to=%2B46&text={message}'",
        "body = { to = '+46', text = '{message}' }",
    ] {
        let (_, body) = sent(&format!("{header}\n{body}"));
        let pairs: Vec<_> = url::form_urlencoded::parse(body.as_bytes()).collect();

        assert_eq!(
            pairs,
            [("to".into(), "+46".into()), ("text".into(), AWKWARD.into())]
        );
    }
}

#[test]
fn a_message_adds_no_element_and_no_line() {
    let (_, xml) = sent("headers = { Content-Type = 'text/xml' }\nbody = '<m>{message}</m>'");
    assert_eq!(xml, "<m>a &quot;b&quot; &amp; &lt;c&gt; \nd={id}\\</m>");

    assert_eq!(Escape::Line.apply("a\r\nb\u{85}c"), "a  b c");
}

#[test]
fn text_that_begins_with_a_bracket_is_not_taken_for_json() {
    let (content_type, _) = sent("body = '[{message}] \"now\"'");
    assert_eq!(content_type, "text/plain; charset=utf-8");
}

#[test]
fn a_fault_names_its_cause_and_shows_no_secret() {
    let webhook = |keys| format!("type = \"webhook\"\n{keys}");
    let with_url = |keys| format!("type = \"webhook\"\nurl = \"https://h/s3cr3t\"\n{keys}");
    let email = |keys| format!("type = 'email'\nfrom = 'a@b.example'\n{keys}");

    for (keys, message) in [
        (webhook("url = 'h.example/s3cr3t'"), "not an HTTP URL"),
        (webhook("url = \"ftp://h/s3cr3t\""), "not an HTTP URL"),
        (webhook("url = 'http://a:s3cr3t@h/s3cr3t'"), "holds a login"),
        (webhook("url = 'http://{name}/s3cr3t'"), "host has a"),
        (webhook("url = 'http://h/s3cr3t?{nme}'"), "placeholder"),
        (webhook("address = 'http://h/s3cr3t'"), "address"),
        (with_url("headers = { 'a b' = 's3cr3t' }"), "name of a"),
        (with_url("header.a = 's3cr3t'"), "header"),
        (
            with_url("[notify.phone.headers]\na = \"s3cr3t\\n\""),
            "line break",
        ),
        (with_url("body = '{\"a\": {message}}'"), "not JSON"),
        (with_url("body = { a = ['{mesage}'] }"), "placeholder"),
        (with_url("method = 'GET'\nbody = 'a'"), "has no body"),
        (email("host = 'h:25'\nto = 'c@d.example'"), "not a host"),
        (email("host = 'h'\nto = []"), "no recipient"),
        (email("host = 'h'\nto = 'nobody'"), "not one mail address"),
    ] {
        let faults = compile_toml(&keys).1.render();

        assert!(faults.contains(message), "{keys}\n{faults}");
        assert!(!faults.contains("s3cr3t"), "{faults}");
    }
}
