//! The tree of a file. Scalars keep their spelling until a reader says what type it wants.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Number, Value};

use super::scalars::{parse_duration, parse_integer};
use super::span::Span;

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
    /// Text that variables were filled into, if it must be spelt otherwise as a template.
    Filled(Box<FilledText>),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
    /// Already reported. Every getter gives nothing for it, so that one mistake is one fault.
    Faulty,
}

#[derive(Clone, Debug, Hash)]
pub struct FilledText {
    text: String,
    /// With escapes, so that nothing in a variable is taken for a placeholder.
    template: String,
}

/// What a map can be asked for: a declared key, or a name that the user chose.
pub trait KeyName {
    fn key_name(&self) -> &str;
}

/// Stands in for a missing key, so that getters chain.
static ABSENT: Node = Node {
    span: Span::NOWHERE,
    kind: Kind::Null,
};

impl Node {
    pub(super) fn new(span: Span, kind: Kind) -> Self {
        Self { span, kind }
    }

    /// A scalar without quotes.
    pub fn plain(span: Span, text: impl Into<Box<str>>) -> Self {
        let text = text.into();
        Self::new(span, Kind::Scalar { text, plain: true })
    }

    /// A scalar that is text, whatever it spells.
    pub(super) fn quoted(span: Span, text: impl Into<Box<str>>) -> Self {
        let text = text.into();
        Self::new(span, Kind::Scalar { text, plain: false })
    }

    /// Text that variables were filled into, and its spelling as a template.
    pub fn filled(span: Span, text: String, template: String) -> Self {
        if text == template {
            return Self::quoted(span, text);
        }

        Self::new(span, Kind::Filled(Box::new(FilledText { text, template })))
    }

    pub(super) fn of_json(value: &Value) -> Self {
        let span = Span::NOWHERE;
        let entry =
            |(key, value): (&String, _)| (Self::quoted(span, key.as_str()), Self::of_json(value));

        match value {
            Value::Null => Self::new(span, Kind::Null),
            Value::Bool(_) | Value::Number(_) => Self::plain(span, value.to_string()),
            Value::String(text) => Self::quoted(span, text.as_str()),
            Value::Array(items) => {
                Self::new(span, Kind::List(items.iter().map(Self::of_json).collect()))
            }
            Value::Object(map) => Self::new(span, Kind::Map(map.iter().map(entry).collect())),
        }
    }

