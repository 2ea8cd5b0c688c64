//! Writes YAML that reads back as what was written, whatever text it holds.

use serde_json::Value;

use super::parse_integer;

const LONGEST_LINE: usize = 100;

/// Text as one YAML value.
pub fn yaml_scalar(text: &str) -> String {
    let is_word = text.starts_with(|c: char| c.is_alphanumeric())
        && text
            .chars()
            .all(|c| c.is_alphanumeric() || "._-/ °%".contains(c))
        && !text.ends_with(' ');
    let is_other_type = text.parse::<f64>().is_ok()
        || parse_integer(text).is_some()
        || ["null", "true", "false"].contains(&text.to_lowercase().as_str());
    if is_word && !is_other_type {
        return text.to_owned();
    }
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c == ' ' || c == '°' || c.is_ascii_graphic() || c.is_alphanumeric() => c.to_string(),
        _ => format!("\\U{:08X}", u32::from(c)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

/// A map as a document: on one line where that is short and it is not near the top.
pub fn yaml_of(map: &Value) -> String {
    block(map, 0)
}

fn block(map: &Value, depth: usize) -> String {
    let entry = |(key, value): (&String, &Value)| {
        let (head, inline) = (
            format!("{}{}:", "  ".repeat(depth), yaml_scalar(key)),
            flow(value),
        );
        let has_entries = value.as_object().is_some_and(|entries| !entries.is_empty());
        if has_entries && (depth == 0 || head.len() + inline.len() > LONGEST_LINE) {
            format!("{head}\n{}", block(value, depth + 1))
        } else {
            format!("{head} {inline}\n")
        }
    };
    map.as_object().into_iter().flatten().map(entry).collect()
}

fn flow(value: &Value) -> String {
    match value {
        Value::String(text) => yaml_scalar(text),
        Value::Array(items) => format!(
            "[{}]",
            items.iter().map(flow).collect::<Vec<_>>().join(", ")
        ),
        Value::Object(map) => format!(
            "{{{}}}",
            map.iter()
                .map(|(key, value)| format!("{}: {}", yaml_scalar(key), flow(value)))
                .collect::<Vec<_>>()
                .join(", ")
        ),
        other => other.to_string(),
    }
}
