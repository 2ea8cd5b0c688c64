//! Lists each rule under the plain values of one field that it matches. An identity is then tested
//! only against the rules under its own values, so thousands of one-device rules do not cost
//! millions of tests.

use std::collections::HashMap;

use super::matching::Match;
use crate::identity::{Field, Identity, folded};

/// Positions in a list of rules.
#[derive(Debug, Default)]
pub struct Index {
    by_value: HashMap<FieldValue, Vec<usize>>,
    /// Rules that match no field by plain values.
    general: Vec<usize>,
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct FieldValue {
    field: Field,
    folded: String,
}

impl FieldValue {
    fn new(field: Field, value: &str) -> Self {
        Self {
            field,
            folded: folded(value).collect(),
        }
    }
}

impl Index {
    pub fn insert(&mut self, position: usize, matcher: &Match) {
        // The field whose value the fewest rules share keeps the lists short.
        let rules_under = |values: &Vec<_>| self.by_value.get(&values[0]).map_or(0, Vec::len);
        let Some(values) = plain_values(matcher).min_by_key(rules_under) else {
            self.general.push(position);
            return;
        };

        for value in values {
            self.by_value.entry(value).or_default().push(position);
        }
    }

    /// The rules that may match `identity`, in their order.
    pub fn for_identity(&self, identity: &Identity) -> Vec<usize> {
        let value_of = |field| Some(FieldValue::new(field, identity.get(field)?.trim()));
        self.under(Field::ALL.into_iter().filter_map(value_of))
    }

    /// The rules that may match all that `matcher` does, in their order.
    pub fn for_match(&self, matcher: &Match) -> Vec<usize> {
        self.under(plain_values(matcher).filter_map(|values| values.into_iter().next()))
    }

    fn under(&self, values: impl Iterator<Item = FieldValue>) -> Vec<usize> {
        let mut found = self.general.clone();
        for positions in values.filter_map(|value| self.by_value.get(&value)) {
            found.extend(positions);
        }

        found.sort_unstable();
        found
    }
}

/// For each field that is matched by plain values, those values.
fn plain_values(matcher: &Match) -> impl Iterator<Item = Vec<FieldValue>> {
    matcher.fields.iter().filter_map(|each| {
        // One version has too many spellings to be looked up.
        if each.field == Field::Version {
            return None;
        }

        let values = each.matcher.values()?.into_iter();
        Some(
            values
                .map(|text| FieldValue::new(each.field, text))
                .collect(),
        )
    })
}
