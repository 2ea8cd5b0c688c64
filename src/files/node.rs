//! The tree of a file. Scalars keep their spelling until a reader says what type it wants.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use serde_json::Value;

use super::{KeyName, Span};

#[derive(Clone, Debug)]
pub struct Node {
    pub span: Span,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Null,
    /// Only a `plain` (unquoted) scalar can be taken for a number or a boolean unasked.
    Scalar {
        text: Box<str>,
        plain: bool,
    },
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
    /// Already reported. Every getter gives nothing for it, so that one slip is one fault.
    Faulty,
}

/// Stands in for a missing key, so that getters chain.
static ABSENT: Node = Node {
    span: Span::NOWHERE,
    kind: Kind::Null,
};

impl Node {
    pub(super) fn scalar(span: Span, text: impl Into<Box<str>>, plain: bool) -> Self {
        Self {
            span,
            kind: Kind::Scalar {
                text: text.into(),
                plain,
            },
        }
    }

    pub(super) fn of_json(value: &Value) -> Self {
        let kind = match value {
            Value::Null => Kind::Null,
            Value::String(text) => Kind::Scalar {
                text: text.as_str().into(),
                plain: false,
            },
            Value::Array(items) => Kind::List(items.iter().map(Self::of_json).collect()),
            Value::Object(map) => Kind::Map(
                map.iter()
                    .map(|(key, value)| {
                        (
                            Self::scalar(Span::NOWHERE, key.as_str(), false),
                            Self::of_json(value),
                        )
                    })
                    .collect(),
            ),
            other => Kind::Scalar {
                text: other.to_string().into(),
                plain: true,
            },
        };
        Self {
            span: Span::NOWHERE,
            kind,
        }
    }

