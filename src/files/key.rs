//! A key of a file, declared once with its name, type, default and help. A [`Shape`] lists the key
//! by [`Key::spec`], which gives `check`'s faults and the JSON Schema, and a compiler takes its
//! value by [`Key::read`].

use std::fmt::Debug;
use std::time::Duration;

use super::node::{KeyName, Node};
use super::shape::{KeySpec, Shape};
use super::span::Span;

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
    pub const fn age(name: &'static str, help: &'static str) -> Self {
        Self::new(name, Shape::Age, help, Parser::Function(Node::duration))
    }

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
        let spelt = Node::plain(Span::NOWHERE, self.default);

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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::files::{assert_defaults_fit, json_schema, sound_yaml};

    #[derive(Clone, Copy, Debug, PartialEq)]
    enum Parity {
        Even,
        Odd,
    }

    const PARITIES: [(&str, Parity); 2] = [("even", Parity::Even), ("odd", Parity::Odd)];

    const PARITY: Key<Parity> = Key::choice("parity", &PARITIES, "The parity bit.");
    const BAUD: Defaulted<u32> = Key::integer("baud", 50, 115_200, "Bits a second.").or("9600");
    const ECHO: Defaulted<bool> = Key::boolean("echo", "Whether it echoes.").or("true");
    const POLL: Defaulted<Duration> = Key::duration("poll", 100, "How often.").or("30s");
    const FIRMWARE: Defaulted<String> = Key::text("firmware", "Its version.").or("1.10");

    static PORT: Shape = Shape::Keys(&[&[
        PARITY.spec(),
        BAUD.spec(),
        ECHO.spec(),
        POLL.spec(),
        FIRMWARE.spec(),
    ]]);

    #[test]
    fn a_key_that_is_left_out_reads_as_its_default() {
        let (port, _) = sound_yaml("{}", &PORT);

        assert_eq!(BAUD.read(&port), 9600);
        assert!(ECHO.read(&port));
        assert_eq!(POLL.read(&port), Duration::from_secs(30));
        assert_eq!(FIRMWARE.read(&port), "1.10");
    }

    #[test]
    fn a_given_value_wins_over_the_default() {
        let (port, _) = sound_yaml("{baud: 300, echo: no}", &PORT);

        assert_eq!(BAUD.read(&port), 300);
        assert!(!ECHO.read(&port));
    }

    #[test]
    fn a_choice_gives_the_value_of_its_word() {
        let parity = |yaml| PARITY.read(&sound_yaml(yaml, &PORT).0);

        assert_eq!(parity("{parity: even}"), Some(Parity::Even));
        assert_eq!(parity("{parity: odd}"), Some(Parity::Odd));
        assert_eq!(parity("{}"), None);
    }

    #[test]
    fn the_schema_has_each_default_with_its_type_and_in_the_help() {
        let schema = json_schema("A port", &PORT);
        let keys = &schema["properties"];

        assert_eq!(keys["baud"]["default"], json!(9600));
        assert_eq!(keys["echo"]["default"], json!(true));
        assert_eq!(keys["poll"]["default"], json!("30s"));
        assert_eq!(keys["firmware"]["default"], json!("1.10"));
        assert_eq!(
            keys["poll"]["description"],
            "How often. The default is 30s."
        );

        assert_eq!(
            keys["parity"],
            json!({"enum": ["even", "odd"], "description": "The parity bit."})
        );
    }

    #[test]
    fn defaults_are_checked_also_in_a_shape_that_holds_itself() {
        static TREE: Shape = Shape::Defined("tree", &BRANCH);
        static BRANCH: Shape = Shape::Keys(&[&[
            Key::nested("port", &PORT, "Its port.").spec(),
            Key::nested("child", &TREE, "Its child.").spec(),
        ]]);

        assert_defaults_fit(&TREE);
    }

    #[test]
    #[should_panic(expected = "the default 10ms does not fit the key \"poll\"")]
    fn a_default_beyond_the_limits_of_its_key_is_found() {
        static TOO_FAST: KeySpec = Key::duration("poll", 100, "How often.").or("10ms").spec();
        static PORTS: Shape = Shape::Named(&Shape::Keys(&[&[TOO_FAST]]));

        assert_defaults_fit(&PORTS);
    }
}