    pub fn absent() -> &'static Node {
        &ABSENT
    }

    /// The value under `key`, if the key is there.
    pub fn get(&self, key: impl KeyName) -> Option<&Node> {
        let (_, value) = self.entry(key.key_name())?;
        Some(value)
    }

    /// The value under `key`, or a null.
    pub fn at(&self, key: impl KeyName) -> &Node {
        self.get(key).unwrap_or(&ABSENT)
    }

    pub fn has(&self, key: impl KeyName) -> bool {
        self.get(key).is_some()
    }

    pub fn get_mut(&mut self, key: impl KeyName) -> Option<&mut Node> {
        let Kind::Map(pairs) = &mut self.kind else {
            return None;
        };

        let (_, value) = pairs
            .iter_mut()
            .find(|(each, _)| each.text() == Some(key.key_name()))?;
        Some(value)
    }

    pub fn remove(&mut self, key: impl KeyName) -> Option<Node> {
        let Kind::Map(pairs) = &mut self.kind else {
            return None;
        };

        let at = pairs
            .iter()
            .position(|(each, _)| each.text() == Some(key.key_name()))?;
        Some(pairs.remove(at).1)
    }

    /// The entries of the map under `key`, which is made if it is absent or empty. `None` if this
    /// node, or that one, is something else.
    pub fn map_at(&mut self, key: impl KeyName) -> Option<&mut Vec<(Node, Node)>> {
        let span = self.span;
        if !self.has(&key) {
            let entry = (
                Self::plain(span, key.key_name()),
                Self::new(span, Kind::Null),
            );
            self.pairs_mut()?.push(entry);
        }

        self.get_mut(key)?.pairs_mut()
    }

    fn pairs_mut(&mut self) -> Option<&mut Vec<(Node, Node)>> {
        if self.is_null() {
            self.kind = Kind::Map(Vec::new());
        }

        match &mut self.kind {
            Kind::Map(pairs) => Some(pairs),
            _ => None,
        }
    }

    /// With its keys, and all that is within.
    pub fn count_values(&self) -> usize {
        let within = match &self.kind {
            Kind::List(items) => items.iter().map(Self::count_values).sum(),
            Kind::Map(pairs) => pairs.iter().map(|(_, each)| 1 + each.count_values()).sum(),
            _ => 0,
        };

        1 + within
    }

    /// Where `key` is written, or else where this node is.
    pub fn key_span(&self, key: impl KeyName) -> Span {
        match self.entry(key.key_name()) {
            Some((key, _)) => key.span,
            None => self.span,
        }
    }

    /// Each key of a map, with its place and its value.
    pub fn entries(&self) -> impl Iterator<Item = (&str, Span, &Node)> {
        self.pairs()
            .iter()
            .filter_map(|(key, value)| Some((key.text()?, key.span, value)))
    }

    fn entry(&self, name: &str) -> Option<&(Node, Node)> {
        self.pairs()
            .iter()
            .find(|(key, _)| key.text() == Some(name))
    }

    fn pairs(&self) -> &[(Node, Node)] {
        match &self.kind {
            Kind::Map(pairs) => pairs,
            _ => &[],
        }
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
            Kind::Filled(filled) => Some(&filled.text),
            _ => None,
        }
    }

    /// The text, for whoever looks for placeholders in it.
    pub fn template(&self) -> Option<&str> {
        match &self.kind {
            Kind::Filled(filled) => Some(&filled.template),
            _ => self.text(),
        }
    }

    /// YAML reads `{name}` without quotes as a map of that one key, which has no value.
    pub fn unquoted_placeholder(&self) -> Option<&str> {
        match self.pairs() {
            [(key, value)] if value.is_null() => key.text(),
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

    pub fn number(&self) -> Option<Number> {
        let text = self.text()?.trim();

        match parse_integer(text) {
            Some(integer) => Number::from_i128(integer),
            None => Number::from_f64(text.parse().ok()?),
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
        match &self.kind {
            Kind::Null | Kind::Faulty => Value::Null,
            Kind::Scalar { text, plain: true } => self.plain_as_json(text, schema),
            Kind::Scalar { text, plain: false } => text.as_ref().into(),
            Kind::Filled(filled) => filled.text.as_str().into(),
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

    /// `text` is that of this node.
    fn plain_as_json(&self, text: &str, schema: &Value) -> Value {
        let wants_boolean = allows_type(schema, "boolean");
        let wants_number = allows_type(schema, "number") || allows_type(schema, "integer");
        if allows_type(schema, "string") && !wants_boolean && !wants_number {
            return text.into();
        }

        // "no" and "on" are booleans only where one is asked for.
        let is_true_or_false =
            text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false");
        if let Some(boolean) = self.boolean()
            && (wants_boolean || is_true_or_false)
        {
            return boolean.into();
        }

        // 00544 is a number only where one is asked for: as a serial number it needs its zeros.
        let digits = text.trim_start_matches(['-', '+']).as_bytes();
        let is_padded = matches!(digits, [b'0', b'0'..=b'9', ..]);
        match self.number() {
            Some(number) if wants_number || !is_padded => number.into(),
            _ => text.into(),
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
            Kind::Filled(filled) => filled.hash(state),
            Kind::List(items) => items.hash(state),
            Kind::Map(entries) => entries.hash(state),
            Kind::Null | Kind::Faulty => {}
        }
    }
}

/// Whether the JSON Schema names this type.
fn allows_type(schema: &Value, name: &str) -> bool {
    match &schema["type"] {
        Value::Array(types) => types.iter().any(|each| each == name),
        single => single == name,
    }
}

impl KeyName for str {
    fn key_name(&self) -> &str {
        self
    }
}

impl KeyName for String {
    fn key_name(&self) -> &str {
        self
    }
}

impl KeyName for Arc<str> {
    fn key_name(&self) -> &str {
        self
    }
}

impl<K: KeyName + ?Sized> KeyName for &K {
    fn key_name(&self) -> &str {
        (**self).key_name()
    }
}
