//! Takes one value out of a payload.

use serde_json::{Value, json};

use super::dialect::{DIALECT, Dialect};
use super::json_path::JsonPath;
use super::message::{Payload, PayloadError};
use super::pipeline::Pipeline;
use crate::files::{Faults, Key, KeySpec, Node, Shape};
use crate::values::{CONVERSION_KEYS, Conversion, Decoder, Format, as_text};

const JSON: Key<Vec<String>> = Key::texts(
    "json",
    "A path into a JSON payload, such as meter.power or relays[0].on; or a list of keys.",
);
const TEMPLATE: Key<Vec<String>> = Key::texts(
    "template",
    "A Jinja template on value and value_json, as in Home Assistant, that gives the value; \
     or a list of them, of which each reads the result of the one before.",
);
const WORDS: Key = Key::nested(
    "words",
    &Shape::Named(&Shape::Any),
    "The value that each exact text means when it is read. Any other text is an error.",
);
pub const FORMAT: Key<Format> = Key::choice(
    "format",
    &[
        ("json", Format::Json),
        ("text", Format::Text),
        ("number", Format::Number),
        ("bytes", Format::Bytes),
    ],
    "What the value is. The default follows the descriptor's type.",
);
const MISSING: Key<Vec<String>> = Key::texts("missing", "Raw values that mean \"no value\".");
const DEFAULT: Key = Key::nested(
    "default",
    &Shape::Any,
    "The raw value of a message that lacks the \"json\" path, for senders that leave out zeros.",
);

pub static EXTRACT_KEYS: [KeySpec; 7] = [
    JSON.spec(),
    DIALECT.spec(),
    TEMPLATE.spec(),
    FORMAT.spec(),
    MISSING.spec(),
    DEFAULT.spec(),
    WORDS.spec(),
];

#[derive(Debug)]
pub struct Extract {
    path: Option<JsonPath>,
    dialect: Option<Dialect>,
    template: Option<Box<Pipeline>>,
    words: Box<[(String, Value)]>,
    /// An empty result of its template is a value.
    may_be_empty: bool,
    decoder: Decoder,
    default: Option<Box<Value>>,
}

impl Extract {
    /// `schema` is that of the property or field which the value feeds.
    pub fn compile(node: &Node, schema: &Value, faults: &mut Faults) -> Self {
        // JSON has types of its own; bare text gets the descriptor's.
        let format = if node.has(WORDS) {
            Format::Text
        } else if node.has(JSON) && !node.has(FORMAT) {
            Format::Json
        } else {
            let named = FORMAT.read(node);
            named
                .or_else(|| Format::implied(node, schema))
                .unwrap_or(Format::Json)
        };

        if format == Format::Bytes {
            refuse_both(node, JSON.name(), FORMAT.name(), faults);
        }
        refuse_both(node, TEMPLATE.name(), JSON.name(), faults);
        if node.get(DIALECT).is_some_and(Dialect::needs_path) && !node.has(JSON) {
            let span = node.key_span(DIALECT);
            faults.error(
                span,
                "a dialect has no use without \"json\"",
                "add the path",
            );
        }

        for key in CONVERSION_KEYS.iter().chain([&FORMAT.spec()]) {
            refuse_both(node, key.name, WORDS.name(), faults);
        }

        let template = Pipeline::compile(node.at(TEMPLATE), schema, faults);
        let words = node.at(WORDS).entries();
        let words = words.map(|(word, _, value)| (word.to_owned(), value.json_as(schema)));
        let conversion = Conversion::compile(node, schema, &[], faults);
        conversion.warn_of_whole_division(schema, faults);

        Self {
            path: node.get(JSON).map(JsonPath::compile),
            dialect: Dialect::compile(node.at(DIALECT), schema),
            template,
            words: words.collect(),
            may_be_empty: false,
            decoder: Decoder::new(format, node.at(MISSING), conversion),
            default: compile_default(node, faults),
        }
    }

    /// For a point. Free text may be empty, as a message of a fault is once the fault is gone.
    pub fn allowing_empty_text(mut self, schema: &Value) -> Self {
        let is_free = self.words.is_empty() && !self.conversion().has_names();

        self.may_be_empty = is_free && schema["type"] == "string" && schema["enum"].is_null();
        self
    }

