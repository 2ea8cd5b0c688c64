//! The topics on which a value or an announcement comes.

use super::json_path::JsonPath;
use super::topic::{REQUIRED_TOPIC, TOPIC, TopicPattern, Wildcards};
use crate::devices::SectionSource;
use crate::files::{Faults, Key, Node, Shape};

const ROOT: Key<Vec<String>> = Key::texts(
    "root",
    "Where \"json\" paths start in this topic's messages.",
);

pub static SOURCES: Shape = Shape::OneOrList(&Shape::OrMap(
    &Shape::Text,
    &Shape::Keys(&[&[REQUIRED_TOPIC.spec(), ROOT.spec()]]),
));

#[derive(Debug)]
pub struct Source {
    pub topic: TopicPattern,
    /// Where `json` paths start in its messages.
    pub root: JsonPath,
}

impl Source {
    pub fn compile_all(node: &Node, section: &SectionSource, faults: &mut Faults) -> Vec<Self> {
        let wildcards = Wildcards::in_section(section);
        let mut sources = Vec::with_capacity(node.items().len());

        for item in node.items() {
            let written = item.get(TOPIC).unwrap_or(item);
            if let Some(topic) = TopicPattern::compile(written, wildcards, faults) {
                let root = JsonPath::compile(item.at(ROOT));
                sources.push(Self { topic, root });
            }
        }

        sources
    }
}
