//! Checks a tree against its shape. What does not fit is reported and marked faulty; the rest can
//! then be read without further checks.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::fault::Faults;
use super::key::TYPE;
use super::node::{Kind, Node};
use super::shape::{KeySpec, Shape};
use super::span::Span;
use super::suggest::{nearest, suggest};

const LONGEST_DURATION: Duration = Duration::from_hours(366 * 24);
const AGES: RangeInclusive<Duration> = Duration::from_hours(1)..=Duration::from_hours(36_600 * 24);

/// Keys that start with this are ignored. They are a place for anchors and for other tools' notes.
pub const EXTENSION_PREFIX: &str = "x-";

pub fn conform(node: &mut Node, shape: &'static Shape, faults: &mut Faults) {
    let holder = Holder {
        key: None,
        span: node.span,
    };

    visit(node, shape, holder, faults);
}

/// What holds a node, and so names it in a fault.
#[derive(Clone, Copy)]
struct Holder<'a> {
    /// `None` at the top of a file.
    key: Option<&'a str>,
    /// Where a fault about something that the node lacks is shown.
    span: Span,
}

impl<'a> Holder<'a> {
    fn of_key(key: &'a Node) -> Self {
        Self {
            key: Some(key.text().unwrap_or_default()),
            span: key.span,
        }
    }

    fn name(self) -> String {
        match self.key {
            Some(key) => format!("\"{key}\""),
            None => "the file".to_owned(),
        }
    }
}

fn visit(node: &mut Node, shape: &'static Shape, holder: Holder, faults: &mut Faults) {
    match (shape, &mut node.kind) {
        (_, Kind::Faulty) | (Shape::Any, _) | (Shape::List(_) | Shape::Named(_), Kind::Null) => {}

        (Shape::List(shape) | Shape::OneOrList(shape), Kind::List(items)) => {
            for item in items {
                let span = item.span;
                visit(item, shape, Holder { span, ..holder }, faults);
            }
        }
        (Shape::Named(shape), Kind::Map(entries)) => {
            for (key, value) in entries {
                visit(value, shape, Holder::of_key(key), faults);
            }
        }

        (Shape::Defined(_, inner) | Shape::OneOrList(inner), _) => {
            visit(node, inner, holder, faults)
        }
        (Shape::OrMap(_, map), Kind::Map(_)) => visit(node, map, holder, faults),
        (Shape::OrMap(other, _), _) => visit(node, other, holder, faults),
        (Shape::ByType(variants), Kind::Map(_)) => visit_by_type(node, variants, holder, faults),

        (Shape::Keys(groups), Kind::Map(entries)) => {
            let known = KnownKeys(groups);
            visit_keys(entries, known, faults);
            add_missing_keys(entries, known, holder, faults);
        }
        (Shape::Keys(_), Kind::Null) => {
            node.kind = Kind::Map(Vec::new());
            visit(node, shape, holder, faults);
        }

        _ => {
            if !is_scalar_of(node, shape) {
                let message = format!("{} must be {}", holder.name(), expected(node, shape));
                faults.error(node.span, message, hint(node, shape));
                node.kind = Kind::Faulty;
            }
        }
    }
}

fn is_scalar_of(node: &Node, shape: &Shape) -> bool {
    match *shape {
        Shape::Text => node.text().is_some(),
        Shape::Boolean => node.boolean().is_some(),
        Shape::Number => node.number().is_some(),
        Shape::Integer(least, most) => node
            .integer()
            .is_some_and(|integer: i64| (least..=most).contains(&integer)),
        Shape::Duration(least_millis) => {
            let allowed = Duration::from_millis(least_millis)..=LONGEST_DURATION;
            node.duration()
                .is_some_and(|given| allowed.contains(&given))
        }
        Shape::Age => node.duration().is_some_and(|given| AGES.contains(&given)),
        Shape::Choice(choices) => choices.words().contains(&node.text().unwrap_or_default()),
        _ => false,
    }
}

/// What `node` should have been, to follow "must be".
fn expected(node: &Node, shape: &Shape) -> String {
    match *shape {
        Shape::Text => "text".to_owned(),
        Shape::Boolean => "true or false".to_owned(),
        Shape::Number => "a number".to_owned(),
        Shape::Integer(least, most) => format!("a whole number from {least} to {most}"),
        Shape::Duration(least_millis) => {
            let least = Duration::from_millis(least_millis);
            format!("a duration from {least:?} to a year")
        }
        Shape::Age => "a duration from an hour to 100 years".to_owned(),
        Shape::Choice(choices) => {
            let given = node.text().unwrap_or_default();
            format!("one of {}, not \"{given}\"", choices.words().join(", "))
        }
        Shape::List(_) => "a list".to_owned(),
        _ => "a map of keys and values".to_owned(),
    }
}

