//! Builds trees from the YAML parser's events, within the limits on nesting and aliases.

use std::collections::{HashMap, HashSet};

use granit_parser::{Event, Parser, ScanError};

use super::encoding::slip_near;
use super::{Faults, Kind, MAX_DEPTH, Node, Span};

/// How much the aliases of one file may add, in bytes of memory.
const MAX_ALIAS_BYTES: usize = 32 << 20;

/// A value takes far more memory than its text, so the size of a file is no limit to that.
const MAX_VALUES: usize = 500_000;
const MAX_SITE_VALUES: usize = 1_000_000;

/// A finished node, with what it would cost to repeat it.
#[derive(Clone)]
struct Built {
    node: Node,
    bytes: usize,
    depth: usize,
}

struct Open {
    span: Span,
    is_map: bool,
    anchor: usize,
    children: Vec<Built>,
}

pub fn parse(file: u32, text: &str, faults: &mut Faults) -> Option<Vec<Node>> {
    let mut documents = Vec::new();
    let mut open: Vec<Open> = Vec::new();
    let mut anchors: HashMap<usize, Built> = HashMap::new();
    let (mut copied, before) = (0, faults.values_read);
    for event in Parser::new_from_str(text) {
        let (event, span) = event
            .map_err(|error| syntax_fault(file, text, &error, faults))
            .ok()?;
        let span = Span::new(file, span.byte_range().unwrap_or(0..0));
        let (built, anchor) = match event {
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                let is_map = matches!(event, Event::MappingStart { .. });
                open.push(Open {
                    span,
                    is_map,
                    anchor: anchor_id,
                    children: Vec::new(),
                });
                within_depth(open.len(), span, faults)?;
                continue;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let closed = open.pop()?;
                let anchor = closed.anchor;
                (close(closed, faults), anchor)
            }
            Event::Scalar {
                value,
                style,
                anchor_id,
                tag,
                ..
            } => {
                if tag.as_ref().is_some_and(|tag| tag.is_custom()) {
                    faults.error(
                        span,
                        "YAML tags are not supported",
                        "a value that starts with ! needs quotes",
                    );
                }
                let is_text = tag.is_some_and(|tag| tag.is_yaml_core_schema_tag("str"));
                let node = scalar(span, &value, style.is_plain() && !is_text, faults);
                (
                    Built {
                        node,
                        bytes: size_of::<Node>() + value.len(),
                        depth: 0,
                    },
                    anchor_id,
                )
            }
            Event::Alias { anchor_id, .. } => {
                let Some(built) = anchors.get(&anchor_id) else {
                    faults.error(span, "the alias stands inside its own anchor", "remove it");
                    return None;
                };
                within_depth(open.len() + built.depth, span, faults)?;
                within_alias_limit(&mut copied, built, span, faults)?;
                (built.clone(), 0)
            }
            _ => continue,
        };
        faults.values_read += 1;
        if faults.values_read - before > MAX_VALUES || faults.values_read > MAX_SITE_VALUES {
            let (whose, most) = if faults.values_read > MAX_SITE_VALUES {
                ("site", MAX_SITE_VALUES)
            } else {
                ("file", MAX_VALUES)
            };
            faults.error(
                span,
                format!("the {whose} has more than {most} values"),
                "leave out what is not needed",
            );
            return None;
        }
        if anchor != 0 {
            within_alias_limit(&mut copied, &built, span, faults)?;
            anchors.insert(anchor, built.clone());
        }
        match open.last_mut() {
            Some(parent) => parent.children.push(built),
            None if built.node.is_null() => {}
            None => documents.push(built.node),
        }
    }
    Some(documents)
}

fn within_depth(depth: usize, span: Span, faults: &mut Faults) -> Option<()> {
    if depth > MAX_DEPTH {
        faults.error(
            span,
            format!("nesting is deeper than {MAX_DEPTH} levels"),
            "flatten it",
        );
        return None;
    }
    Some(())
}

