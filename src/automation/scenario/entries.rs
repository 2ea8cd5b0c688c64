//! The form that most steps and expectations share: names, perhaps with values, by twin.

use crate::files::{Faults, Node, Span};

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// A property with its value, or an alarm, an event or an action with its fields.
#[derive(Debug)]
pub struct Item {
    pub name: Name,
    /// As it is written, since only its twin knows its type.
    pub value: Node,
}

#[derive(Debug)]
pub struct Group {
    /// A twin, or a target of notices.
    pub owner: Name,
    pub items: Vec<Item>,
}

impl Name {
    pub(super) fn of(node: &Node) -> Option<Self> {
        Some(Self::new(node.text()?, node.span))
    }

    /// `node` is one name, or a list of them.
    pub(super) fn all(node: &Node) -> Vec<Self> {
        node.items().iter().filter_map(Self::of).collect()
    }

    fn new(text: &str, span: Span) -> Self {
        let text = text.to_owned();
        Self { text, span }
    }
}

impl Item {
    /// `node` is a name, a map by name, or a list of those.
    pub(super) fn all(node: &Node) -> Vec<Self> {
        let mut items = Vec::new();

        for entry in node.items() {
            if let Some(name) = Name::of(entry) {
                let value = Node::absent().clone();
                items.push(Self { name, value });
            }
            for (name, span, value) in entry.entries() {
                items.push(Self {
                    name: Name::new(name, span),
                    value: value.clone(),
                });
            }
        }

        items
    }
}

impl Group {
    pub(super) fn all(node: &Node) -> Vec<Self> {
        let group = |(owner, span, items)| Self {
            owner: Name::new(owner, span),
            items: Item::all(items),
        };

        node.entries().map(group).collect()
    }

    /// For a key that says nothing unless it names a twin, and something of each.
    pub(super) fn filled(map: &Node, key: &str, faults: &mut Faults) -> Vec<Self> {
        let groups = Self::all(map.at(key));

        if groups.is_empty() {
            let message = format!("\"{key}\" names no twin");
            faults.error(map.key_span(key), message, "add a twin's id as a key");
        }
        for group in groups.iter().filter(|group| group.items.is_empty()) {
            let message = format!("\"{key}\" says nothing of {}", group.owner.text);
            faults.error(group.owner.span, message, "fill it in, or remove it");
        }

        groups
    }
}
