//! A test on one field: a value, a list, or a map of `glob`, `regex`, `not` and bounds.

use std::fmt;

use globset::{GlobBuilder, GlobMatcher};
use icu_normalizer::DecomposingNormalizerBorrowed;
use regex::{Regex, RegexBuilder};

use super::bound::{Bound, Relation};
use super::field::Field;
use super::version::Version;
use crate::files::{Faults, Key, Node, Shape};

const MAX_COMPILED_REGEX_BYTES: usize = 2 << 20;

const GLOB: Key<String> = Key::text("glob", "A pattern with * and ?, ignoring case.");
const REGEX: Key<String> = Key::text(
    "regex",
    "A regular expression, found anywhere in the value.",
);
const ABOVE: Key<String> = Key::text("above", "A version or number that the value must exceed.");
const AT_LEAST: Key<String> = Key::text("at_least", "The lowest version or number.");
const BELOW: Key<String> = Key::text(
    "below",
    "A version or number that the value must stay under.",
);
const AT_MOST: Key<String> = Key::text("at_most", "The highest version or number.");
// A `const` cannot be part of a shape that it holds.
static NOT: Key = Key::nested("not", &MATCHER, "A matcher that must fail.");

pub static MATCHER: Shape = Shape::Defined(
    "matcher",
    &Shape::OneOrList(&Shape::OrMap(&Shape::Text, &TESTS)),
);
static TESTS: Shape = Shape::Keys(&[&[
    GLOB.spec(),
    REGEX.spec(),
    NOT.spec(),
    ABOVE.spec(),
    AT_LEAST.spec(),
    BELOW.spec(),
    AT_MOST.spec(),
]]);

const BOUNDS: [(&str, Relation); 4] = [
    (ABOVE.name(), Relation::Above),
    (AT_LEAST.name(), Relation::AtLeast),
    (BELOW.name(), Relation::Below),
    (AT_MOST.name(), Relation::AtMost),
];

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

impl Matcher {
    /// `field` is the field of an identity that it will test, if it tests one.
    pub fn compile(node: &Node, field: Option<Field>, faults: &mut Faults) -> Option<Self> {
        if let Some(text) = node.text() {
            return Some(Self::equal_to(text, field));
        }

        // Every part is compiled before any is given up, so that all faults are reported.
        let parts: Vec<Option<Self>> = if node.is_map() {
            node.entries()
                .map(|(key, _, value)| Self::compile_test(key, value, field, faults))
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
        if node.is_map() {
            Some(Self::AllOf(parts))
        } else {
            Some(Self::AnyOf(parts))
        }
    }

    fn equal_to(text: &str, field: Option<Field>) -> Self {
        let version = match field {
            Some(Field::Version) => Version::parse(text),
            _ => None,
        };

        let text = text.trim().to_owned();
        Self::Equal { text, version }
    }

    /// One entry of a map.
    fn compile_test(
        key: &str,
        value: &Node,
        field: Option<Field>,
        faults: &mut Faults,
    ) -> Option<Self> {
        if key == NOT.name() {
            let inner = Self::compile(value, field, faults)?;
            return Some(Self::Not(Box::new(inner)));
        }
        if key == REGEX.name() {
            return compile_regex(value, faults).map(Self::Regex);
        }
        if key == GLOB.name() {
            return compile_glob(value, faults).map(Self::Glob);
        }

        let (_, relation) = BOUNDS.into_iter().find(|(name, _)| *name == key)?;
        Bound::compile(relation, value, faults).map(Self::Bound)
    }

    pub fn matches(&self, value: &str) -> bool {
        let value = value.trim();

        match self {
            Self::Equal { text, version } => match version {
                Some(version) => Version::parse(value).as_ref() == Some(version),
                None => folded(text).eq(folded(value)),
            },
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
            Self::AnyOf(parts) => {
                let lists: Vec<_> = parts.iter().map(Self::values).collect::<Option<_>>()?;
                Some(lists.concat())
            }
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
            (Self::Bound(ours), Self::Bound(theirs)) => ours.covers(theirs),
            (Self::Glob(ours), _) if ours.glob().glob() == "*" => true,
            _ => self.to_string() == other.to_string(),
        }
    }

    /// Whether its bounds leave no value between them.
    pub fn is_contradictory(&self) -> bool {
        let Self::AllOf(parts) = self else {
            return false;
        };

        let bounds = || parts.iter().filter_map(Self::as_bound);
        bounds().any(|one| bounds().any(|other| one.contradicts(other)))
    }

    fn as_bound(&self) -> Option<&Bound> {
        match self {
            Self::Bound(bound) => Some(bound),
            _ => None,
        }
    }
}

/// The text follows "must be".
impl fmt::Display for Matcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joined = |parts: &[Matcher], word: &str| {
            let parts: Vec<String> = parts.iter().map(Self::to_string).collect();
            parts.join(word)
        };

        match self {
            Self::Equal { text, .. } => write!(f, "\"{text}\""),
            Self::Glob(glob) => write!(f, "like \"{}\"", glob.glob()),
            Self::Regex(regex) => write!(f, "a match for /{regex}/"),
            Self::Not(inner) => write!(f, "other than ({inner})"),
            Self::Bound(bound) => write!(f, "{bound}"),
            Self::AnyOf(parts) => f.write_str(&joined(parts, " or ")),
            Self::AllOf(parts) => f.write_str(&joined(parts, " and ")),
        }
    }
}

/// The text in lower case and in Unicode's NFD, so that an accent is the same whether it is part of
/// its letter or follows it.
pub fn folded(text: &str) -> impl Iterator<Item = char> {
    DecomposingNormalizerBorrowed::new_nfd()
        .normalize_iter(text.chars())
        .flat_map(char::to_lowercase)
}

fn compile_glob(node: &Node, faults: &mut Faults) -> Option<GlobMatcher> {
    let pattern = node.text()?.trim();

    match GlobBuilder::new(pattern).case_insensitive(true).build() {
        Ok(glob) => Some(glob.compile_matcher()),
        Err(error) => {
            faults.error(
                node.span,
                format!("this glob is wrong: {}", error.kind()),
                "use * for any text and ? for one character",
            );
            None
        }
    }
}

pub fn compile_regex(node: &Node, faults: &mut Faults) -> Option<Regex> {
    let built = RegexBuilder::new(node.text()?)
        .size_limit(MAX_COMPILED_REGEX_BYTES)
        .build();

    if let Err(error) = &built {
        // The lines before the last quote the pattern, which the fault does anyway.
        let report = error.to_string();
        let last_line = report.lines().last().unwrap_or_default();
        let cause = last_line.trim_start_matches("error: ");

        faults.error(
            node.span,
            format!("this regular expression is wrong: {cause}"),
            "put \\ before a character that is meant as itself, within single quotes",
        );
    }
    built.ok()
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

            assert!(matcher.matches(yes), "{yaml}");
            assert!(!matcher.matches(no), "{yaml}");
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
