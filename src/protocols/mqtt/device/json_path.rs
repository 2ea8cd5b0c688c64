//! Paths into a JSON payload.

use serde_json::Value;

use crate::files::Node;

/// Keys and indexes. The default path is empty, and finds the whole value.
#[derive(Clone, Debug, Default)]
pub struct JsonPath(Box<[String]>);

impl JsonPath {
    pub fn new(keys: Vec<String>) -> Self {
        Self(keys.into())
    }

    /// From text such as `relays[0].on`, or from a list, whose keys may hold dots.
    pub fn compile(node: &Node) -> Self {
        let Some(dotted) = node.text() else {
            return Self::new(node.strings());
        };

        let keys = dotted
            .trim_start_matches("$.")
            .split(['.', '[', ']'])
            .filter(|key| !key.is_empty());
        Self(keys.map(str::to_owned).collect())
    }

    pub fn keys(&self) -> &[String] {
        &self.0
    }

    pub fn find<'a>(&self, value: &'a Value) -> Option<&'a Value> {
        self.0.iter().try_fold(value, |value, key| match value {
            Value::Array(items) => items.get(key.parse::<usize>().ok()?),
            _ => value.get(key),
        })
    }
}