    /// For a value that is only compared with words.
    pub fn compile_as_text(node: &Node, faults: &mut Faults) -> Self {
        Self::compile(node, &json!({"type": "string"}), faults)
    }

    /// `None` if the message does not hold this value, as is usual for partial updates. A `json`
    /// path starts at `root`.
    pub fn read(&self, payload: &Payload, root: &JsonPath) -> Result<Option<Value>, PayloadError> {
        match self.raw(payload, root)? {
            Some(raw) => self.decode(raw).map(Some),
            None => Ok(None),
        }
    }

    /// As [`Self::read`], with paths that start at the top of the payload.
    pub fn read_from_top(&self, payload: &Payload) -> Result<Option<Value>, PayloadError> {
        self.read(payload, &JsonPath::default())
    }

    /// The value as the device spells it, before its format and conversion are applied.
    pub fn raw(&self, payload: &Payload, root: &JsonPath) -> Result<Option<Value>, PayloadError> {
        if let Some(template) = &self.template {
            return self.render(template, payload);
        }

        if let Some(path) = &self.path {
            if let Some(dialect) = &self.dialect {
                return dialect.find(payload, root, path);
            }

            let start = root.find(payload.json()?);
            let default = |start: &Value| self.default.as_deref().filter(|_| start.is_object());
            return Ok(start
                .and_then(|start| path.find(start).or(default(start)))
                .cloned());
        }

        Ok(match self.decoder.format {
            Format::Json => root.find(payload.json()?).cloned(),
            Format::Bytes => Some(hex::encode_upper(payload.bytes).into()),
            Format::Text | Format::Number | Format::Boolean => Some(payload.text().into()),
        })
    }

    fn render(
        &self,
        template: &Pipeline,
        payload: &Payload,
    ) -> Result<Option<Value>, PayloadError> {
        let result = template.run(payload, |text| self.decoder.is_missing(text));

        match result {
            Ok(Some(text)) if text == "" && (payload.is_empty() || !self.may_be_empty) => Ok(None),
            // Some devices send JSON at one time, and the bare word at another.
            Err(PayloadError::Json { .. }) if self.meaning(&payload.text()).is_some() => {
                Ok(Some(payload.text().into()))
            }
            other => other,
        }
    }

    fn meaning(&self, text: &str) -> Option<&Value> {
        let found = self.words.iter().find(|(word, _)| word == text);
        found.map(|(_, meaning)| meaning)
    }

    pub fn decode(&self, raw: Value) -> Result<Value, PayloadError> {
        if !self.words.is_empty() {
            return match self.meaning(&as_text(&raw)) {
                Some(meaning) => Ok(meaning.clone()),
                None if self.decoder.is_missing(&raw) => Ok(Value::Null),
                None => Err(PayloadError::UnknownWord),
            };
        }
        let value = self.decoder.read(raw, &|_| None)?;

        match &self.dialect {
            Some(dialect) => dialect.check(value),
            None => Ok(value),
        }
    }

    /// Whether the message with this error held the value. Otherwise it is not known what it held.
    pub fn was_present(&self, error: &PayloadError) -> bool {
        match error {
            PayloadError::Decode(_) | PayloadError::Template(_) | PayloadError::Secret => true,
            PayloadError::NeitherState
            | PayloadError::NotAColor
            | PayloadError::StatusNotJson
            | PayloadError::NotDecoded { .. }
            | PayloadError::UnknownUnit { .. } => true,
            PayloadError::Json { .. } => {
                let dialect = self.dialect.as_ref();
                self.path.is_none() || dialect.is_some_and(Dialect::is_in_every_message)
            }
            PayloadError::UnknownWord => true,
            PayloadError::EventNotAnObject => false,
        }
    }

    /// Whether it cannot be told from a message with this error that the value is as it was.
    pub fn may_have_been_present(&self, error: &PayloadError) -> bool {
        // A dialect knows which of its values each message has.
        matches!(error, PayloadError::Json { .. }) && self.dialect.is_none()
    }

    pub fn conversion(&self) -> &Conversion {
        &self.decoder.conversion
    }
}

