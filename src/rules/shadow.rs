//! Finds rules that can never win.

use super::index::Index;
use super::matching::Match;
use super::ranking::{Rules, why_outranked};
use super::rule::Rule;
use crate::files::{Faults, Span};

pub fn warn_of_losers(rules: &Rules, faults: &mut Faults) {
    let mut earlier = Index::default();

    for (position, rule) in rules.iter().enumerate() {
        if rule.from_library {
            continue;
        }

        let mut fields = rule.matcher.fields.iter();
        if let Some(impossible) = fields.find(|each| each.matcher.is_contradictory()) {
            let hint = format!("no {} is within these bounds", impossible.field.name());
            warn(rule, impossible.span, hint, faults);
        } else if let Some(winner) = shadowing(rule, rules, &earlier) {
            let why = why_outranked(rule, winner);
            let hint = format!("\"{}\" takes all that it matches, and {why}", winner.name);
            warn(rule, rule.span, hint, faults);
            continue;
        }

        earlier.insert(position, &rule.matcher);
    }
}

fn warn(rule: &Rule, span: Span, hint: String, faults: &mut Faults) {
    let message = format!("the rule \"{}\" can never win", rule.name);
    faults.warn(span, message, hint);
}

/// The first of the `earlier` rules that matches all that `rule` does.
fn shadowing<'a>(rule: &Rule, rules: &'a Rules, earlier: &Index) -> Option<&'a Rule> {
    let rivals = earlier.for_match(&rule.matcher).into_iter();
    rivals
        .map(|position| &*rules.ordered[position])
        .find(|rival| covers(&rival.matcher, &rule.matcher))
}

fn covers(wide: &Match, narrow: &Match) -> bool {
    // Expressions are compared only by their text.
    let covers_when = match (&wide.when, &narrow.when) {
        (None, _) => true,
        (Some(_), None) => false,
        (Some(wide), Some(narrow)) => wide.source == narrow.source,
    };

    covers_when
        && wide.fields.iter().all(|wide| {
            let narrow = narrow.on(wide.field);
            narrow.is_some_and(|narrow| wide.matcher.covers(&narrow.matcher))
        })
}
