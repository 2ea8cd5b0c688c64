//! A test on one field: a value, a list, or a map of `glob`, `regex`, `not` and bounds.

use std::cmp::Ordering;
use std::fmt;

use globset::{GlobBuilder, GlobMatcher};
use regex::{Regex, RegexBuilder};

use super::{Field, Version};
use crate::files::shape::key;
use crate::files::{Faults, Node, Shape};

pub static MATCHER: Shape = Shape::Defined(
    "matcher",
    &Shape::OneOrList(&Shape::OrMap(&Shape::Text, &TESTS)),
);
static TESTS: Shape = Shape::Keys(&[&[
    key(
        "glob",
        &Shape::Text,
        "A pattern with * and ?, ignoring case.",
    ),
    key(
        "regex",
        &Shape::Text,
        "A regular expression, found anywhere in the value.",
    ),
    key("not", &MATCHER, "A matcher that must fail."),
    key(
        "above",
        &Shape::Text,
        "A version or number that the value must exceed.",
    ),
    key("at_least", &Shape::Text, "The lowest version or number."),
    key(
        "below",
        &Shape::Text,
        "A version or number that the value must stay under.",
    ),
    key("at_most", &Shape::Text, "The highest version or number."),
]]);

#[derive(Clone, Debug)]
pub enum Matcher {
    /// `version` is set where spellings of one version count as equal.
    Equal {
        text: String,
        version: Option<Version>,
    },
    Glob(GlobMatcher),
    Regex(Regex),
    Not(Box<Matcher>),
    Bound(Bound),
    AnyOf(Vec<Matcher>),
    AllOf(Vec<Matcher>),
}

#[derive(Clone, Debug)]
pub struct Bound {
    side: Ordering,
    inclusive: bool,
    version: Version,
    text: String,
}

impl Bound {
    fn admits(&self, version: &Version) -> bool {
        version
            .against(&self.version)
            .is_some_and(|order| order == self.side || (self.inclusive && order.is_eq()))
    }
}

impl Matcher {
    pub fn compile(node: &Node, field: Option<Field>, faults: &mut Faults) -> Option<Self> {
        if let Some(text) = node.text() {
            let version = Version::parse(text).filter(|_| field == Some(Field::Version));
            return Some(Self::Equal {
                text: text.trim().to_owned(),
                version,
            });
        }
        let parts: Vec<Option<Self>> = if node.is_map() {
            node.entries()
                .map(|(name, _, value)| Self::test(name, value, field, faults))
                .collect()
        } else {
            node.items()
                .iter()
                .map(|item| Self::compile(item, field, faults))
                .collect()
        };
        if parts.is_empty() {
            if !node.is_faulty() {
                faults.error(
                    node.span,
                    "this matcher is empty",
                    "give a value, or remove the key",
                );
            }
            return None;
        }
        let parts = parts.into_iter().collect::<Option<Vec<_>>>()?;
        Some(if node.is_map() {
            Self::AllOf(parts)
        } else {
            Self::AnyOf(parts)
        })
    }

    fn test(name: &str, value: &Node, field: Option<Field>, faults: &mut Faults) -> Option<Self> {
        if name == "not" {
            return Some(Self::Not(Box::new(Self::compile(value, field, faults)?)));
        }
        let text = value.text()?;
        let (side, inclusive) = match name {
            "regex" => return compile_regex(value, faults).map(Self::Regex),
            "glob" => {
                let glob = GlobBuilder::new(text.trim()).case_insensitive(true).build();
                let glob = glob.map_err(|error| {
                    faults.error(
                        value.span,
                        format!("this glob is wrong: {}", error.kind()),
                        "use * for any text and ? for one character",
                    )
                });
                return Some(Self::Glob(glob.ok()?.compile_matcher()));
            }
            "above" => (Ordering::Greater, false),
            "at_least" => (Ordering::Greater, true),
            "below" => (Ordering::Less, false),
            _ => (Ordering::Less, true),
        };
        let Some(version) = Version::parse(text).filter(|_| !text.trim().starts_with('-')) else {
            faults.error(
                value.span,
                format!("\"{text}\" is neither a version nor a number of 0 or more"),
                "write it like 1.9 or 12",
            );
            return None;
        };
        Some(Self::Bound(Bound {
            side,
            inclusive,
            version,
            text: text.to_owned(),
        }))
    }

