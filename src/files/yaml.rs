//! Builds trees from the YAML parser's events, within the limits on nesting and aliases.

use std::collections::HashMap;

use granit_parser::{Event, Parser, ScanError};

use super::encoding::Source;
use super::fault::Faults;
use super::limits::{MAX_DEPTH, MAX_SITE_VALUES, report_too_deep};
use super::node::{Kind, Node};
use super::span::Span;

/// How much the aliases of one file may add, in bytes of memory.
const MAX_ALIAS_BYTES: usize = 32 << 20;

/// A value takes far more memory than its text, so the size of a file is no limit to that.
const MAX_FILE_VALUES: usize = 500_000;

/// The parser's anchor id of a node that has no anchor.
const NO_ANCHOR: usize = 0;

/// The documents that are not empty. `None` after a syntax error, or beyond a limit.
pub fn parse(source: &Source, faults: &mut Faults) -> Option<Vec<Node>> {
    let mut builder = TreeBuilder {
        faults,
        documents: Vec::new(),
        open: Vec::new(),
        anchors: HashMap::new(),
        alias_bytes: 0,
        values: 0,
    };

    for event in Parser::new_from_str(&source.text) {
        match event {
            Ok((event, span)) => {
                let span = source.span(span.byte_range().unwrap_or(0..0));
                builder.on_event(event, span)?;
            }
            Err(error) => {
                report_syntax_error(&error, source, builder.faults);
                return None;
            }
        }
    }

    Some(builder.documents)
}

/// Each method gives `None` if the file must be given up, having reported why.
struct TreeBuilder<'a> {
    faults: &'a mut Faults,
    documents: Vec<Node>,
    /// The lists and maps that have yet to end, the innermost last.
    open: Vec<Collection>,
    anchors: HashMap<usize, Subtree>,
    /// The memory that copies for anchors and aliases have taken.
    alias_bytes: usize,
    /// In this file so far.
    values: usize,
}

impl TreeBuilder<'_> {
    fn on_event(&mut self, event: Event, span: Span) -> Option<()> {
        match event {
            Event::SequenceStart { anchor_id, .. } => self.start(Container::List, anchor_id, span),
            Event::MappingStart { anchor_id, .. } => self.start(Container::Map, anchor_id, span),
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => self.end(span),
            Event::Alias { anchor_id, .. } => self.expand_alias(anchor_id, span),

            Event::Scalar {
                value,
                style,
                anchor_id,
                tag,
                ..
            } => {
                if tag.as_ref().is_some_and(|tag| tag.is_custom()) {
                    self.faults.error(
                        span,
                        "YAML tags are not supported",
                        "a value that starts with ! needs quotes",
                    );
                }

                let is_tagged_as_text = tag.is_some_and(|tag| tag.is_yaml_core_schema_tag("str"));
                let node = if style.is_plain() && !is_tagged_as_text {
                    plain_scalar(&value, span, self.faults)
                } else {
                    Node::quoted(span, &*value)
                };

                let leaf = Subtree {
                    node,
                    bytes: size_of::<Node>() + value.len(),
                    depth: 0,
                };
                self.add(leaf, anchor_id, span)
            }
            _ => Some(()),
        }
    }

    fn start(&mut self, container: Container, anchor: usize, span: Span) -> Option<()> {
        self.open.push(Collection {
            container,
            anchor,
            span,
            children: Vec::new(),
        });

        self.check_depth(self.open.len(), span)
    }

    fn end(&mut self, span: Span) -> Option<()> {
        let collection = self.open.pop()?;
        let anchor = collection.anchor;

        let subtree = collection.finish(self.faults);
        self.add(subtree, anchor, span)
    }

    fn expand_alias(&mut self, anchor: usize, span: Span) -> Option<()> {
        let Some(&Subtree { bytes, depth, .. }) = self.anchors.get(&anchor) else {
            self.faults
                .error(span, "the alias stands inside its own anchor", "remove it");
            return None;
        };

        self.check_depth(self.open.len() + depth, span)?;
        self.count_copy(bytes, span)?;
        self.add(self.anchors[&anchor].clone(), NO_ANCHOR, span)
    }

    /// Puts a finished node into what holds it.
    fn add(&mut self, subtree: Subtree, anchor: usize, span: Span) -> Option<()> {
        self.count_value(span)?;

        if anchor != NO_ANCHOR {
            self.count_copy(subtree.bytes, span)?;
            self.anchors.insert(anchor, subtree.clone());
        }

        match self.open.last_mut() {
            Some(parent) => parent.children.push(subtree),
            None if subtree.node.is_null() => {}
            None => self.documents.push(subtree.node),
        }
        Some(())
    }

    fn check_depth(&mut self, depth: usize, span: Span) -> Option<()> {
        if depth > MAX_DEPTH {
            report_too_deep(span, self.faults);
            return None;
        }

        Some(())
    }

    fn count_copy(&mut self, bytes: usize, span: Span) -> Option<()> {
        self.alias_bytes += bytes;
        if self.alias_bytes <= MAX_ALIAS_BYTES {
            return Some(());
        }

        let message = format!("aliases expand to more than {} MiB", MAX_ALIAS_BYTES >> 20);
        self.faults
            .error(span, message, "use fewer aliases within aliases");
        None
    }

    fn count_value(&mut self, span: Span) -> Option<()> {
        self.values += 1;
        self.faults.values_read += 1;

        let message = if self.faults.values_read > MAX_SITE_VALUES {
            format!("the site has more than {MAX_SITE_VALUES} values")
        } else if self.values > MAX_FILE_VALUES {
            format!("the file has more than {MAX_FILE_VALUES} values")
        } else {
            return Some(());
        };

        self.faults
            .error(span, message, "leave out what is not needed");
        None
    }
}