fn within_alias_limit(
    copied: &mut usize,
    built: &Built,
    span: Span,
    faults: &mut Faults,
) -> Option<()> {
    *copied += built.bytes;
    if *copied > MAX_ALIAS_BYTES {
        let message = format!("aliases expand to more than {} MiB", MAX_ALIAS_BYTES >> 20);
        faults.error(span, message, "use fewer aliases within aliases");
        return None;
    }
    Some(())
}

fn scalar(span: Span, text: &str, plain: bool, faults: &mut Faults) -> Node {
    if !plain {
        return Node::scalar(span, text, false);
    }
    if text.starts_with(['“', '”', '‘', '’', '„']) {
        faults.error(
            span,
            "these are typographic quotes, which YAML takes as text",
            "use straight quotes: \"",
        );
        return Node {
            span,
            kind: Kind::Faulty,
        };
    }
    // Text pasted from a web page or a PDF brings invisible spaces along.
    match text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}')) {
        "" | "~" | "null" | "Null" | "NULL" => Node {
            span,
            kind: Kind::Null,
        },
        text => Node::scalar(span, text, true),
    }
}

fn close(open: Open, faults: &mut Faults) -> Built {
    let bytes = size_of::<Node>() + open.children.iter().map(|child| child.bytes).sum::<usize>();
    let depth = 1 + open
        .children
        .iter()
        .map(|child| child.depth)
        .max()
        .unwrap_or(0);
    let span = open
        .children
        .last()
        .map_or(open.span, |last| open.span.through(last.node.span));
    let children = open.children.into_iter().map(|child| child.node);
    let kind = if open.is_map {
        Kind::Map(entries(children, faults))
    } else {
        Kind::List(children.collect())
    };
    Built {
        node: Node { span, kind },
        bytes,
        depth,
    }
}

fn entries(mut children: impl Iterator<Item = Node>, faults: &mut Faults) -> Vec<(Node, Node)> {
    let mut entries = Vec::new();
    let mut merged = Vec::new();
    let mut first_at: HashMap<String, Span> = HashMap::new();
    while let (Some(key), Some(mut value)) = (children.next(), children.next()) {
        if value.is_null() {
            // An empty value has no place of its own.
            value.span = key.span;
        }
        match key.text() {
            None if matches!(key.kind, Kind::Faulty) => {}
            None => faults.error(key.span, "a key must be text", "put it in quotes"),
            Some("<<") if value.items().iter().all(Node::is_map) => {
                merged.extend_from_slice(value.items())
            }
            Some(name) => match first_at.get(name) {
                Some(first) => {
                    let hint = format!("it first stands at {}; keep one", faults.place(*first));
                    faults.error(key.span, format!("duplicate key \"{name}\""), hint);
                }
                None => {
                    first_at.insert(name.to_owned(), key.span);
                    entries.push((key, value));
                }
            },
        }
    }
    let mut taken: HashSet<String> = first_at.into_keys().collect();
    for source in merged {
        if let Kind::Map(more) = source.kind {
            entries.extend(
                more.into_iter()
                    .filter(|(key, _)| key.string().is_some_and(|key| taken.insert(key))),
            );
        }
    }
    entries
}

fn syntax_fault(file: u32, text: &str, error: &ScanError, faults: &mut Faults) {
    let at = text.floor_char_boundary(
        error
            .marker()
            .byte_offset()
            .unwrap_or(0)
            .min(text.trim_end().len()),
    );
    let start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    let indent = &line[..line.len() - line.trim_start().len()];
    let hint = if indent.contains('\t') {
        "indent with spaces, not tabs"
    } else {
        slip_near(text, at)
            .unwrap_or("check the indentation, brackets and quotes here and just above")
    };
    faults.error(
        Span::new(file, at..at + 1),
        format!("YAML syntax: {}", error.info()),
        hint,
    );
}
