//! The site's `[vars]`, and how they and the gateway's id are filled into a file's tree.

use std::collections::HashSet;
use std::mem;

use indexmap::IndexMap;
use serde_json::Value;

use super::json::as_text;
use super::template::{Template, enclosed_name};
use crate::files::{Faults, Kind, Node, Span, suggest};

/// The object that expressions and placeholders read variables of.
pub(super) const VARS: &str = "vars";
const GATEWAY: &str = "gateway";

/// How much memory the variables may add to a site's files.
const MAX_FILLED_BYTES: usize = 16 << 20;

/// Scalars and lists of them. One that has a fault is null.
pub type Vars = IndexMap<String, Value>;

/// `table` is `[vars]`.
pub fn compile_vars(table: &Node, faults: &mut Faults) -> Vars {
    let mut vars = Vars::new();

    for (name, span, node) in table.entries() {
        let is_name = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if !is_name {
            let hint = "begin with a letter, and use letters, digits and _";
            faults.error(span, "this cannot be a variable's name", hint);
        }

        let mut items = node.items().iter();
        let nested = items.find(|item| item.text().is_none() && !item.is_faulty());
        if let Some(nested) = nested {
            faults.error(
                nested.span,
                "a variable is text, a number, true or false, or a list of those",
                "give each part a variable of its own",
            );
        }

        let is_sound = nested.is_none() && !node.is_faulty();
        let value = if is_sound { node.json() } else { Value::Null };
        vars.insert(name.to_owned(), value);
    }

    vars
}

/// The name of the variable, if `path` is that of one.
pub(super) fn var_name(path: &str) -> Option<&str> {
    path.strip_prefix(VARS)?.strip_prefix('.')
}

/// The variable that is read within `span`. `None` if it is unknown or has a fault.
pub(super) fn resolve_var<'a>(
    vars: &'a Vars,
    name: &str,
    span: Span,
    faults: &mut Faults,
) -> Option<&'a Value> {
    let Some(value) = vars.get(name) else {
        let hint = if vars.is_empty() {
            "set it under [vars] in twinbridge.toml".to_owned()
        } else {
            suggest(name, vars.keys())
        };
        let span = faults.narrow(span, &format!("{VARS}.{name}"));
        faults.error(span, format!("[vars] has no \"{name}\""), hint);
        return None;
    };

    Some(value).filter(|value| !value.is_null())
}

/// Fills in `{vars.NAME}` and `{gateway}`. Each node keeps its place.
pub struct Filler<'a> {
    vars: &'a Vars,
    gateway: Value,
    filled_bytes: usize,
}

impl<'a> Filler<'a> {
    pub fn new(vars: &'a Vars, gateway: &str) -> Self {
        Self {
            vars,
            gateway: gateway.into(),
            filled_bytes: 0,
        }
    }

    pub fn fill(&mut self, node: &mut Node, faults: &mut Faults) {
        if let Some(name) = node.unquoted_placeholder().filter(|name| is_filled(name)) {
            faults.error(
                node.span,
                "YAML reads an unquoted placeholder as a map",
                format!("write \"{{{name}}}\""),
            );
            node.kind = Kind::Faulty;
        }

        match &mut node.kind {
            Kind::List(items) => self.fill_list(items, faults),
            Kind::Map(entries) => self.fill_map(entries, faults),
            Kind::Scalar { text, .. } if text.contains('{') => {
                let text = text.to_string();
                let filled = match enclosed_name(&text, "{", "}") {
                    Some((name, "")) if is_filled(name) => self.fill_whole(name, node, faults),
                    _ => self.fill_text(&text, node, faults),
                };

                if filled.is_none() {
                    node.kind = Kind::Faulty;
                }
            }
            _ => {}
        }
    }

    /// The items of a variable that is a list take its place among the others.
    fn fill_list(&mut self, items: &mut Vec<Node>, faults: &mut Faults) {
        for mut item in mem::take(items) {
            let was_scalar = item.text().is_some();
            self.fill(&mut item, faults);

            match item.kind {
                Kind::List(inner) if was_scalar => items.extend(inner),
                _ => items.push(item),
            }
        }
    }

