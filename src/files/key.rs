//! A key of a file, declared once with its name, type, default and help. A [`Shape`] lists the key
//! by [`Key::spec`], which gives `check`'s faults and the JSON Schema, and a compiler takes its
//! value by [`Key::read`].

use std::fmt::Debug;
use std::time::Duration;

use super::shape::KeySpec;
use super::{Node, Shape, Span};

/// A key whose value is a `T`. A plain `Key` holds a map, a list or one of several types, which its
/// reader takes apart from [`Node::at`].
#[derive(Debug)]
pub struct Key<T: 'static = ()> {
    spec: KeySpec,
    parser: Parser<T>,
}

#[derive(Debug)]
enum Parser<T: 'static> {
    Function(fn(&Node) -> Option<T>),
    Choice(&'static [(&'static str, T)]),
}

/// A key that has a default, so that reading it always gives a value.
#[derive(Debug)]
pub struct Defaulted<T: 'static> {
    key: Key<T>,
    default: &'static str,
}

/// What a map can be asked for: a declared key, or a name that the user chose.
pub trait KeyName {
    fn key_name(&self) -> &str;
}

/// The tag of a [`Shape::ByType`]. Each of its variants lists this key.
pub const TYPE: Key<String> = Key::text("type", "The kind of link.").required();

impl Key {
    /// In a `const`, Rust takes no `&Shape::Named(&STATIC)` as `shape`: give that shape a `static`
    /// of its own.
    pub const fn nested(name: &'static str, shape: &'static Shape, help: &'static str) -> Self {
        Self::new(name, *shape, help, Parser::Function(|_| Some(())))
    }
}

impl Key<String> {
    pub const fn text(name: &'static str, help: &'static str) -> Self {
        Self::new(name, Shape::Text, help, Parser::Function(Node::string))
    }

    /// Text that must be one of `words`. [`Key::choice`] gives a value of its own for each word.
    pub const fn word<const N: usize>(
        name: &'static str,
        words: &'static [&'static str; N],
        help: &'static str,
    ) -> Self {
        Self::new(
            name,
            Shape::Choice(words),
            help,
            Parser::Function(Node::string),
        )
    }
}

impl Key<Vec<String>> {
    /// One text, or a list of them.
    pub const fn texts(name: &'static str, help: &'static str) -> Self {
        let parser = Parser::Function(|node| Some(node.strings()));
        Self::new(name, Shape::OneOrList(&Shape::Text), help, parser)
    }
}

impl Key<bool> {
    pub const fn boolean(name: &'static str, help: &'static str) -> Self {
        Self::new(name, Shape::Boolean, help, Parser::Function(Node::boolean))
    }

    /// Whether the key is there and true.
    pub fn is_set(&self, map: &Node) -> bool {
        self.read(map).unwrap_or(false)
    }
}

impl Key<serde_json::Number> {
    pub const fn number(name: &'static str, help: &'static str) -> Self {
        Self::new(name, Shape::Number, help, Parser::Function(Node::number))
    }
}

impl Key<Duration> {
    pub const fn duration(name: &'static str, least_millis: u64, help: &'static str) -> Self {
        Self::new(
            name,
            Shape::Duration(least_millis),
            help,
            Parser::Function(Node::duration),
        )
    }
}

impl<T: TryFrom<i128>> Key<T> {
    pub const fn integer(name: &'static str, least: i64, most: i64, help: &'static str) -> Self {
        Self::new(
            name,
            Shape::Integer(least, most),
            help,
            Parser::Function(Node::integer),
        )
    }
}

impl<T: Copy + Debug + Sync> Key<T> {
    /// Each word that a file may give, with the value that it stands for.
    pub const fn choice<const N: usize>(
        name: &'static str,
        choices: &'static [(&'static str, T); N],
        help: &'static str,
    ) -> Self {
        Self::new(name, Shape::Choice(choices), help, Parser::Choice(choices))
    }
}

impl<T> Key<T> {
    const fn new(name: &'static str, shape: Shape, help: &'static str, parser: Parser<T>) -> Self {
        let spec = KeySpec {
            name,
            shape,
            help,
            required: false,
            default: None,
        };
        Self { spec, parser }
    }

    pub const fn required(mut self) -> Self {
        self.spec.required = true;
        self
    }

    /// `default` is spelt as a file would spell it. The schema's help gains a sentence that names
    /// it.
    pub const fn or(mut self, default: &'static str) -> Defaulted<T> {
        self.spec.default = Some(default);
        Defaulted { key: self, default }
    }

    pub const fn name(&self) -> &'static str {
        self.spec.name
    }

    pub const fn spec(&self) -> KeySpec {
        self.spec
    }
}

impl<T: Clone> Key<T> {
    /// `None` if `map` lacks the key, or if its value has been reported as a fault.
    pub fn read(&self, map: &Node) -> Option<T> {
        self.parse(map.get(self)?)
    }

    fn parse(&self, value: &Node) -> Option<T> {
        match self.parser {
            Parser::Function(parse) => parse(value),
            Parser::Choice(choices) => {
                let given = value.text()?;
                let (_, chosen) = choices.iter().find(|(word, _)| *word == given)?;
                Some(chosen.clone())
            }
        }
    }
}

impl<T> Defaulted<T> {
    pub const fn name(&self) -> &'static str {
        self.key.name()
    }

    pub const fn spec(&self) -> KeySpec {
        self.key.spec()
    }
}

impl<T: Clone> Defaulted<T> {
    pub fn read(&self, map: &Node) -> T {
        self.key.read(map).unwrap_or_else(|| self.default())
    }

    pub fn default(&self) -> T {
        let spelt = Node::scalar(Span::NOWHERE, self.default, true);
        self.key
            .parse(&spelt)
            .expect("a test holds every default to its key's shape")
    }
}

impl<T> KeyName for Key<T> {
    fn key_name(&self) -> &str {
        self.name()
    }
}

impl<T> KeyName for Defaulted<T> {
    fn key_name(&self) -> &str {
        self.name()
    }
}

impl KeyName for KeySpec {
    fn key_name(&self) -> &str {
        self.name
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

impl KeyName for std::sync::Arc<str> {
    fn key_name(&self) -> &str {
        self
    }
}

impl<K: KeyName + ?Sized> KeyName for &K {
    fn key_name(&self) -> &str {
        (**self).key_name()
    }
}
