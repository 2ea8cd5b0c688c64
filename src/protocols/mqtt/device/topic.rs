//! Topics with an `{address}` in them, and topic filters.

use std::sync::Arc;

use crate::devices::SectionSource;
use crate::files::{Faults, Key, Node};
use crate::values::Template;

pub const MAX_ADDRESS_BYTES: usize = 256;
pub const MAX_TOPIC_BYTES: usize = 1024;

/// The placeholder for a device's name.
pub const ADDRESS: &str = "address";

/// Cannot stand in a topic or in a file, so it can mark a placeholder.
const MARK: &str = "\0";

pub const TOPIC: Key<String> = Key::text(
    "topic",
    "The topic, with {address} where the device's name stands.",
);
pub const REQUIRED_TOPIC: Key<String> = TOPIC.required();

/// Which of `+` and `#` a pattern may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wildcards {
    Allowed,
    /// `+`, in a topic that has `{address}`. Elsewhere it is a slip for that, and would mix up
    /// devices.
    BesideAddress,
}

impl Wildcards {
    /// What a device says of itself may have any.
    pub fn in_section(section: &SectionSource) -> Self {
        if section.generated {
            Self::Allowed
        } else {
            Self::BesideAddress
        }
    }
}

/// Clones share their text.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TopicPattern {
    /// As written.
    pub text: Arc<str>,
    levels: Arc<[Level]>,
}

#[derive(Debug, PartialEq, Eq, Hash)]
enum Level {
    Exact(String),
    Address { prefix: String, suffix: String },
}

impl Level {
    fn parse(marked: &str) -> Self {
        match marked.split_once(MARK) {
            Some((prefix, suffix)) => Self::Address {
                prefix: prefix.to_owned(),
                suffix: suffix.to_owned(),
            },
            None => Self::Exact(marked.to_owned()),
        }
    }
}

impl TopicPattern {
    pub fn compile(node: &Node, wildcards: Wildcards, faults: &mut Faults) -> Option<Self> {
        let text = node.text()?;
        let marked = Template::compile(node, &[ADDRESS], faults)?.with_marks(MARK);

        if text.contains(char::is_control) || !is_valid_pattern(&marked, wildcards) {
            faults.error(
                node.span,
                "this cannot be a device's topic",
                "write {address} where the device's name stands, + for another level, and no #",
            );
            return None;
        }

        Some(Self {
            text: text.into(),
            levels: marked.split('/').map(Level::parse).collect(),
        })
    }

    pub fn has_address(&self) -> bool {
        self.levels
            .iter()
            .any(|level| matches!(level, Level::Address { .. }))
    }

    /// The subscription that hears every device.
    pub fn filter(&self) -> String {
        self.join(|_, _| "+".to_owned())
    }

    pub fn topic(&self, address: &str) -> String {
        self.join(|prefix, suffix| format!("{prefix}{address}{suffix}"))
    }

    fn join(&self, address_level: impl Fn(&str, &str) -> String) -> String {
        let levels = self.levels.iter().map(|level| match level {
            Level::Exact(text) => text.clone(),
            Level::Address { prefix, suffix } => address_level(prefix, suffix),
        });

        levels.collect::<Vec<_>>().join("/")
    }

    /// The address in `topic`, if the topic matches. It is empty for a pattern that has none.
    pub fn address<'a>(&self, topic: &'a str) -> Option<&'a str> {
        let mut given = topic.split('/');
        let mut address = "";

        for level in self.levels.iter() {
            let text = given.next()?;
            let (prefix, suffix) = match level {
                Level::Exact(exact) if exact == text || exact == "+" => continue,
                Level::Exact(_) => return None,
                Level::Address { prefix, suffix } => (prefix.as_str(), suffix.as_str()),
            };

            let found = text.strip_prefix(prefix)?.strip_suffix(suffix)?;
            let agrees = address.is_empty() || address == found;
            if !agrees || !(1..=MAX_ADDRESS_BYTES).contains(&found.len()) {
                return None;
            }
            address = found;
        }

        given.next().is_none().then_some(address)
    }

    pub fn matches(&self, topic: &str) -> bool {
        self.address(topic).is_some()
    }
}

fn is_valid_pattern(marked: &str, wildcards: Wildcards) -> bool {
    let has_stray_wildcard = match wildcards {
        Wildcards::Allowed => has_partial_wildcard(marked.trim_end_matches("/#")),
        Wildcards::BesideAddress if marked.contains(MARK) => has_partial_wildcard(marked),
        Wildcards::BesideAddress => has_wildcard(marked),
    };
    let has_two_addresses_in_a_level = marked
        .split('/')
        .any(|level| level.matches(MARK).count() > 1);

    (1..=MAX_TOPIC_BYTES).contains(&marked.len())
        && !has_stray_wildcard
        && !has_two_addresses_in_a_level
}

/// Whether it has a wildcard other than a level that is just `+`.
fn has_partial_wildcard(filter: &str) -> bool {
    let mut levels = filter.split('/');
    levels.any(|level| level != "+" && has_wildcard(level))
}

pub fn has_wildcard(filter: &str) -> bool {
    filter.contains(['+', '#'])
}

/// Whether the filter `wide` matches all that `narrow`, a filter or a topic, does.
pub fn covers(wide: &str, narrow: &str) -> bool {
    let mut narrow = narrow.split('/');

    for level in wide.split('/') {
        match (level, narrow.next()) {
            ("#", _) => return true,
            (_, Some(other)) if other == level || (level == "+" && other != "#") => {}
            _ => return false,
        }
    }

    narrow.next().is_none()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::files::{Shape, sound_yaml};

    fn pattern(text: &str) -> TopicPattern {
        let (node, mut faults) = sound_yaml(&json!(text).to_string(), &Shape::Text);
        TopicPattern::compile(&node, Wildcards::BesideAddress, &mut faults).unwrap()
    }

    #[test]
    fn an_address_comes_back_out_of_its_topic() {
        let mut random = fastrand::Rng::with_seed(6);

        for text in ["acme/{address}/state", "plug-{address}.x/{address}"] {
            let pattern = pattern(text);
            for _ in 0..300 {
                let address: String = (0..random.usize(1..5))
                    .map(|_| random.choice(['a', '.', 'x', ' ', 'é', '-']).unwrap())
                    .collect();
                let topic = pattern.topic(&address);

                assert_eq!(pattern.address(&topic), Some(address.as_str()));
                assert!(covers(&pattern.filter(), &topic));
                assert_eq!(pattern.address(&format!("{topic}/more")), None);
            }
        }
    }
}
