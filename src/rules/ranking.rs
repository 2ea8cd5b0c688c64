//! The rules of a site in their order, and which of them wins an identity.

use std::cmp::Reverse;
use std::sync::Arc;

use super::index::Index;
use super::rule::Rule;
use crate::identity::Identity;

/// The rules of a site, in the order in which they win.
#[derive(Debug, Default)]
pub struct Rules {
    pub(super) ordered: Vec<Arc<Rule>>,
    index: Index,
}

/// What became of one rule for one identity.
#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Won,
    /// It matches too; the text says why it comes after the winner.
    Outranked(String),
    Mismatched(Vec<String>),
}

impl Rules {
    /// `rules` come by file name and position, which the stable sort keeps among equals.
    pub fn new(mut rules: Vec<Rule>) -> Self {
        rules.sort_by_key(|rule| (rule.from_library, Reverse(rule.priority)));

        let mut index = Index::default();
        for (position, rule) in rules.iter().enumerate() {
            index.insert(position, &rule.matcher);
        }

        Self {
            ordered: rules.into_iter().map(Arc::new).collect(),
            index,
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Arc<Rule>> {
        self.ordered.iter()
    }

    pub fn winner(&self, identity: &Identity) -> Option<&Arc<Rule>> {
        let positions = self.index.for_identity(identity).into_iter();
        positions
            .map(|position| &self.ordered[position])
            .find(|rule| rule.matcher.matches(identity))
    }

    pub fn explain(&self, identity: &Identity) -> Vec<(&Arc<Rule>, Verdict)> {
        let winner = self.winner(identity);
        let mut verdicts = Vec::new();

        for rule in &self.ordered {
            let mismatches = rule.matcher.mismatches(identity);
            let verdict = match winner {
                Some(winner) if Arc::ptr_eq(winner, rule) => Verdict::Won,
                Some(winner) if mismatches.is_empty() => {
                    Verdict::Outranked(why_outranked(rule, winner))
                }
                _ => Verdict::Mismatched(mismatches),
            };
            verdicts.push((rule, verdict));
        }

        verdicts
    }
}

pub(super) fn why_outranked(loser: &Rule, winner: &Rule) -> String {
    let name = &winner.name;

    if loser.from_library != winner.from_library {
        format!("the site's rule \"{name}\" comes before any library rule")
    } else if loser.priority != winner.priority {
        let (low, high) = (loser.priority, winner.priority);
        format!("its priority {low} is below the {high} of \"{name}\"")
    } else {
        let place = &winner.place;
        format!("\"{name}\" has the same priority and comes first, at {place}")
    }
}
