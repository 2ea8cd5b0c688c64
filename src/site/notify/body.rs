//! The body of a webhook, and how a text is filled into it so that it stays text.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use crate::files::{Faults, Kind, Node};
use crate::values::{Template, as_text};

const JSON: &str = "application/json";
const PLAIN_TEXT: &str = "text/plain; charset=utf-8";
/// Stands for a field while a template is checked. It is valid JSON only within a string.
const MARK: &str = "x";

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Escape {
    Json,
    /// For a form or a URL.
    Percent,
    /// For XML and HTML.
    Markup,
    /// For a header or a subject.
    Line,
    Text,
}

impl Escape {
    fn of_content_type(content_type: &str) -> Self {
        let media_type = content_type.split(';').next().unwrap_or_default();
        let media_type = media_type.trim().to_ascii_lowercase();

        match media_type.rsplit(['/', '+']).next() {
            Some("json" | "x-ndjson") => Self::Json,
            Some("x-www-form-urlencoded") => Self::Percent,
            Some("xml" | "html") => Self::Markup,
            _ => Self::Text,
        }
    }

    pub fn apply(self, text: &str) -> String {
        match self {
            Self::Json => {
                let quoted = Value::from(text).to_string();
                quoted[1..quoted.len() - 1].to_owned()
            }
            Self::Percent => utf8_percent_encode(text, RESERVED).to_string(),
            Self::Markup => quick_xml::escape::escape(Self::Text.apply(text)).into_owned(),
            Self::Line => text.replace(
                |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'),
                " ",
            ),
            Self::Text => text.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), " "),
        }
    }

    /// `template` with the escaped `fields` in it.
    pub fn fill(self, template: &Template, fields: &Value) -> String {
        let text_of = |name: &str| Ok(self.apply(&as_text(&fields[name])));
        let Ok(text) = template.fill::<std::convert::Infallible>(text_of);
        text
    }
}

#[derive(PartialEq)]
pub enum Body {
    /// The notice itself, as JSON.
    Notice,
    Template(Template, Escape),
}

impl Body {
    /// With the content type, which is chosen by the body unless it is `given`.
    pub(super) fn compile(
        node: &Node,
        given: Option<&str>,
        known: &[&str],
        faults: &mut Faults,
    ) -> Option<(Self, String)> {
        if node.is_null() {
            return Some((Self::Notice, given.unwrap_or(JSON).to_owned()));
        }

        let is_json = node.text().is_none_or(looks_like_json);
        let content_type = given.unwrap_or(if is_json { JSON } else { PLAIN_TEXT });
        if content_type.to_ascii_lowercase().contains("multipart/") {
            let hint = "send JSON, a form or plain text";
            faults.error(node.span, "a multipart body cannot be filled in", hint);
        }

        let escape = Escape::of_content_type(content_type);
        let template = match node.text() {
            Some(_) => compile_text(node, escape, known, faults)?,
            None => compile_table(node, escape, known, faults)?,
        };
        Some((Self::Template(template, escape), content_type.to_owned()))
    }
}

fn looks_like_json(text: &str) -> bool {
    let first = text.trim_start_matches(|c: char| c.is_whitespace() || matches!(c, '{' | '['));
    text.trim_start().starts_with(['{', '[']) && first.starts_with('"')
}

fn compile_text(
    node: &Node,
    escape: Escape,
    known: &[&str],
    faults: &mut Faults,
) -> Option<Template> {
    let template = Template::compile(node, known, faults)?;

    if escape == Escape::Json
        && let Err(error) = serde_json::from_str::<Value>(&template.with_marks(MARK))
    {
        faults.error(
            node.span,
            format!("the body is not JSON: {error}"),
            "put each placeholder within quotes, or write the body as a table",
        );
    }
    Some(template)
}

fn compile_table(
    node: &Node,
    escape: Escape,
    known: &[&str],
    faults: &mut Faults,
) -> Option<Template> {
    if node.is_faulty() {
        return None;
    }
    check_placeholders(node, known, faults);

    let text = match escape {
        // Its own braces are followed by a quote or a brace, so they make no placeholder.
        Escape::Json => Some(node.json().to_string()),
        Escape::Percent => form(node),
        _ => None,
    };
    if text.is_none() {
        faults.error(
            node.span,
            "a table is sent as JSON, or as a form if it is flat",
            "change the Content-Type, or write the body as text",
        );
    }
    Some(Template::parse(&text?))
}

fn check_placeholders(node: &Node, known: &[&str], faults: &mut Faults) {
    match &node.kind {
        Kind::List(items) => {
            for item in items {
                check_placeholders(item, known, faults);
            }
        }
        Kind::Map(entries) => {
            for (key, value) in entries {
                check_placeholders(key, known, faults);
                check_placeholders(value, known, faults);
            }
        }
        _ => {
            Template::compile(node, known, faults);
        }
    }
}

/// The template of a form. `None` unless the node is a table of scalars.
fn form(table: &Node) -> Option<String> {
    let mut pairs = Vec::new();

    for (key, _, value) in table.entries() {
        let value = Template::parse(value.text()?).map_text(|text| Escape::Percent.apply(text));
        pairs.push(format!("{}={value}", Escape::Percent.apply(key)));
    }

    table.is_map().then(|| pairs.join("&"))
}
