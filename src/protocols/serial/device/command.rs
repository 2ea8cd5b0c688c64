//! What is sent to a serial device. A value that is filled in can never begin a second command.

use std::time::Duration;

use regex::Regex;
use serde_json::{Map, Value, json};

use super::dialect::Dialect;
use super::encoding::{Encoding, EncodingError};
use super::packed::{Endian, NumberType, PackError, Packed, endian_key, type_key};
use crate::files::{Defaulted, Faults, Key, Node, Shape};
use crate::identity::compile_regex;
use crate::values::{EncodeError, Lookup, Template, TemplateError, ValueTemplate, as_text};

const MAX_BYTES: usize = 0x1_0000;

const HEX: Key<String> = Key::text("hex", "Bytes, in hexadecimal.");
const LINES: Key<String> = Key::text(
    "lines",
    "Text for a printer or a display, in which a value may hold line feeds and semicolons.",
);
const NUMBER: Key<String> = Key::text("number", "A number to send as bytes, such as \"{value}\".");
const TYPE: Defaulted<NumberType> = type_key("The type of that number.").or("u8");
const ENDIAN: Defaulted<Endian> = endian_key("The order of its bytes.").or("big");

static COMMAND_SHAPE: Shape = Shape::OneOrList(&Shape::OrMap(
    &Shape::Text,
    &Shape::Keys(&[&[
        HEX.spec(),
        LINES.spec(),
        NUMBER.spec(),
        TYPE.spec(),
        ENDIAN.spec(),
    ]]),
));

/// The key `send`, with the help that suits the map which has it.
pub const fn send_key(help: &'static str) -> Key {
    Key::nested("send", &COMMAND_SHAPE, help)
}

const SEND: Key = send_key("The command: text, or a list of parts.").required();
const EXPECT: Key<String> = Key::text(
    "expect",
    "A regular expression for the reply. Without it, none is awaited.",
);
const TIMEOUT: Key<Duration> = Key::duration("timeout", 10, "How long this reply may take.");

pub static EXCHANGE_SHAPE: Shape = Shape::Keys(&[&[SEND.spec(), EXPECT.spec(), TIMEOUT.spec()]]);

/// Why a value cannot be made into a frame.
#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    #[error("the point cannot be written")]
    NotWritable,
    #[error("the command is longer than {MAX_BYTES} bytes")]
    TooLong,
    #[error("{placeholder} holds a character that could begin another command")]
    UnsafeValue { placeholder: String },
    #[error(transparent)]
    Conversion(#[from] EncodeError),
    #[error(transparent)]
    Template(#[from] TemplateError),
    #[error(transparent)]
    Encoding(#[from] EncodingError),
    #[error(transparent)]
    Pack(#[from] PackError),
}

/// A command and its reply, as the file has them.
#[derive(Debug)]
pub struct Exchange {
    command: Command,
    expect: Option<Regex>,
    timeout: Duration,
}

/// An [`Exchange`] with its values filled in.
#[derive(Debug)]
pub struct Transaction<'a> {
    pub frame: Vec<u8>,
    /// `None` if no reply is awaited.
    pub expect: Option<&'a Regex>,
    pub timeout: Duration,
}

impl Exchange {
    pub fn compile(
        node: &Node,
        placeholders: &[&str],
        dialect: &Dialect,
        faults: &mut Faults,
    ) -> Option<Self> {
        let expect = compile_regex(node.at(EXPECT), faults);
        let command = Command::compile(node.get(SEND)?, placeholders, dialect, faults);

        Some(Self {
            command,
            expect,
            timeout: TIMEOUT.read(node).unwrap_or(dialect.timeout),
        })
    }

    pub fn render(
        &self,
        dialect: &Dialect,
        lookup: Lookup,
    ) -> Result<Transaction<'_>, CommandError> {
        Ok(Transaction {
            frame: self.command.render(dialect, lookup)?,
            expect: self.expect.as_ref(),
            timeout: self.timeout,
        })
    }
}

impl Transaction<'_> {
    /// Adds the named groups of the reply to `result`, as text.
    pub fn read_reply(&self, reply: &str, result: &mut Map<String, Value>) {
        let Some(expect) = self.expect else {
            return;
        };
        let Some(captures) = expect.captures(reply) else {
            return;
        };

        for name in expect.capture_names().flatten() {
            if let Some(group) = captures.name(name) {
                result.insert(name.to_owned(), group.as_str().into());
            }
        }
    }
}

/// The frame of a command that has no placeholders.
pub fn constant_frame(node: &Node, dialect: &Dialect, faults: &mut Faults) -> Option<Vec<u8>> {
    let command = Command::compile(node, &[], dialect, faults);

    match command.render(dialect, &|_| None) {
        Ok(frame) => Some(frame),
        Err(_) if faults.has_error_within(node.span) => None,
        Err(error) => {
            faults.tolerate(
                node.span,
                error.to_string(),
                "this command can never be sent",
            );
            None
        }
    }
}

