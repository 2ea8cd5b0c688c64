//! Writes YAML that reads back as what was written, whatever text it holds.

use serde_json::{Map, Value};

use super::scalars::parse_integer;

const LONGEST_LINE: usize = 100;

/// Text as one YAML value, in quotes only where it needs them.
pub fn yaml_scalar(text: &str) -> String {
    if is_plain_text(text) && !spells_another_type(text) {
        return text.to_owned();
    }

    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            ' ' | '°' => quoted.push(c),
            _ if c.is_ascii_graphic() || c.is_alphanumeric() => quoted.push(c),
            _ => quoted += &format!("\\U{:08X}", u32::from(c)),
        }
    }

    quoted + "\""
}

/// Whether no character of it means anything to YAML.
fn is_plain_text(text: &str) -> bool {
    let is_harmless = |c: char| c.is_alphanumeric() || "._-/ °%".contains(c);
    text.starts_with(char::is_alphanumeric) && text.chars().all(is_harmless) && !text.ends_with(' ')
}

fn spells_another_type(text: &str) -> bool {
    text.parse::<f64>().is_ok()
        || parse_integer(text).is_some()
        || matches!(text.to_lowercase().as_str(), "null" | "true" | "false")
}

/// A map as a document. From the third level on, a map that fits on one line is written so.
pub fn yaml_of(map: &Value) -> String {
    match map {
        Value::Object(map) => block_style(map, 0),
        _ => String::new(),
    }
}

fn block_style(map: &Map<String, Value>, depth: usize) -> String {
    let indent = "  ".repeat(depth);
    let mut text = String::new();

    for (key, value) in map {
        let head = format!("{indent}{}:", yaml_scalar(key));
        let inline = flow_style(value);
        let wants_block = depth == 0 || head.len() + inline.len() > LONGEST_LINE;

        text += &match value {
            Value::Object(inner) if wants_block && !inner.is_empty() => {
                format!("{head}\n{}", block_style(inner, depth + 1))
            }
            _ => format!("{head} {inline}\n"),
        };
    }
    text
}

/// A value on one line.
pub fn flow_style(value: &Value) -> String {
    match value {
        Value::String(text) => yaml_scalar(text),
        Value::Array(items) => {
            let items: Vec<String> = items.iter().map(flow_style).collect();
            format!("[{}]", items.join(", "))
        }
        Value::Object(map) => {
            let entry =
                |(key, value): (&String, _)| format!("{}: {}", yaml_scalar(key), flow_style(value));
            let entries: Vec<String> = map.iter().map(entry).collect();
            format!("{{{}}}", entries.join(", "))
        }
        other => other.to_string(),
    }
}