    fn fill_map(&mut self, entries: &mut Vec<(Node, Node)>, faults: &mut Faults) {
        let mut names = HashSet::new();

        entries.retain_mut(|(key, value)| {
            self.fill(value, faults);

            let written = key.string().unwrap_or_default();
            if self.fill_text(&written, key, faults).is_none() {
                return false;
            }

            let name = key.text().unwrap_or_default();
            let is_new = names.insert(name.to_owned());
            if !is_new {
                let hint = "with the variables filled in, another key here is the same";
                faults.error(key.span, format!("duplicate key \"{name}\""), hint);
            }
            is_new
        });
    }

    /// `node` is only the placeholder `name`, and takes the type of its value.
    fn fill_whole(&mut self, name: &str, node: &mut Node, faults: &mut Faults) -> Option<()> {
        *node = node_of(&self.value_of(name, node.span, faults)?, node.span);
        Some(())
    }

    /// `written` is the text of `node`.
    fn fill_text(&mut self, written: &str, node: &mut Node, faults: &mut Faults) -> Option<()> {
        let mut text = String::new();
        let mut values = IndexMap::new();
        let mut is_sound = true;
        let mut rest = written;

        while let Some(at) = rest.find('{') {
            text += &rest[..at];
            rest = &rest[at..];

            let enclosed =
                |open, close| enclosed_name(rest, open, close).filter(|(name, _)| is_filled(name));
            if let Some((name, after)) = enclosed("{{", "}}") {
                text += &format!("{{{name}}}");
                rest = after;
            } else if let Some((name, after)) = enclosed("{", "}") {
                match self.text_of(name, node.span, faults) {
                    Some(value) => {
                        text += &value;
                        values.insert(name, value);
                    }
                    None => is_sound = false,
                }
                rest = after;
            } else {
                text.push('{');
                rest = &rest[1..];
            }
        }
        text += rest;

        if is_sound && text != written {
            let template = Template::parse(written).source_with(|name| values.get(name).cloned());
            *node = Node::filled(node.span, text, template);
        }
        is_sound.then_some(())
    }

    fn text_of(&mut self, name: &str, span: Span, faults: &mut Faults) -> Option<String> {
        let value = self.value_of(name, span, faults)?;

        if value.is_array() {
            faults.error(
                faults.narrow(span, name),
                format!("{name} is a list, and cannot be part of a text or a key"),
                format!("let it stand alone as a value: \"{{{name}}}\""),
            );
            return None;
        }
        Some(as_text(&value))
    }

    fn value_of(&mut self, name: &str, span: Span, faults: &mut Faults) -> Option<Value> {
        if self.filled_bytes > MAX_FILLED_BYTES {
            return None;
        }

        let value = match var_name(name) {
            Some(name) => resolve_var(self.vars, name, span, faults)?,
            None => &self.gateway,
        };

        self.filled_bytes += bytes_of(value);
        if self.filled_bytes > MAX_FILLED_BYTES {
            let message = format!("variables add more than {} MiB", MAX_FILLED_BYTES >> 20);
            faults.error(span, message, "use the long ones in fewer places");
            return None;
        }
        Some(value.clone())
    }
}

fn is_filled(placeholder: &str) -> bool {
    placeholder == GATEWAY || var_name(placeholder).is_some()
}

fn node_of(value: &Value, span: Span) -> Node {
    match value {
        Value::Array(items) => Node {
            span,
            kind: Kind::List(items.iter().map(|item| node_of(item, span)).collect()),
        },
        Value::String(text) => Node::filled(span, text.clone(), Template::escape(text)),
        _ => Node::plain(span, value.to_string()),
    }
}

/// As a node.
fn bytes_of(value: &Value) -> usize {
    let within = match value {
        Value::Array(items) => items.iter().map(bytes_of).sum(),
        Value::String(text) => text.len(),
        _ => 0,
    };

    size_of::<Node>() + within
}