/// How to mend a `node` that does not have its `shape`.
fn hint(node: &Node, shape: &Shape) -> String {
    let hint = match shape {
        Shape::Choice(choices) => return suggest(node.text().unwrap_or_default(), choices.words()),
        Shape::Text if node.is_map() => "text that starts with { needs quotes",
        Shape::Text => "give one value",
        Shape::Boolean => "write true or false",
        Shape::Number => "write it like 12 or 0.1, with a point",
        Shape::Integer(..) => "write it in decimal, or in hexadecimal after 0x",
        Shape::Duration(_) => "give a unit, as in 300ms, 2s, 5m or 1h",
        Shape::Age => "give hours or days, as in 12h, 90d, or 1830d for five years",
        Shape::List(_) => "start each item with \"- \", or write [a, b]",
        _ => "write key: value, with a space after the colon",
    };

    hint.to_owned()
}

/// The keys of a [`Shape::Keys`].
#[derive(Clone, Copy)]
struct KnownKeys(&'static [&'static [KeySpec]]);

impl KnownKeys {
    fn iter(self) -> impl Iterator<Item = &'static KeySpec> {
        self.0.iter().copied().flatten()
    }

    fn names(self) -> impl Iterator<Item = &'static str> {
        self.iter().map(|key| key.name)
    }

    fn get(self, name: &str) -> Option<&'static KeySpec> {
        self.iter().find(|key| key.name == name)
    }
}

/// Checks the value of each known key, and removes the other keys.
fn visit_keys(entries: &mut Vec<(Node, Node)>, known: KnownKeys, faults: &mut Faults) {
    let unused: Vec<&str> = known
        .names()
        .filter(|name| !has_key(entries, name))
        .collect();
    let mut last_was_number = false;

    entries.retain_mut(|(key, value)| {
        // YAML reads {scale: 0,1} as a scale of 0, and a key 1 without a value.
        let is_decimal_comma = last_was_number && value.is_null() && key.number().is_some();
        last_was_number = value.number().is_some();

        let name = key.text().unwrap_or_default();
        if name.starts_with(EXTENSION_PREFIX) {
            return false;
        }

        let mut spec = known.get(name);
        if spec.is_none() {
            let hint = if is_decimal_comma {
                "write decimals with a point, not a comma".to_owned()
            } else if name.contains(':') {
                "put a space after the colon".to_owned()
            } else {
                suggest(name, known.names())
            };
            report_unknown_key(key, hint, faults);

            // Go on as if it were spelt right, so that the typo causes no further fault.
            let meant = nearest(name, unused.iter().copied());
            spec = meant.and_then(|meant| known.get(meant));
            *key = Node::plain(key.span, meant.unwrap_or_default());
        }

        if let Some(spec) = spec {
            visit(value, &spec.shape, Holder::of_key(key), faults);
        }
        spec.is_some()
    });
}

fn report_unknown_key(key: &Node, hint: String, faults: &mut Faults) {
    // Without a space after its colon, `password:hunter2` is all key, and must not be shown.
    let name = key.text().unwrap_or_default();
    let shown = name.split(':').next().unwrap_or_default();

    faults.error(key.span, format!("unknown key \"{shown}\""), hint);
}

/// Reports each required key that is missing, and adds it as faulty.
fn add_missing_keys(
    entries: &mut Vec<(Node, Node)>,
    known: KnownKeys,
    holder: Holder,
    faults: &mut Faults,
) {
    for key in known.iter() {
        if !key.required || has_key(entries, key.name) {
            continue;
        }

        faults.error(
            holder.span,
            format!("\"{}\" is missing", key.name),
            format!("add it. {}", key.help),
        );
        entries.push((
            Node::plain(holder.span, key.name),
            Node::new(holder.span, Kind::Faulty),
        ));
    }
}

fn has_key(entries: &[(Node, Node)], name: &str) -> bool {
    entries.iter().any(|(key, _)| key.text() == Some(name))
}

fn visit_by_type(
    node: &mut Node,
    variants: &[(&str, &'static Shape)],
    holder: Holder,
    faults: &mut Faults,
) {
    let given = TYPE.read(node).unwrap_or_default();
    if let Some((_, shape)) = variants.iter().find(|(tag, _)| *tag == given) {
        visit(node, shape, holder, faults);
        return;
    }

    let hint = suggest(&given, variants.iter().map(|(tag, _)| tag));
    match node.get(TYPE) {
        Some(tag) if tag.is_faulty() => {}
        Some(tag) => faults.error(tag.span, format!("unknown type \"{given}\""), hint),
        None => {
            let message = format!("{} has no \"{}\"", holder.name(), TYPE.name());
            faults.error(holder.span, message, hint);
        }
    }

    node.kind = Kind::Faulty;
}