/// A finished node, with what it would cost to repeat it.
#[derive(Clone)]
struct Subtree {
    node: Node,
    bytes: usize,
    depth: usize,
}

/// A list or a map that has yet to end.
struct Collection {
    container: Container,
    anchor: usize,
    span: Span,
    /// Of a map, its keys and values by turns.
    children: Vec<Subtree>,
}

enum Container {
    List,
    Map,
}

impl Collection {
    fn finish(self, faults: &mut Faults) -> Subtree {
        let mut bytes = size_of::<Node>();
        let mut depth = 1;
        for child in &self.children {
            bytes += child.bytes;
            depth = depth.max(child.depth + 1);
        }

        let span = match self.children.last() {
            Some(last) => self.span.through(last.node.span),
            None => self.span,
        };
        let children = self.children.into_iter().map(|child| child.node);
        let kind = match self.container {
            Container::List => Kind::List(children.collect()),
            Container::Map => Kind::Map(map_entries(children, faults)),
        };

        Subtree {
            node: Node::new(span, kind),
            bytes,
            depth,
        }
    }
}

fn plain_scalar(text: &str, span: Span, faults: &mut Faults) -> Node {
    if text.starts_with(['“', '”', '‘', '’', '„']) {
        faults.error(
            span,
            "these are typographic quotes, which YAML takes as text",
            "use straight quotes: \"",
        );
        return Node::new(span, Kind::Faulty);
    }

    // Text pasted from a web page or a PDF brings invisible spaces along.
    let is_space = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
    match text.trim_matches(is_space) {
        "" | "~" | "null" | "Null" | "NULL" => Node::new(span, Kind::Null),
        text => Node::plain(span, text),
    }
}

/// Pairs keys with their values, and adds what merge keys (`<<`) bring.
fn map_entries(mut children: impl Iterator<Item = Node>, faults: &mut Faults) -> Vec<(Node, Node)> {
    let mut entries = Vec::new();
    let mut key_spans: HashMap<String, Span> = HashMap::new();
    let mut merged_maps = Vec::new();

    while let (Some(key), Some(mut value)) = (children.next(), children.next()) {
        let Some(name) = key.string() else {
            if !matches!(key.kind, Kind::Faulty) {
                faults.error(key.span, "a key must be text", "put it in quotes");
            }
            continue;
        };

        // An empty value has no place of its own.
        if value.is_null() {
            value.span = key.span;
        }

        if name == "<<" && value.items().iter().all(Node::is_map) {
            merged_maps.extend_from_slice(value.items());
        } else if let Some(first) = key_spans.get(&name) {
            let hint = format!("it first stands at {}; keep one", faults.place(*first));
            faults.error(key.span, format!("duplicate key \"{name}\""), hint);
        } else {
            key_spans.insert(name, key.span);
            entries.push((key, value));
        }
    }

    // The map's own keys win over merged ones, and an earlier merged map over a later one.
    for map in merged_maps {
        let Kind::Map(merged) = map.kind else {
            continue;
        };

        for (key, value) in merged {
            if let Some(name) = key.text()
                && !key_spans.contains_key(name)
            {
                key_spans.insert(name.to_owned(), key.span);
                entries.push((key, value));
            }
        }
    }
    entries
}

fn report_syntax_error(error: &ScanError, source: &Source, faults: &mut Faults) {
    // An error at the end of the file is shown on its last line that has text.
    let text = &source.text;
    let offset = error.marker().byte_offset().unwrap_or(0);
    let at = text.floor_char_boundary(offset.min(text.trim_end().len()));

    let line_start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[line_start..].lines().next().unwrap_or_default();
    let indent = &line[..line.len() - line.trim_start().len()];

    let hint = if indent.contains('\t') {
        "indent with spaces, not tabs"
    } else if ends_with_placeholder(&text[line_start..at]) {
        "text that starts with { needs quotes"
    } else {
        source
            .paste_hint(at)
            .unwrap_or("check the indentation, brackets and quotes here and just above")
    };
    faults.error(
        source.span(at..at + 1),
        format!("YAML syntax: {}", error.info()),
        hint,
    );
}

/// Whether a value has begun with `{name}`, which YAML takes for a whole map.
fn ends_with_placeholder(text: &str) -> bool {
    let Some((_, last)) = text.trim_end().rsplit_once('{') else {
        return false;
    };

    let name = last.strip_suffix('}');
    name.is_some_and(|name| !name.is_empty() && !name.contains([':', ' ', '"', '}']))
}
