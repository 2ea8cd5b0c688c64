//! Finds rules that can never win.

use super::index::Index;
use super::{Match, Rules, outranked};
use crate::files::Faults;

pub fn warn_of_losers(rules: &Rules, faults: &mut Faults) {
    let mut earlier = Index::default();
    for (position, rule) in rules
        .iter()
        .enumerate()
        .filter(|(_, rule)| !rule.from_library)
    {
        let mut rivals = earlier
            .for_match(&rule.matcher)
            .into_iter()
            .map(|rival| &rules.ordered[rival]);
        let never = format!("the rule \"{}\" can never win", rule.name);
        if let Some((field, span, _)) = rule
            .matcher
            .fields
            .iter()
            .find(|(.., matcher)| matcher.is_contradictory())
        {
            faults.warn(
                *span,
                never,
                format!("no {} is within these bounds", field.name()),
            );
        } else if let Some(winner) = rivals.find(|rival| covers(&rival.matcher, &rule.matcher)) {
            faults.warn(
                rule.span,
                never,
                format!(
                    "\"{}\" takes all that it matches, and {}",
                    winner.name,
                    outranked(rule, winner)
                ),
            );
            continue;
        }
        earlier.insert(position, &rule.matcher);
    }
}

fn covers(wide: &Match, narrow: &Match) -> bool {
    let same_when = wide.when.as_ref().is_none_or(|wide| {
        narrow
            .when
            .as_ref()
            .is_some_and(|narrow| narrow.source == wide.source)
    });
    same_when
        && wide
            .fields
            .iter()
            .all(|(field, _, matcher)| narrow.on(*field).is_some_and(|other| matcher.covers(other)))
}
