//! Messages that the gateway sends to a device.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::message::Publication;
use super::reply::{self, Reply, RequestId};
use super::topic::{ADDRESS, MAX_TOPIC_BYTES, has_wildcard};
use crate::files::{Faults, Key, KeySpec, Node, Shape};
use crate::values::{
    EncodeError, JinjaError, JinjaInput, JinjaTemplate, Template, TemplateError, ValueTemplate,
    as_text, same,
};

/// The placeholder for what a write sets.
pub const VALUE: &str = "value";
/// The placeholder for a [`RequestId`].
const REQUEST: &str = "request";

/// Of a value that is filled into a topic.
const MAX_LEVEL_BYTES: usize = 256;

const TOPIC: Key<String> = Key::text("topic", "The topic to publish on.").required();
const PAYLOAD: Key = Key::nested(
    "payload",
    &Shape::Any,
    "Text, or a map or list that is sent as JSON. \
     The default is \"{value}\" for a write, and otherwise empty.",
);
const TEMPLATE: Key<String> = Key::text(
    "template",
    "A Jinja template that turns the payload, as value, into what is sent.",
);
const FORMAT: Key<Format> = Key::choice(
    "format",
    &[
        ("json", Format::Json),
        ("text", Format::Text),
        ("bytes", Format::Bytes),
    ],
    "How the payload is sent. With bytes it is written in hexadecimal.",
);
pub const WHEN: Key = Key::nested(
    "when",
    &Shape::Any,
    "Of a write's messages, this one is sent only for this value.",
);
pub const REPLY: Key = Key::nested(
    "reply",
    &reply::REPLY,
    "The command is done only when its reply has come.",
);

static KEYS: [KeySpec; 5] = [
    TOPIC.spec(),
    PAYLOAD.spec(),
    TEMPLATE.spec(),
    FORMAT.spec(),
    REPLY.spec(),
];
pub static COMMAND: Shape = Shape::Keys(&[&KEYS]);
pub static WRITES: Shape = Shape::OneOrList(&Shape::Keys(&[&KEYS, &[WHEN.spec()]]));
pub static COMMANDS: Shape = Shape::OneOrList(&COMMAND);

/// Why a command cannot be made into a message.
#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    #[error(transparent)]
    Encode(#[from] EncodeError),
    #[error(transparent)]
    Placeholder(#[from] TemplateError),
    #[error(transparent)]
    Template(#[from] JinjaError),
    #[error(
        "{name} goes into a topic, so it must be 1 to {MAX_LEVEL_BYTES} bytes \
         without / + # or control characters"
    )]
    UnsafeInTopic { name: String },
    #[error("the value goes through a template, so it cannot hold \" \\ {{ [ : or a line feed")]
    UnsafeInTemplate,
    #[error("the payload is not hexadecimal bytes")]
    NotHexadecimal,
    #[error("the device file has no message for this value")]
    NoMessage,
}

#[derive(Debug)]
pub struct Command {
    topic: Template,
    payload: ValueTemplate,
    template: Option<JinjaTemplate>,
    format: Format,
    when: Option<Box<Value>>,
    /// Options that the file itself lists, and that are therefore safe in its template.
    trusted: Box<[Value]>,
    pub reply: Option<Arc<Reply>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Json,
    Text,
    Bytes,
}

impl Command {
    /// `params` are its placeholders beside `address` and `request`.
    pub(super) fn compile(node: &Node, params: &[&str], faults: &mut Faults) -> Option<Self> {
        let known = [params, &[ADDRESS, REQUEST]].concat();
        let variables = [params, &[VALUE]].concat();
        let format = FORMAT.read(node).unwrap_or(Format::Text);
        let topic = compile_topic(node.at(TOPIC), &known, faults)?;
        let payload = compile_payload(node.at(PAYLOAD), format, &known, faults)?;

        if node.has(REPLY) && !payload.placeholders().contains(&REQUEST) {
            faults.error(
                node.key_span(REPLY),
                "nothing ties this reply to its command",
                "put \"{request}\" into the payload, as in {id: \"{request}\"}",
            );
        }

        Some(Self {
            topic,
            payload,
            format,
            reply: Reply::compile(node.at(REPLY), faults).map(Arc::new),
            template: JinjaTemplate::compile(node.at(TEMPLATE), &variables, faults),
            when: None,
            trusted: Box::default(),
        })
    }

    /// One message of a write. `schema` is that of the property which it writes.
    pub(super) fn compile_write(
        node: &Node,
        params: &[&str],
        schema: &Value,
        faults: &mut Faults,
    ) -> Option<Self> {
        let options = schema["enum"].as_array().into_iter().flatten();
        let trusted = options.filter(|option| is_unsafe_in_template(option));

        Some(Self {
            when: node.get(WHEN).map(|value| Box::new(value.json_as(schema))),
            trusted: trusted.cloned().collect(),
            ..Self::compile(node, params, faults)?
        })
    }

    pub fn is_for(&self, value: &Value) -> bool {
        self.when.as_ref().is_none_or(|only| same(only, value))
    }

    pub(super) fn compile_all(node: &Node, params: &[&str], faults: &mut Faults) -> Vec<Self> {
        node.items()
            .iter()
            .filter_map(|item| Self::compile(item, params, faults))
            .collect()
    }

    pub fn is_for_one_device(&self) -> bool {
        self.topic.placeholders().any(|name| name == ADDRESS)
    }

