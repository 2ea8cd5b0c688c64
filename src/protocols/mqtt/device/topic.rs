//! Topics with an `{address}` in them.

use std::sync::Arc;

use crate::files::{Faults, Node};
use crate::values::Template;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TopicPattern {
    /// As written.
    pub text: Arc<str>,
    levels: Vec<Level>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Level {
    Exact(String),
    /// The address, between a prefix and a suffix.
    Address(String, String),
}

pub const MAX_ADDRESS_BYTES: usize = 256;

/// Cannot stand in a topic or in a file, so it can mark a placeholder.
const MARK: &str = "\0";

impl TopicPattern {
    /// Only what a device says of itself may have `wildcards`: in a user's file they are a slip for
    /// `{address}`, and would mix up devices.
    pub fn compile(node: &Node, wildcards: bool, faults: &mut Faults) -> Option<Self> {
        let marked = Template::compile(node, &["address"], faults)?.with_marks(MARK);
        if marked.is_empty()
            || marked.len() > 1024
            || marked
                .trim_end_matches(if wildcards { "/#" } else { MARK })
                .split('/')
                .any(|level| level.contains(['+', '#']) && !(wildcards && level == "+"))
            || node.text()?.contains(char::is_control)
            || marked
                .split('/')
                .any(|level| level.matches(MARK).count() > 1)
        {
            faults.error(
                node.span,
                "this cannot be a device's topic",
                "write it without + and #, with {address} where the device's name stands",
            );
            return None;
        }
        let level = |text: &str| match text.split_once(MARK) {
            Some((prefix, suffix)) => Level::Address(prefix.to_owned(), suffix.to_owned()),
            None => Level::Exact(text.to_owned()),
        };
        Some(Self {
            text: node.text()?.into(),
            levels: marked.split('/').map(level).collect(),
        })
    }

    pub fn has_address(&self) -> bool {
        self.levels
            .iter()
            .any(|level| matches!(level, Level::Address(..)))
    }

    fn joined(&self, address: impl Fn(&str, &str) -> String) -> String {
        let level = |level: &Level| match level {
            Level::Exact(text) => text.clone(),
            Level::Address(prefix, suffix) => address(prefix, suffix),
        };
        self.levels.iter().map(level).collect::<Vec<_>>().join("/")
    }

    /// The subscription that hears every device.
    pub fn filter(&self) -> String {
        self.joined(|_, _| "+".to_owned())
    }

    pub fn topic(&self, address: &str) -> String {
        self.joined(|prefix, suffix| format!("{prefix}{address}{suffix}"))
    }

    /// The address in `topic`, if it fits. It is empty for a pattern that has none.
    pub fn address<'a>(&self, topic: &'a str) -> Option<&'a str> {
        let mut given = topic.split('/');
        let mut address = "";
        for level in &self.levels {
            let text = given.next()?;
            match level {
                Level::Exact(exact) if exact == text => {}
                Level::Exact(_) => return None,
                Level::Address(prefix, suffix) => {
                    let found = text
                        .strip_prefix(prefix.as_str())?
                        .strip_suffix(suffix.as_str())?;
                    if !(1..=MAX_ADDRESS_BYTES).contains(&found.len())
                        || !(address.is_empty() || address == found)
                    {
                        return None;
                    }
                    address = found;
                }
            }
        }
        given.next().is_none().then_some(address)
    }
}

/// Whether the subscription `wide` hears all that `narrow`, a subscription or a topic, does.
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
