//! Repeated blocks: entries that are written once, and stand for one of each string, cell or
//! channel.

use std::collections::HashSet;

use super::conform::conform;
use super::fault::Faults;
use super::key::Key;
use super::limits::MAX_SITE_VALUES;
use super::node::{Kind, Node};
use super::scalars::parse_integer;
use super::shape::{KeySpec, Shape};

const MAX_REPETITIONS: usize = 1000;
/// What all blocks of one file may add.
const MAX_ADDED_VALUES: usize = 100_000;

const NAME: &str = "n";
const INDEX: &str = "i";

pub const FOR: Key<Vec<String>> = Key::texts(
    "for",
    "What {n} is in each repetition: a range such as 1-16, or a list. {i} counts them from 0.",
)
.required();

/// The key of a block that holds entries for the map of this name. They get their shape's check
/// once they are filled in.
pub const fn group_key(name: &'static str, help: &'static str) -> KeySpec {
    Key::nested(name, &Shape::Named(&Shape::Any), help).spec()
}

/// The blocks of one file.
pub struct Repeats {
    blocks: Node,
    added_values: usize,
}

/// One entry of one repetition, before it is added.
pub struct Repetition<'a> {
    pub block: &'a Node,
    pub index: usize,
    pub value: &'a mut Node,
}

impl Repeats {
    /// Takes the blocks under `key` out of `document`. `None` if it has none.
    pub fn take(
        document: &mut Node,
        key: &Key,
        shape: &'static Shape,
        faults: &mut Faults,
    ) -> Option<Self> {
        let mut blocks = document.remove(key)?;
        conform(&mut blocks, shape, faults);

        Some(Self {
            blocks,
            added_values: 0,
        })
    }

    pub fn blocks(&self) -> &[Node] {
        self.blocks.items()
    }

    /// Adds each block's entries of `group` to the map of that name in `holder`. One that is
    /// written out there wins over a repeated one.
    pub fn unroll(
        &mut self,
        group: &str,
        holder: &mut Node,
        adjust: &dyn Fn(Repetition, &mut Faults),
        faults: &mut Faults,
    ) {
        let written = holder.at(group).entries();
        let written: HashSet<String> = written.map(|(name, ..)| name.to_owned()).collect();
        let mut names = HashSet::new();
        let mut added = Vec::new();

        for block in self.blocks.items().iter().filter(|block| block.has(group)) {
            let words = words(block, faults);
            let values = words.len() * block.at(group).count_values();
            if !take_room(&mut self.added_values, values, block, faults) {
                return;
            }

            for (index, word) in words.iter().enumerate() {
                for (name, span, template) in block.at(group).entries() {
                    let name = fill_text(name, word, index);
                    if !names.insert(name.clone()) {
                        let hint = "put {n} in the name, so that each repetition has its own";
                        faults.error(span, format!("\"{name}\" is repeated"), hint);
                        continue;
                    }
                    if written.contains(&name) {
                        continue;
                    }

                    let mut value = template.clone();
                    fill(&mut value, word, index, faults);
                    let repetition = Repetition {
                        block,
                        index,
                        value: &mut value,
                    };
                    adjust(repetition, faults);
                    added.push((Node::plain(span, name), value));
                }
            }
        }

        if !added.is_empty()
            && let Some(entries) = holder.map_at(group)
        {
            entries.extend(added);
        }
    }
}

/// Counts `values` against the limits of the file and of the site.
fn take_room(added: &mut usize, values: usize, block: &Node, faults: &mut Faults) -> bool {
    *added += values;
    if *added > MAX_ADDED_VALUES {
        let message = format!("the repeated blocks add more than {MAX_ADDED_VALUES} values");
        faults.error(block.key_span(FOR), message, "repeat less");
        return false;
    }

    faults.values_read += values;
    if faults.values_read > MAX_SITE_VALUES {
        let message = format!("the site has more than {MAX_SITE_VALUES} values");
        faults.error(block.key_span(FOR), message, "repeat less");
        return false;
    }
    true
}

/// What `{n}` is in each repetition.
fn words(block: &Node, faults: &mut Faults) -> Vec<String> {
    let list = block.at(FOR);
    let mut words = Vec::new();

    for text in list.items().iter().filter_map(Node::text) {
        let ends = text.split_once('-');
        match ends.and_then(|(first, last)| parse_integer(first).zip(parse_integer(last))) {
            Some((first, last)) => {
                let numbers = (first..=last).take(MAX_REPETITIONS + 1);
                words.extend(numbers.map(|number| number.to_string()));
            }
            None => words.push(text.to_owned()),
        }

        if words.len() > MAX_REPETITIONS {
            break;
        }
    }

    // What is filled in may become part of a formula, a pattern or a topic.
    let is_plain = |word: &String| {
        !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    let is_lone_word = !matches!(list.kind, Kind::List(_))
        && words.len() == 1
        && !list.text().is_some_and(|text| text.contains('-'));
    if (1..=MAX_REPETITIONS).contains(&words.len()) && words.iter().all(is_plain) && !is_lone_word {
        return words;
    }

    if !list.is_faulty() {
        faults.error(
            list.span,
            format!("this is no range or list of 1 to {MAX_REPETITIONS} numbers or words"),
            "write it like 1-16, or [L1, L2, L3]",
        );
    }
    Vec::new()
}

fn fill(node: &mut Node, word: &str, index: usize, faults: &mut Faults) {
    if let Some(name @ (NAME | INDEX)) = node.unquoted_placeholder() {
        let hint = format!("write \"{{{name}}}\"");
        faults.error(
            node.span,
            "YAML reads an unquoted placeholder as a map",
            hint,
        );
        node.kind = Kind::Faulty;
    }

    match &mut node.kind {
        Kind::List(items) => {
            for item in items {
                fill(item, word, index, faults);
            }
        }
        Kind::Map(entries) => {
            for (key, value) in entries {
                fill(key, word, index, faults);
                fill(value, word, index, faults);
            }
        }
        Kind::Scalar { text, plain } if text.contains('{') => {
            // Alone, a placeholder is a number if it spells one.
            *plain |= matches!(&**text, "{n}" | "{i}");
            *text = fill_text(text, word, index).into();
        }
        Kind::Filled(_) => {
            let filled = |text: Option<&str>| fill_text(text.unwrap_or_default(), word, index);
            *node = Node::filled(node.span, filled(node.text()), filled(node.template()));
        }
        _ => {}
    }
}

/// Doubled braces are an escape, or Jinja's, and stay as they are.
fn fill_text(text: &str, word: &str, index: usize) -> String {
    let fill_between = |part: &str| {
        let parts = part.split("{{i}}");
        let filled = parts.map(|part| part.replace("{i}", &index.to_string()).replace("{n}", word));
        filled.collect::<Vec<_>>().join("{{i}}")
    };

    text.split("{{n}}")
        .map(fill_between)
        .collect::<Vec<_>>()
        .join("{{n}}")
}