    pub fn absent() -> &'static Node {
        &ABSENT
    }

    /// The value under `key`, if the key is there.
    pub fn get(&self, key: impl KeyName) -> Option<&Node> {
        self.entries()
            .find(|(name, ..)| *name == key.key_name())
            .map(|(.., value)| value)
    }

    /// The value under `key`, or a null.
    pub fn at(&self, key: impl KeyName) -> &Node {
        self.get(key).unwrap_or(&ABSENT)
    }

    pub fn has(&self, key: impl KeyName) -> bool {
        self.get(key).is_some()
    }

    /// Where `key` is written, or else where this node is.
    pub fn key_span(&self, key: impl KeyName) -> Span {
        self.entries()
            .find(|(name, ..)| *name == key.key_name())
            .map_or(self.span, |(_, span, _)| span)
    }

    /// Each key of a map, with its place and its value.
    pub fn entries(&self) -> impl Iterator<Item = (&str, Span, &Node)> {
        let entries = match &self.kind {
            Kind::Map(entries) => entries.as_slice(),
            _ => &[],
        };
        entries
            .iter()
            .filter_map(|(key, value)| Some((key.text()?, key.span, value)))
    }

    /// The items of a list. A single value counts as a list of one.
    pub fn items(&self) -> &[Node] {
        match &self.kind {
            Kind::List(items) => items,
            Kind::Null | Kind::Faulty => &[],
            _ => std::slice::from_ref(self),
        }
    }

    pub fn strings(&self) -> Vec<String> {
        self.items().iter().filter_map(Self::string).collect()
    }

    pub fn is_null(&self) -> bool {
        matches!(self.kind, Kind::Null)
    }

    pub fn is_map(&self) -> bool {
        matches!(self.kind, Kind::Map(_))
    }

    /// Whether a fault was found anywhere within.
    pub fn is_faulty(&self) -> bool {
        match &self.kind {
            Kind::Faulty => true,
            Kind::List(items) => items.iter().any(Node::is_faulty),
            Kind::Map(entries) => entries.iter().any(|(_, value)| value.is_faulty()),
            _ => false,
        }
    }

    pub fn text(&self) -> Option<&str> {
        match &self.kind {
            Kind::Scalar { text, .. } => Some(text),
            _ => None,
        }
    }

    pub fn string(&self) -> Option<String> {
        self.text().map(str::to_owned)
    }

    pub fn boolean(&self) -> Option<bool> {
        match self.text()?.trim().to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => Some(true),
            "false" | "no" | "off" => Some(false),
            _ => None,
        }
    }

    pub fn integer<T: TryFrom<i128>>(&self) -> Option<T> {
        parse_integer(self.text()?)?.try_into().ok()
    }

    pub fn number(&self) -> Option<serde_json::Number> {
        let text = self.text()?.trim();
        match parse_integer(text) {
            Some(integer) => serde_json::Number::from_i128(integer),
            None => serde_json::Number::from_f64(text.parse().ok()?),
        }
    }

    pub fn duration(&self) -> Option<Duration> {
        parse_duration(self.text()?)
    }

    /// As JSON, with the types that the spelling suggests.
    pub fn json(&self) -> Value {
        self.json_as(&Value::Null)
    }

    /// As JSON, with the types that `schema` asks for: `1.10` stays text where a string is meant.
    pub fn json_as(&self, schema: &Value) -> Value {
        let wants = |name: &str| match &schema["type"] {
            Value::Array(types) => types.iter().any(|each| each == name),
            single => single == name,
        };
        match &self.kind {
            Kind::Null | Kind::Faulty => Value::Null,
            Kind::Scalar { text, plain } => {
                let wants_number = wants("number") || wants("integer");
                let only_text = !plain || (wants("string") && !wants_number && !wants("boolean"));
                let digits = text.trim_start_matches(['-', '+']).as_bytes();
                let padded = matches!(digits, [b'0', b'0'..=b'9', ..]);
                let spelt_boolean = ["true", "false"]
                    .iter()
                    .any(|word| text.eq_ignore_ascii_case(word));
                match (self.boolean(), self.number()) {
                    _ if only_text => Value::from(&**text),
                    (Some(boolean), _) if spelt_boolean || wants("boolean") => Value::Bool(boolean),
                    (_, Some(number)) if wants_number || !padded => Value::Number(number),
                    _ => Value::from(&**text),
                }
            }
            Kind::List(items) => items
                .iter()
                .map(|item| item.json_as(&schema["items"]))
                .collect(),
            Kind::Map(_) => self
                .entries()
                .map(|(key, _, value)| (key, value.json_as(&schema["properties"][key])))
                .collect(),
        }
    }

    /// Equal for nodes that say the same, wherever they stand. Not stable across releases.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.hash(&mut hasher);
        hasher.finish()
    }
}

impl Hash for Node {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(&self.kind).hash(state);
        match &self.kind {
            Kind::Scalar { text, plain } => (text, plain).hash(state),
            Kind::List(items) => items.hash(state),
            Kind::Map(entries) => entries.hash(state),
            Kind::Null | Kind::Faulty => {}
        }
    }
}

/// Decimal (also with leading zeros), `0x`, `0o` or `0b`.
pub fn parse_integer(text: &str) -> Option<i128> {
    let text = text.trim();
    let (sign, digits) = match text.strip_prefix('-') {
        Some(digits) => (-1, digits),
        None => (1, text.strip_prefix('+').unwrap_or(text)),
    };
    let (radix, digits) = match digits.split_at_checked(2) {
        Some(("0x" | "0X", rest)) => (16, rest),
        Some(("0o", rest)) => (8, rest),
        Some(("0b", rest)) => (2, rest),
        _ => (10, digits),
    };
    if digits.starts_with('+') {
        return None;
    }
    Some(sign * i128::from(u64::from_str_radix(digits, radix).ok()?))
}

pub fn parse_duration(text: &str) -> Option<Duration> {
    let text = text.trim();
    let duration = match text
        .strip_suffix('d')
        .and_then(|days| days.trim().parse::<u16>().ok())
    {
        Some(days) => jiff::SignedDuration::from_hours(24 * i64::from(days)),
        None if text == "0" => jiff::SignedDuration::ZERO,
        None => text.parse().ok()?,
    };
    duration.try_into().ok()
}
