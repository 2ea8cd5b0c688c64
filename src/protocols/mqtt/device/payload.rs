//! Takes values out of a message.

use std::cell::OnceCell;

use serde_json::Value;

use crate::files::shape::{KeySpec, TEXTS, key};
use crate::files::{Faults, Node, Shape};
use crate::values::{Decoder, Format, JinjaTemplate, parse_json};

pub static PATH: Shape = Shape::OneOrList(&Shape::Text);
pub static EXTRACT_KEYS: [KeySpec; 4] = [
    key(
        "json",
        &PATH,
        "A path into a JSON payload, such as meter.power or relays[0].on; or a list of keys.",
    ),
    key(
        "template",
        &Shape::Text,
        "A Jinja template on value and value_json, as in Home Assistant, that gives the value.",
    ),
    key(
        "format",
        &Shape::Choice(&["json", "text", "number", "bytes"]),
        "What the value is. The default follows the descriptor's type.",
    ),
    key("missing", &TEXTS, "Raw values that mean \"no value\"."),
];

/// A message's bytes, parsed at most once however many points read them.
pub struct Payload<'a> {
    pub bytes: &'a [u8],
    json: OnceCell<Result<Value, String>>,
}

impl<'a> Payload<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            json: OnceCell::new(),
        }
    }

    pub fn json(&self) -> Result<&Value, String> {
        // Firmware written in C often sends the NUL that ends its string.
        let bytes = self.bytes.strip_suffix(b"\0").unwrap_or(self.bytes);
        let parse = || parse_json(bytes).map_err(|fault| format!("the payload {fault}"));
        self.json.get_or_init(parse).as_ref().map_err(String::clone)
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(self.bytes)
            .trim_matches(|c: char| c.is_whitespace() || c == '\0')
            .to_owned()
    }
}

/// Keys and indexes into JSON.
#[derive(Clone, Debug, Default)]
pub struct JsonPath(Vec<String>);

impl JsonPath {
    pub fn compile(node: &Node) -> Self {
        Self(match node.text() {
            Some(dotted) => dotted
                .trim_start_matches("$.")
                .split(['.', '[', ']'])
                .filter(|key| !key.is_empty())
                .map(str::to_owned)
                .collect(),
            None => node.strings(),
        })
    }

    pub fn key(key: &str) -> Self {
        Self(vec![key.to_owned()])
    }

    pub fn find<'a>(&self, value: &'a Value) -> Option<&'a Value> {
        self.0.iter().try_fold(value, |value, key| match value {
            Value::Array(items) => items.get(key.parse::<usize>().ok()?),
            _ => value.get(key),
        })
    }
}

#[derive(Debug)]
pub struct Extract {
    path: Option<JsonPath>,
    template: Option<JinjaTemplate>,
    pub decoder: Decoder,
}

impl Extract {
    pub fn compile(node: &Node, schema: &Value, faults: &mut Faults) -> Self {
        let path = node.get("json").map(JsonPath::compile);
        // JSON has types of its own; bare text gets the descriptor's.
        let format = Format::of(node, schema)
            .filter(|_| path.is_none() || node.has("format"))
            .unwrap_or(Format::Json);
        for (one, other, clash) in [
            ("json", "format", format == Format::Bytes),
            ("template", "json", true),
        ] {
            if clash && node.has(one) && node.has(other) {
                faults.error(
                    node.key_span(one),
                    format!("\"{one}\" does not go with this \"{other}\""),
                    "remove one of them",
                );
            }
        }
        Self {
            path,
            template: JinjaTemplate::compile(node.at("template"), faults),
            decoder: Decoder::compile(node, format, schema, &[], faults),
        }
    }

    /// `None` if the message does not hold this value, as is usual for partial updates. A `json`
    /// path starts at `root`.
    pub fn read(&self, payload: &Payload, root: &JsonPath) -> Result<Option<Value>, String> {
        self.raw(payload, root)?
            .map(|raw| self.decoder.read(raw, &|_| None))
            .transpose()
    }

    pub fn raw(&self, payload: &Payload, root: &JsonPath) -> Result<Option<Value>, String> {
        Ok(match (&self.template, &self.path, self.decoder.format) {
            (Some(template), ..) => template
                .render(&payload.text().into(), payload.json().ok())?
                .map(Value::from),
            (_, Some(path), _) => root
                .find(payload.json()?)
                .and_then(|value| path.find(value))
                .cloned(),
            (.., Format::Json) => root.find(payload.json()?).cloned(),
            (.., Format::Bytes) => Some(hex::encode_upper(payload.bytes).into()),
            _ => Some(payload.text().into()),
        })
    }
}
