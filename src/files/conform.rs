//! Checks a tree against its shape. What does not fit is reported and marked faulty; the rest can
//! then be read without further checks.

use std::time::Duration;

use super::fault::nearest;
use super::shape::KeySpec;
use super::{Faults, Kind, Node, Shape, Span, suggest};

const LONGEST_DURATION: Duration = Duration::from_secs(366 * 24 * 3600);

pub fn conform(node: &mut Node, shape: &'static Shape, faults: &mut Faults) {
    visit(node, shape, "the file", node.span, faults);
}

/// `name` and `named_at` are those of the key that holds `node`.
fn visit(node: &mut Node, shape: &'static Shape, name: &str, named_at: Span, faults: &mut Faults) {
    let is_map = node.is_map();
    match (shape, &mut node.kind) {
        (_, Kind::Faulty) | (Shape::Any | Shape::List(_) | Shape::Named(_), Kind::Null) => {}
        (Shape::Defined(_, inner), _) => visit(node, inner, name, named_at, faults),
        (Shape::OrMap(other, map), _) => visit(
            node,
            if is_map { map } else { other },
            name,
            named_at,
            faults,
        ),
        (Shape::List(item) | Shape::OneOrList(item), Kind::List(items)) => {
            items
                .iter_mut()
                .for_each(|each| visit(each, item, name, each.span, faults));
        }
        (Shape::OneOrList(item), _) => visit(node, item, name, named_at, faults),
        (Shape::Named(value), Kind::Map(entries)) => {
            for (key, each) in entries {
                visit(
                    each,
                    value,
                    &format!("\"{}\"", key.text().unwrap_or_default()),
                    key.span,
                    faults,
                );
            }
        }
        (Shape::Keys(_), Kind::Null) => {
            node.kind = Kind::Map(Vec::new());
            visit(node, shape, name, named_at, faults);
        }
        (Shape::Keys(groups), Kind::Map(entries)) => keys(entries, groups, named_at, faults),
        (Shape::ByType(variants), Kind::Map(_)) => by_type(node, variants, name, named_at, faults),
        (Shape::Any, _) => {}
        _ => {
            if let Err((wanted, hint)) = scalar(node, shape) {
                faults.error(node.span, format!("{name} must be {wanted}"), hint);
                node.kind = Kind::Faulty;
            }
        }
    }
}

/// What `shape` wants and a hint, if `node` is not that.
fn scalar(node: &Node, shape: &Shape) -> Result<(), (String, String)> {
    let (fits, wanted, hint) = match shape {
        Shape::Text if node.is_map() => (
            false,
            "text".to_owned(),
            "text that starts with { needs quotes",
        ),
        Shape::Text => (node.text().is_some(), "text".to_owned(), "give one value"),
        Shape::Boolean => (
            node.boolean().is_some(),
            "true or false".to_owned(),
            "write true or false",
        ),
        Shape::Number => (
            node.number().is_some(),
            "a number".to_owned(),
            "write it like 12 or 0.1, with a point",
        ),
        Shape::Integer(low, high) => (
            node.integer()
                .is_some_and(|integer: i64| (*low..=*high).contains(&integer)),
            format!("a whole number from {low} to {high}"),
            "write it in decimal, or in hexadecimal after 0x",
        ),
        Shape::Duration(least) => {
            let least = Duration::from_millis(*least);
            let fits = node
                .duration()
                .is_some_and(|duration| (least..=LONGEST_DURATION).contains(&duration));
            (
                fits,
                format!("a duration from {least:?} to a year"),
                "give a unit, as in 300ms, 2s, 5m or 1h",
            )
        }
        Shape::Choice(choices) => {
            let choices = choices.words();
            let text = node.text().unwrap_or_default();
            if choices.contains(&text) {
                return Ok(());
            }
            let wanted = format!("one of {}, not \"{text}\"", choices.join(", "));
            return Err((wanted, suggest(text, choices)));
        }
        Shape::List(_) => (
            false,
            "a list".to_owned(),
            "start each item with \"- \", or write [a, b]",
        ),
        _ => (
            false,
            "a map of keys and values".to_owned(),
            "write key: value, with a space after the colon",
        ),
    };
    if fits {
        Ok(())
    } else {
        Err((wanted, hint.to_owned()))
    }
}

fn keys(
    entries: &mut Vec<(Node, Node)>,
    groups: &[&'static [KeySpec]],
    named_at: Span,
    faults: &mut Faults,
) {
    let known = || groups.iter().flat_map(|group| group.iter());
    let given: Vec<&str> = known()
        .map(|key| key.name)
        .filter(|name| entries.iter().any(|(key, _)| key.text() == Some(name)))
        .collect();
    let mut after_number = false;
    entries.retain_mut(|(key, value)| {
        let name = key.string().unwrap_or_default();
        let follows_number = std::mem::replace(&mut after_number, value.number().is_some());
        // A place for anchors and for other tools' notes.
        if name.starts_with("x-") {
            return false;
        }
        let mut found = known().find(|each| each.name == name);
        if found.is_none() {
            let hint = if follows_number && value.is_null() && key.number().is_some() {
                "write decimals with a point, not a comma".to_owned()
            } else if name.contains(':') {
                "put a space after the colon".to_owned()
            } else {
                suggest(&name, known().map(|each| each.name))
            };
            // Without its colon's space, `password:hunter2` is all key.
            let shown = name.split(':').next().unwrap_or_default();
            faults.error(key.span, format!("unknown key \"{shown}\""), hint);
            // Read on as if it were spelt right, so that the slip causes no further fault.
            let meant = nearest(
                &name,
                known()
                    .map(|each| each.name)
                    .filter(|name| !given.contains(name)),
            );
            found = known().find(|each| Some(each.name) == meant);
            *key = Node::scalar(key.span, meant.unwrap_or_default(), true);
        }
        if let Some(found) = found {
            visit(
                value,
                &found.shape,
                &format!("\"{}\"", found.name),
                key.span,
                faults,
            );
        }
        found.is_some()
    });
    for missing in known().filter(|key| key.required) {
        if !entries
            .iter()
            .any(|(key, _)| key.text() == Some(missing.name))
        {
            faults.error(
                named_at,
                format!("\"{}\" is missing", missing.name),
                format!("add it. {}", missing.help),
            );
            entries.push((
                Node::scalar(named_at, missing.name, true),
                Node {
                    span: named_at,
                    kind: Kind::Faulty,
                },
            ));
        }
    }
}

fn by_type(
    node: &mut Node,
    variants: &[(&str, &'static Shape)],
    name: &str,
    named_at: Span,
    faults: &mut Faults,
) {
    let given = node.at("type").text().unwrap_or_default();
    if let Some((_, shape)) = variants.iter().find(|(tag, _)| *tag == given) {
        return visit(node, shape, name, named_at, faults);
    }
    let hint = suggest(given, variants.iter().map(|(tag, _)| tag));
    match node.get("type") {
        Some(tag) if tag.is_faulty() => {}
        Some(tag) => faults.error(tag.span, format!("unknown type \"{given}\""), hint),
        None => faults.error(named_at, format!("{name} has no \"type\""), hint),
    }
    node.kind = Kind::Faulty;
}