    pub fn matches(&self, value: &str) -> bool {
        let value = value.trim();
        match self {
            Self::Equal {
                version: Some(version),
                ..
            } => Version::parse(value).as_ref() == Some(version),
            Self::Equal { text, .. } => folded(text).eq(folded(value)),
            Self::Glob(glob) => glob.is_match(value),
            Self::Regex(regex) => regex.is_match(value),
            Self::Not(inner) => !inner.matches(value),
            Self::Bound(bound) => {
                Version::parse(value).is_some_and(|version| bound.admits(&version))
            }
            Self::AnyOf(parts) => parts.iter().any(|part| part.matches(value)),
            Self::AllOf(parts) => parts.iter().all(|part| part.matches(value)),
        }
    }

    /// Everything that matches, if that is a plain list.
    pub fn values(&self) -> Option<Vec<&str>> {
        match self {
            Self::Equal { text, .. } => Some(vec![text]),
            Self::AnyOf(parts) => Some(
                parts
                    .iter()
                    .map(Self::values)
                    .collect::<Option<Vec<_>>>()?
                    .concat(),
            ),
            _ => None,
        }
    }

    /// Whether this surely matches all that `other` does. `false` where that cannot be told.
    pub fn covers(&self, other: &Matcher) -> bool {
        match (self, other) {
            (_, Self::AnyOf(others)) => others.iter().all(|other| self.covers(other)),
            (Self::AllOf(parts), _) => parts.iter().all(|part| part.covers(other)),
            (_, Self::Equal { text, .. }) => self.matches(text),
            (_, Self::AllOf(others)) => others.iter().any(|other| self.covers(other)),
            (Self::AnyOf(parts), _) => parts.iter().any(|part| part.covers(other)),
            (Self::Not(ours), Self::Not(theirs)) => theirs.covers(ours),
            (Self::Bound(ours), Self::Bound(theirs)) if ours.side == theirs.side => {
                ours.admits(&theirs.version)
                    || (!theirs.inclusive && ours.version == theirs.version)
            }
            (Self::Glob(ours), _) if ours.glob().glob() == "*" => true,
            _ => self.to_string() == other.to_string(),
        }
    }

    /// Whether its bounds leave no value between them.
    pub fn is_contradictory(&self) -> bool {
        let Self::AllOf(parts) = self else {
            return false;
        };
        let bounds = || {
            parts.iter().filter_map(|part| {
                if let Self::Bound(bound) = part {
                    Some(bound)
                } else {
                    None
                }
            })
        };
        bounds().any(|low| {
            low.side.is_gt()
                && bounds().any(|high| {
                    high.side.is_lt() && !(low.admits(&high.version) && high.admits(&low.version))
                })
        })
    }
}

/// An accent is the same whether it is part of its letter or follows it.
pub fn folded(text: &str) -> impl Iterator<Item = char> {
    icu_normalizer::DecomposingNormalizerBorrowed::new_nfd()
        .normalize_iter(text.chars())
        .flat_map(char::to_lowercase)
}

pub fn compile_regex(node: &Node, faults: &mut Faults) -> Option<Regex> {
    const MAX_COMPILED_BYTES: usize = 2 << 20;
    RegexBuilder::new(node.text()?)
        .size_limit(MAX_COMPILED_BYTES)
        .build()
        .map_err(|error| {
            let error = error.to_string();
            let cause = error
                .lines()
                .last()
                .unwrap_or_default()
                .trim_start_matches("error: ");
            faults.error(
                node.span,
                format!("this regular expression is wrong: {cause}"),
                "put \\ before a character that is meant as itself, within single quotes",
            );
        })
        .ok()
}