fn compile_default(node: &Node, faults: &mut Faults) -> Option<Box<Value>> {
    let default = node.get(DEFAULT)?;
    if !node.has(JSON) {
        let message = "a default has no use without \"json\"";
        faults.error(node.key_span(DEFAULT), message, "add the path");
    }

    Some(Box::new(default.json()))
}

fn refuse_both(node: &Node, one: &str, other: &str, faults: &mut Faults) {
    if node.has(one) && node.has(other) {
        faults.error(
            node.key_span(one),
            format!("\"{one}\" does not go with this \"{other}\""),
            "remove one of them",
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::sound_yaml;

    static SHAPE: Shape = Shape::Keys(&[&EXTRACT_KEYS, &CONVERSION_KEYS]);

    /// Reads `payload` for a property of the type `kind`.
    fn read(keys: &str, kind: &str, payload: &[u8]) -> Result<Option<Value>, PayloadError> {
        let (node, mut faults) = sound_yaml(&format!("{{{keys}}}"), &SHAPE);
        let extract = Extract::compile(&node, &json!({"type": kind}), &mut faults);

        extract.read_from_top(&Payload::new(payload))
    }

    #[track_caller]
    fn assert_reads(keys: &str, kind: &str, payload: &[u8], value: Value) {
        assert_eq!(read(keys, kind, payload), Ok(Some(value)));
    }

    #[test]
    fn bare_text_gets_the_type_of_its_property() {
        let digits = "42646174611E010000";
        let beyond_a_float = json!(9_007_199_254_740_993_u64);

        assert_reads("", "string", digits.as_bytes(), json!(digits));
        assert_reads("", "number", b" 21.50\r\n", json!(21.5));
        assert_reads("", "integer", b"9007199254740993", beyond_a_float);
        assert_reads("", "number", b"nan", json!(null));
        assert_reads("", "boolean", b"ON", json!(true));
    }

    #[test]
    fn the_device_file_says_what_a_payload_is() {
        assert_reads("format: text", "number", b"1.10", json!("1.10"));
        assert_reads("format: bytes", "string", b"\x00\xFF", json!("00FF"));

        let nested = br#"{"a": [0, {"b": 68}]}"#;
        assert_reads("json: 'a[1].b', scale: 0.1", "number", nested, json!(6.8));
        let dotted = br#"{"a.b": "7"}"#;
        assert_reads("json: [a.b], format: number", "number", dotted, json!(7));

        let words = "enum: {ON: true, OFF: false}";
        assert_reads(words, "boolean", b"OFF", json!(false));
        assert_reads("missing: [-999, n/a]", "number", b"n/a", json!(null));
        assert_reads("missing: [-999, n/a]", "number", b"-999.0", json!(null));
    }

    #[test]
    fn words_are_exact_and_any_other_is_an_error() {
        let words = "words: {'0x10': true, shut: false}, missing: None";

        assert_reads(words, "boolean", b"0x10", json!(true));
        assert_reads(words, "boolean", b"None", json!(null));
        for other in [&b"16"[..], b"SHUT"] {
            assert_eq!(
                read(words, "boolean", other),
                Err(PayloadError::UnknownWord)
            );
        }
    }

    #[test]
    fn each_template_of_a_list_reads_the_result_before_it() {
        let keys = "template: ['{{ value_json.a }}', '{{ [value_json, 2] }}'], missing: None";

        assert_reads(keys, "array", br#"{"a": 1}"#, json!([1, 2]));
        assert_reads(keys, "array", br#"{"a": null}"#, json!(null));
        assert_eq!(read(keys, "array", br#"{"b": 1}"#), Ok(None));
        assert!(matches!(
            read(keys, "array", b"{"),
            Err(PayloadError::Json { .. })
        ));
    }

    #[test]
    fn a_partial_update_is_no_reading_and_garbage_is_an_error() {
        assert_eq!(read("json: a", "number", br#"{"b": 1}"#), Ok(None));

        assert!(read("json: a", "number", b"{\"a\":").is_err());
        assert!(read("json: a", "number", &[b'['; 100_000]).is_err());
        assert!(read("", "number", b"warm").is_err());
    }
}
