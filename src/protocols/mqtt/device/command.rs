//! Messages that the gateway sends to a device, and the replies that some get.

use serde_json::{Map, Value};

use super::payload::{JsonPath, PATH, Payload};
use super::topic::TopicPattern;
use crate::files::shape::{key, required};
use crate::files::{Faults, Node, Shape};
use crate::values::{JinjaTemplate, Template, ValueTemplate, as_text};

pub static COMMAND: Shape = Shape::Keys(&[&[
    required("topic", &Shape::Text, "The topic to publish on."),
    key(
        "payload",
        &Shape::Any,
        "Text, or a map or list that is sent as JSON. The default is \"{value}\" for a write, and otherwise empty.",
    ),
    key(
        "template",
        &Shape::Text,
        "A Jinja template that turns the payload, as value, into what is sent.",
    ),
    key(
        "format",
        &Shape::Choice(&["json", "text", "bytes"]),
        "How the payload is sent. With bytes it is written in hexadecimal.",
    ),
    key(
        "reply",
        &Shape::Keys(&[&[
            required("topic", &Shape::Text, "The topic on which the reply comes."),
            key(
                "id",
                &PATH,
                "Where the reply repeats the payload's \"{request}\". The default is id.",
            ),
            key(
                "error",
                &PATH,
                "The command has failed if the reply has this. The default is error.",
            ),
            key(
                "data",
                &PATH,
                "What an action gives its caller. The default is result.",
            ),
        ]]),
        "The command is done only when its reply has come.",
    ),
]]);

#[derive(Debug)]
pub struct Command {
    topic: Template,
    payload: ValueTemplate,
    template: Option<JinjaTemplate>,
    format: Format,
    pub reply: Option<std::sync::Arc<Reply>>,
}

#[derive(Debug)]
pub struct Reply {
    pub topic: TopicPattern,
    id: JsonPath,
    error: JsonPath,
    data: JsonPath,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Json,
    Text,
    Bytes,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Publication {
    pub topic: String,
    pub payload: Vec<u8>,
}

impl Command {
    /// `known` are its placeholders beside `address` and `request`.
    pub fn compile(node: &Node, known: &[&str], faults: &mut Faults) -> Option<Self> {
        let known = &[known, &["address", "request"]].concat();
        let topic = Template::compile(node.at("topic"), known, faults)?;
        let shown = topic.with_marks("x");
        if shown.is_empty()
            || shown.len() > 1024
            || shown.contains(|c: char| matches!(c, '+' | '#') || c.is_control())
        {
            faults.error(
                node.at("topic").span,
                "nothing can be published on this topic",
                "write it without + and #",
            );
        }
        let format = match node.at("format").text() {
            Some("json") => Format::Json,
            Some("bytes") => Format::Bytes,
            _ => Format::Text,
        };
        let given = node.at("payload");
        let payload = match given.text() {
            _ if given.is_null() => {
                ValueTemplate::Text(Template::parse(if known.contains(&"value") {
                    "{value}"
                } else {
                    ""
                }))
            }
            Some(_) if format != Format::Json => {
                ValueTemplate::Text(Template::compile(given, known, faults)?)
            }
            _ => ValueTemplate::compile(given, known, faults),
        };
        if let ValueTemplate::Text(text) = &payload
            && text.literal().is_none()
            && text.with_marks("x").trim_start().starts_with(['{', '['])
        {
            faults.error(
                given.span,
                "a value filled into JSON text could add keys to it",
                "write the payload as a map, such as {limit: \"{value}\"}",
            );
        }
        if node.has("reply") && !payload.placeholders().contains(&"request") {
            faults.error(
                node.key_span("reply"),
                "nothing ties this reply to its command",
                "put \"{request}\" into the payload, as in {id: \"{request}\"}",
            );
        }
        let reply = Reply::compile(node.at("reply"), faults).map(Into::into);
        Some(Self {
            topic,
            payload,
            template: JinjaTemplate::compile(node.at("template"), faults),
            format,
            reply,
        })
    }

    pub fn is_for_one_device(&self) -> bool {
        self.topic.placeholders().any(|name| name == "address")
    }

    /// A message that asks a device to tell something. Its reply is read as any other message is.
    pub fn prompt(&self, address: &str) -> Option<Publication> {
        self.render(address, 0, &Map::new()).ok()
    }

    pub fn render(
        &self,
        address: &str,
        request: u32,
        values: &Map<String, Value>,
    ) -> Result<Publication, String> {
        let lookup = |name: &str| match name {
            "address" => Some(address.into()),
            "request" => Some(request.into()),
            _ => values.get(name).cloned(),
        };
        let topic = self.topic.fill(|name| {
            let text = as_text(&lookup(name).ok_or_else(|| format!("{{{name}}} has no value"))?);
            // The address came out of a topic, so it is fit for one.
            let breaks_out = |c: char| matches!(c, '/' | '+' | '#') || c.is_control();
            if name != "address" && (text.is_empty() || text.len() > 256 || text.contains(breaks_out)) {
                return Err(format!(
                    "{name} goes into a topic, so it must be 1 to 256 bytes without / + # or control characters"
                ));
            }
            Ok(text)
        })?;
        let mut value = self.payload.render(&lookup, &Value::Null)?;
        if let Some(template) = &self.template {
            // Jinja pastes text as it is, also into JSON.
            if values.values().any(|given| {
                !given.is_number() && as_text(given).contains(['"', '\\', '{', '[', ':', '\n'])
            }) {
                return Err(
                    "the value goes through a template, so it cannot hold \" \\ { [ : or a line feed".to_owned()
                );
            }
            value = template.render(&value, None)?.unwrap_or_default().into();
        }
        let payload = match self.format {
            Format::Json => value.to_string().into_bytes(),
            Format::Text => as_text(&value).into_bytes(),
            Format::Bytes => hex::decode(as_text(&value).replace(' ', ""))
                .map_err(|_| "the payload is not hexadecimal bytes")?,
        };
        Ok(Publication { topic, payload })
    }
}

impl Reply {
    fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let path = |key: &str, default: &str| {
            node.get(key)
                .map_or_else(|| JsonPath::key(default), JsonPath::compile)
        };
        Some(Self {
            topic: TopicPattern::compile(node.at("topic"), false, faults)?,
            id: path("id", "id"),
            error: path("error", "error"),
            data: path("data", "result"),
        })
    }

    /// How the command ended, if this message is the reply to `request`.
    pub fn outcome(&self, payload: &Payload, request: u32) -> Option<Result<Value, String>> {
        let reply = payload.json().ok()?;
        self.id
            .find(reply)
            .filter(|id| as_text(id) == request.to_string())?;
        Some(
            match self
                .error
                .find(reply)
                .filter(|error| !matches!(error, Value::Null | Value::Bool(false)))
            {
                Some(error) => Err(format!(
                    "the device answered: {}",
                    as_text(error.get("message").unwrap_or(error))
                        .chars()
                        .take(200)
                        .collect::<String>()
                )),
                None => Ok(self.data.find(reply).cloned().unwrap_or_default()),
            },
        )
    }
}