    /// A message that asks a device to tell something. Its reply is read as any other message is.
    pub fn prompt(&self, address: &str) -> Option<Publication> {
        self.render(address, RequestId::NONE, &Map::new()).ok()
    }

    pub fn render(
        &self,
        address: &str,
        request: RequestId,
        values: &Map<String, Value>,
    ) -> Result<Publication, CommandError> {
        let lookup = |name: &str| match name {
            ADDRESS => Some(address.into()),
            REQUEST => Some(request.0.into()),
            _ => values.get(name).cloned(),
        };
        let topic = self.topic.fill(|name| topic_text(name, lookup(name)))?;
        let mut payload = self.payload.render(&lookup, &Value::Null)?;

        if let Some(template) = &self.template {
            let is_unsafe = |it| is_unsafe_in_template(it) && !self.trusted.contains(it);
            if values.values().any(is_unsafe) {
                return Err(CommandError::UnsafeInTemplate);
            }

            let others = values.iter().map(|(name, value)| (name.as_str(), value));
            let input = JinjaInput::of_variables(others.chain([(VALUE, &payload)]));
            payload = template.render(&input)?.unwrap_or_default().into();
        }

        let payload = self.format.encode(&payload)?;
        Ok(Publication { topic, payload })
    }
}

impl Format {
    fn encode(self, payload: &Value) -> Result<Vec<u8>, CommandError> {
        match self {
            Self::Json => Ok(payload.to_string().into_bytes()),
            Self::Text => Ok(as_text(payload).into_bytes()),
            Self::Bytes => hex::decode(as_text(payload).replace(' ', ""))
                .map_err(|_| CommandError::NotHexadecimal),
        }
    }
}

fn compile_topic(node: &Node, known: &[&str], faults: &mut Faults) -> Option<Template> {
    let topic = Template::compile(node, known, faults)?;

    let example = topic.with_marks("x");
    if !(1..=MAX_TOPIC_BYTES).contains(&example.len())
        || has_wildcard(&example)
        || example.contains(char::is_control)
    {
        faults.error(
            node.span,
            "nothing can be published on this topic",
            "write it without + and #",
        );
    }

    Some(topic)
}

fn compile_payload(
    node: &Node,
    format: Format,
    known: &[&str],
    faults: &mut Faults,
) -> Option<ValueTemplate> {
    if node.is_null() {
        let default = if known.contains(&VALUE) {
            "{value}"
        } else {
            ""
        };
        return Some(ValueTemplate::Text(Template::parse(default)));
    }

    let payload = if node.text().is_some() && format != Format::Json {
        ValueTemplate::Text(Template::compile(node, known, faults)?)
    } else {
        ValueTemplate::compile(node, known, faults)
    };

    if let ValueTemplate::Text(text) = &payload
        && text.literal().is_none()
        && text.with_marks("x").trim_start().starts_with(['{', '['])
    {
        faults.error(
            node.span,
            "a value filled into JSON text could add keys to it",
            "write the payload as a map, such as {limit: \"{value}\"}",
        );
    }

    Some(payload)
}

/// What stands for the placeholder `name` in a topic.
fn topic_text(name: &str, value: Option<Value>) -> Result<String, CommandError> {
    let Some(value) = value else {
        let name = name.to_owned();
        return Err(TemplateError::NoValue { name }.into());
    };
    let text = as_text(&value);

    let ends_a_level = |c: char| matches!(c, '/' | '+' | '#') || c.is_control();
    let fits_a_level = (1..=MAX_LEVEL_BYTES).contains(&text.len()) && !text.contains(ends_a_level);
    // The address came out of a topic, so it is fit for one.
    if name != ADDRESS && !fits_a_level {
        let name = name.to_owned();
        return Err(CommandError::UnsafeInTopic { name });
    }

    Ok(text)
}

/// Jinja pastes text as it is, also into JSON.
fn is_unsafe_in_template(value: &Value) -> bool {
    match value {
        Value::Array(items) => !items.iter().all(Value::is_number),
        _ => as_text(value).contains(['"', '\\', '{', '[', ':', '\n']),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::files::sound_yaml;

    fn write(yaml: &str, value: &str) -> Result<Publication, CommandError> {
        let (node, mut faults) = sound_yaml(yaml, &COMMAND);
        let command = Command::compile(&node, &[VALUE], &mut faults).unwrap();
        assert!(!faults.has_errors(), "{}", faults.render());

        let values = Map::from_iter([(VALUE.to_owned(), json!(value))]);
        command.render("p", RequestId::NONE, &values)
    }

    #[test]
    fn a_value_cannot_add_a_topic_level() {
        for value in ["x/y", "#", "+", "", "\0"] {
            assert!(write("{topic: 'a/{address}/{value}'}", value).is_err());
        }
    }

    #[test]
    fn a_value_cannot_add_a_json_key() {
        let written = write("{topic: a, payload: {name: '{value}'}}", r#"","b":""#);

        assert_eq!(written.unwrap().payload, br#"{"name":"\",\"b\":\""}"#);
    }

    #[test]
    fn a_placeholder_in_json_text_is_a_fault() {
        let yaml = r#"{topic: a, payload: '{"name": "{value}"}'}"#;
        let (node, mut faults) = sound_yaml(yaml, &COMMAND);

        Command::compile(&node, &[VALUE], &mut faults);

        assert!(faults.has_errors());
        assert!(faults.render().contains("could add keys"));
    }
}