#[derive(Debug)]
struct Command {
    parts: Vec<Part>,
}

impl Command {
    fn compile(node: &Node, placeholders: &[&str], dialect: &Dialect, faults: &mut Faults) -> Self {
        let compile = |part| Part::compile(part, placeholders, dialect.encoding, faults);

        Self {
            parts: node.items().iter().filter_map(compile).collect(),
        }
    }

    /// The whole frame.
    fn render(&self, dialect: &Dialect, lookup: Lookup) -> Result<Vec<u8>, CommandError> {
        let mut body = Vec::new();
        for part in &self.parts {
            match part {
                Part::Bytes(bytes) => body.extend(bytes),
                Part::Number { template, packed } => {
                    let number = template.render(lookup, &json!({"type": "number"}))?;
                    body.extend(packed.pack(number)?);
                }
                Part::Text { template, kind } => {
                    let text = template.fill(|name| kind.safe_text(name, dialect, lookup))?;
                    body.extend(dialect.encoding.encode(&text)?);
                }
            }
        }

        if body.len() > MAX_BYTES {
            return Err(CommandError::TooLong);
        }
        Ok(dialect.framing.wrap(body))
    }
}

#[derive(Debug)]
enum Part {
    Bytes(Vec<u8>),
    Text {
        template: Template,
        kind: TextKind,
    },
    Number {
        template: ValueTemplate,
        packed: Packed,
    },
}

impl Part {
    fn compile(
        node: &Node,
        placeholders: &[&str],
        encoding: Encoding,
        faults: &mut Faults,
    ) -> Option<Self> {
        if let Some(hex) = node.get(HEX) {
            return Encoding::Hex.literal(hex, faults).map(Self::Bytes);
        }
        if let Some(number) = node.get(NUMBER) {
            return Some(Self::Number {
                template: ValueTemplate::compile(number, placeholders, faults),
                packed: Packed {
                    number_type: TYPE.read(node),
                    endian: ENDIAN.read(node),
                },
            });
        }
        if let Some(lines) = node.get(LINES) {
            return Self::text(lines, TextKind::Lines, placeholders, encoding, faults);
        }

        if node.is_map() {
            faults.error(
                node.span,
                "this part sends nothing",
                "give one of hex, lines and number",
            );
            return None;
        }
        Self::text(node, TextKind::Argument, placeholders, encoding, faults)
    }

    fn text(
        node: &Node,
        kind: TextKind,
        placeholders: &[&str],
        encoding: Encoding,
        faults: &mut Faults,
    ) -> Option<Self> {
        let template = Template::compile(node, placeholders, faults)?;

        if let Some(literal) = template.literal() {
            return match encoding.encode(&literal) {
                Ok(bytes) => Some(Self::Bytes(bytes)),
                Err(error) => {
                    faults.error(
                        node.span,
                        error.to_string(),
                        "see the section's \"encoding\"",
                    );
                    None
                }
            };
        }

        if matches!(encoding, Encoding::Hex) {
            faults.error(
                node.span,
                "a value cannot be filled into hexadecimal",
                "write a list, such as [\"01 06\", {number: \"{value}\", type: u16}]",
            );
            return None;
        }
        Some(Self::Text { template, kind })
    }
}

/// What a value that is filled into text may hold.
#[derive(Clone, Copy, Debug)]
enum TextKind {
    /// No control character and no semicolon, which many instruments take for a command's end.
    Argument,
    /// For a printer or a display: also line feeds, tabs and semicolons.
    Lines,
}

impl TextKind {
    fn forbids(self, c: char) -> bool {
        match self {
            Self::Argument => c.is_control() || c == ';',
            Self::Lines => c.is_control() && !matches!(c, '\n' | '\t'),
        }
    }

    fn safe_text(
        self,
        name: &str,
        dialect: &Dialect,
        lookup: Lookup,
    ) -> Result<String, CommandError> {
        let Some(value) = lookup(name) else {
            let name = name.to_owned();
            return Err(TemplateError::NoValue { name }.into());
        };
        let text = match self {
            Self::Argument => as_text(&value),
            Self::Lines => as_text(&value).replace("\r\n", "\n"),
        };

        let is_unsafe = text.contains(|c| self.forbids(c))
            || dialect
                .framing
                .is_broken_by(&dialect.encoding.encode(&text)?);
        if is_unsafe {
            let placeholder = name.to_owned();
            return Err(CommandError::UnsafeValue { placeholder });
        }
        Ok(text)
    }
}
