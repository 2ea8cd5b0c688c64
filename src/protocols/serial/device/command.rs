//! What is sent to a serial device. A value that is filled in can never begin a second command.

use regex::Regex;

use super::encoding::{Encoding, PACKED, Packed};
use super::{Dialect, ENDIAN};
use crate::files::shape::{KeySpec, key, required};
use crate::files::{Faults, Node, Shape};
use crate::identity::compile_regex;
use crate::values::{Lookup, Template, ValueTemplate, as_text};

const MAX_BYTES: usize = 0x1_0000;

pub static SEND: Shape = Shape::OneOrList(&Shape::OrMap(
    &Shape::Text,
    &Shape::Keys(&[&[
        key("hex", &Shape::Text, "Bytes, in hexadecimal."),
        key(
            "lines",
            &Shape::Text,
            "Text for a printer or a display, in which a value may hold line feeds and semicolons.",
        ),
        key(
            "number",
            &Shape::Text,
            "A number to send as bytes, such as \"{value}\".",
        ),
        key(
            "type",
            &PACKED,
            "The type of that number. The default is u8.",
        ),
        key(
            "endian",
            &ENDIAN,
            "The order of its bytes. The default is big.",
        ),
    ]]),
));
pub static EXCHANGE_KEYS: [KeySpec; 3] = [
    required("send", &SEND, "The command: text, or a list of parts."),
    key(
        "expect",
        &Shape::Text,
        "A regular expression for the reply. Without it, none is awaited.",
    ),
    key(
        "timeout",
        &Shape::Duration(10),
        "How long this reply may take.",
    ),
];

#[derive(Debug)]
enum Part {
    Bytes(Vec<u8>),
    Text { template: Template, lines: bool },
    Number(ValueTemplate, Packed),
}

#[derive(Debug)]
pub struct Command(Vec<Part>);

/// A command and its reply.
#[derive(Debug)]
pub struct Exchange {
    pub send: Command,
    pub expect: Option<Regex>,
    pub timeout: Option<std::time::Duration>,
}

impl Exchange {
    pub fn compile(
        node: &Node,
        known: &[&str],
        dialect: &Dialect,
        faults: &mut Faults,
    ) -> Option<Self> {
        let expect = compile_regex(node.at("expect"), faults);
        Some(Self {
            send: Command::compile(node.get("send")?, known, dialect, faults),
            expect,
            timeout: node.at("timeout").duration(),
        })
    }
}

impl Command {
    pub fn compile(node: &Node, known: &[&str], dialect: &Dialect, faults: &mut Faults) -> Self {
        let part = |node: &Node| {
            let (text, lines) = node
                .get("lines")
                .map_or((node, false), |lines| (lines, true));
            if let Some(hex) = node.get("hex") {
                return Encoding::Hex.literal(hex, faults).map(Part::Bytes);
            }
            if let Some(number) = node.get("number") {
                return Some(Part::Number(
                    ValueTemplate::compile(number, known, faults),
                    Packed::compile(node).unwrap_or(Packed::BYTE),
                ));
            }
            if text.is_map() {
                faults.error(
                    node.span,
                    "this part sends nothing",
                    "give one of hex, lines and number",
                );
            }
            let template = Template::compile(text, known, faults)?;
            match (template.literal(), dialect.encoding) {
                (Some(literal), _) => dialect
                    .encoding
                    .encode(&literal)
                    .map_err(|why| faults.error(text.span, why, "see the section's \"encoding\""))
                    .ok()
                    .map(Part::Bytes),
                (None, Encoding::Hex) => {
                    faults.error(
                        text.span,
                        "a value cannot be filled into hexadecimal",
                        "write a list, such as [\"01 06\", {number: \"{value}\", type: u16}]",
                    );
                    None
                }
                (None, _) => Some(Part::Text { template, lines }),
            }
        };
        Self(node.items().iter().filter_map(part).collect())
    }

    /// The whole frame.
    pub fn render(&self, dialect: &Dialect, lookup: Lookup) -> Result<Vec<u8>, String> {
        let mut body = Vec::new();
        for part in &self.0 {
            match part {
                Part::Bytes(bytes) => body.extend(bytes),
                Part::Number(template, packed) => body.extend(
                    packed
                        .pack(&template.render(lookup, &serde_json::json!({"type": "number"}))?)?,
                ),
                Part::Text { template, lines } => body.extend(
                    dialect
                        .encoding
                        .encode(&template.fill(|name| safe_text(name, *lines, dialect, lookup))?)?,
                ),
            }
        }
        if body.len() > MAX_BYTES {
            return Err(format!("the command is longer than {MAX_BYTES} bytes"));
        }
        Ok(dialect.framing.wrap(body))
    }
}

fn safe_text(name: &str, lines: bool, dialect: &Dialect, lookup: Lookup) -> Result<String, String> {
    let value = lookup(name).ok_or_else(|| format!("{{{name}}} has no value"))?;
    let text = if lines {
        as_text(&value).replace("\r\n", "\n")
    } else {
        as_text(&value)
    };
    // Many instruments take a semicolon for the end of a command.
    let is_unsafe = |c: char| {
        if lines {
            c.is_control() && !matches!(c, '\n' | '\t')
        } else {
            c.is_control() || c == ';'
        }
    };
    if text.contains(is_unsafe)
        || dialect
            .framing
            .is_broken_by(&dialect.encoding.encode(&text)?)
    {
        return Err(format!(
            "{name} holds a character that could begin another command"
        ));
    }
    Ok(text)
}