/// Reads on from "must be".
impl fmt::Display for Matcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joined = |parts: &[Matcher], word: &str| {
            parts
                .iter()
                .map(Self::to_string)
                .collect::<Vec<_>>()
                .join(word)
        };
        match self {
            Self::Equal { text, .. } => write!(f, "\"{text}\""),
            Self::Glob(glob) => write!(f, "like \"{}\"", glob.glob()),
            Self::Regex(regex) => write!(f, "a match for /{regex}/"),
            Self::Not(inner) => write!(f, "other than ({inner})"),
            Self::Bound(Bound {
                side,
                inclusive,
                text,
                ..
            }) => match (side.is_gt(), inclusive) {
                (true, false) => write!(f, "above {text}"),
                (true, true) => write!(f, "at least {text}"),
                (false, false) => write!(f, "below {text}"),
                (false, true) => write!(f, "at most {text}"),
            },
            Self::AnyOf(parts) => f.write_str(&joined(parts, " or ")),
            Self::AllOf(parts) => f.write_str(&joined(parts, " and ")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::sound_yaml;

    fn matcher(yaml: &str, field: Field) -> Matcher {
        let (node, mut faults) = sound_yaml(yaml, &MATCHER);
        Matcher::compile(&node, Some(field), &mut faults).unwrap()
    }

    #[test]
    fn each_kind_of_matcher_tells_its_values_apart() {
        for (yaml, field, yes, no) in [
            ("Acmé", Field::Vendor, " ACMÉ ", "Acme Inc"),
            ("[TH20, TH21]", Field::Model, "th21", "TH2"),
            ("00544", Field::Serial, "00544", "544"),
            ("{glob: 'Plug*'}", Field::Model, "plug/S", "SmartPlug"),
            ("{regex: '^TH\\d+$'}", Field::Model, "TH20", "TH20b"),
            ("{not: [a, {glob: 'b*'}]}", Field::Model, "c", "b1"),
            ("2.0", Field::Version, "v2", "2.1"),
            ("1.10", Field::Version, "1.10", "1.1"),
            ("{above: 1.9}", Field::Version, "1.10", "1.9"),
            ("{below: 0.1}", Field::Version, "0.1-RC3", "unknown"),
            ("{at_least: 9, at_most: 10}", Field::Address, "10", "11"),
        ] {
            let matcher = matcher(yaml, field);
            assert!(matcher.matches(yes) && !matcher.matches(no), "{yaml}");
        }
    }

    #[test]
    fn a_matcher_that_covers_another_matches_all_it_does() {
        let spellings = [
            "1",
            "[1, 2]",
            "{above: 1}",
            "{at_least: 1}",
            "{above: 2}",
            "{below: 3}",
            "{at_most: 3}",
            "{above: 1, below: 3}",
            "{not: 1}",
            "{not: [1, 2]}",
            "{glob: '*'}",
            "[1, {above: 2}]",
        ];
        let matchers = spellings.map(|yaml| matcher(yaml, Field::Version));
        let mut covered = 0;
        for wide in &matchers {
            for narrow in matchers.iter().filter(|narrow| wide.covers(narrow)) {
                covered += 1;
                for value in ["0", "1", "1.5", "2", "2.5", "3", "4"] {
                    assert!(
                        wide.matches(value) || !narrow.matches(value),
                        "{wide} over {narrow} at {value}"
                    );
                }
            }
        }
        assert!(covered > 3 * matchers.len());
    }

    #[test]
    fn crossed_bounds_are_contradictory() {
        assert!(matcher("{above: 2, at_most: 2}", Field::Version).is_contradictory());
        assert!(!matcher("{at_least: 2, at_most: 2}", Field::Version).is_contradictory());
    }
}
