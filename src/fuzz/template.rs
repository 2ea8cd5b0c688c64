//! Compiles a template or an expression in one of the three languages, and runs it on a payload.

use serde_json::{Value, json};

use super::input::split_once;
use crate::files::{Faults, Node, Shape, read_json};
use crate::protocols::mqtt::device::Payload;
use crate::values::{Expression, JinjaTemplate, Template, ValueTemplate};

/// The names that a path in the source may start with.
const ROOTS: &[&str] = &["reported"];

pub fn run(input: &[u8]) {
    let (language, rest) = split_once(input, b' ');
    let (source, payload) = split_once(rest, b'\n');
    let source = String::from_utf8_lossy(source);
    let payload = Payload::new(payload);

    let mut faults = Faults::default();
    let node = read_json(&json!(source), &Shape::Text, &mut faults);

    match language {
        b"jinja" => render_jinja(&node, &payload, &mut faults),
        b"rhai" => evaluate_rhai(&node, &payload, &mut faults),
        _ => {
            assert_escaping_round_trips(&source);
            render_value_template(&node, &payload, &mut faults);
        }
    }
}

fn render_jinja(node: &Node, payload: &Payload, faults: &mut Faults) {
    if let Some(template) = JinjaTemplate::compile(node, JinjaTemplate::OF_MESSAGE, faults) {
        let _ = template.render(payload.template_input());
    }
}

fn evaluate_rhai(node: &Node, payload: &Payload, faults: &mut Faults) {
    let lookup = |path: &str| value_at(payload, path);

    if let Some(expression) = Expression::compile(node, ROOTS, faults) {
        let _ = expression.try_out(&lookup);
        let _ = expression.value(&lookup);
    }
}

fn render_value_template(node: &Node, payload: &Payload, faults: &mut Faults) {
    let lookup = |path: &str| value_at(payload, path);
    let template = ValueTemplate::unchecked(node, ROOTS, faults);

    for kind in ["string", "integer", "number", "boolean"] {
        let _ = template.render(&lookup, &json!({"type": kind}));
    }
}

fn assert_escaping_round_trips(text: &str) {
    let template = Template::parse(&Template::escape(text));
    assert_eq!(template.literal().as_deref(), Some(text));
}

/// `path` is keys with dots between them.
fn value_at(payload: &Payload, path: &str) -> Option<Value> {
    let mut value = payload.json().ok()?;
    for key in path.split('.') {
        value = value.get(key)?;
    }

    Some(value.clone())
}
