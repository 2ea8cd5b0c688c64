//! Files each rule under the plain values of one of its fields. Only hardware or a rule with one of
//! those can meet it, so thousands of one-device rules do not cost millions of tests.

use std::collections::HashMap;

use super::Match;
use crate::identity::{Field, folded};

type Key = (Field, String);

/// Of positions in a list of rules.
#[derive(Debug, Default)]
pub struct Index {
    by_value: HashMap<Key, Vec<usize>>,
    general: Vec<usize>,
}

/// For each field that is matched by plain values, those values. Versions have too many spellings.
fn keys(matcher: &Match) -> impl Iterator<Item = Vec<Key>> {
    let fields = matcher
        .fields
        .iter()
        .filter(|(field, ..)| *field != Field::Version);
    fields.filter_map(|(field, _, matcher)| {
        Some(
            matcher
                .values()?
                .iter()
                .map(|value| (*field, folded(value).collect()))
                .collect(),
        )
    })
}

impl Index {
    pub fn insert(&mut self, position: usize, matcher: &Match) {
        match keys(matcher).min_by_key(|keys| self.by_value.get(&keys[0]).map_or(0, Vec::len)) {
            Some(keys) => keys
                .into_iter()
                .for_each(|key| self.by_value.entry(key).or_default().push(position)),
            None => self.general.push(position),
        }
    }

    /// The rules that may match these values, in their order.
    pub fn for_values<'a>(&self, values: impl Iterator<Item = (Field, &'a str)>) -> Vec<usize> {
        self.under(values.map(|(field, value)| (field, folded(value.trim()).collect())))
    }

    /// The rules that may match all that `matcher` does, in their order.
    pub fn for_match(&self, matcher: &Match) -> Vec<usize> {
        self.under(keys(matcher).filter_map(|keys| keys.into_iter().next()))
    }

    fn under(&self, keys: impl Iterator<Item = Key>) -> Vec<usize> {
        let mut found: Vec<usize> = keys
            .filter_map(|key| self.by_value.get(&key))
            .flatten()
            .chain(&self.general)
            .copied()
            .collect();
        found.sort_unstable();
        found
    }
}
