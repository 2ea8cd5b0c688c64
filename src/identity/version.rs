//! Versions as firmware spells them, compared part by part.
//!
//! The order of fields and variants in this file is the order in which they compare.

use std::cmp::Ordering;

const PRERELEASE_WORDS: [&str; 6] = ["alpha", "beta", "rc", "pre", "dev", "snapshot"];

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Version {
    /// Words before the first digit, other than a mere "v".
    prefix: String,
    /// Without trailing zeros, so that 2 equals 2.0.
    release: Vec<Number>,
    suffix: Suffix,
}

/// A whole number of any length.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Number {
    length: usize,
    /// Without leading zeros, and so empty for zero.
    digits: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Suffix {
    Prerelease(Vec<Part>),
    None,
    /// A revision letter, as in 1.2a.
    Revision(Vec<Part>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Part {
    Number(Number),
    Word(String),
}

impl Version {
    /// `None` for text without a digit. Build metadata, after a `+`, is ignored.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase();
        let text = text.split('+').next().unwrap_or_default();

        let (prefix, rest) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
        let suffix = rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let release = &rest[..rest.len() - suffix.len()];

        let prefix = match prefix.trim_matches(|c: char| !c.is_alphanumeric()) {
            "v" => "",
            words => words,
        };

        Some(Self {
            prefix: prefix.to_owned(),
            release: parse_release(release),
            suffix: Suffix::parse(suffix),
        })
    }

    /// How this compares to a rule's bound. A bound without a prefix fits any, so "FW 1.10" is
    /// above 1.9; versions of two different series do not compare.
    pub fn against(&self, bound: &Version) -> Option<Ordering> {
        if !bound.prefix.is_empty() && bound.prefix != self.prefix {
            return None;
        }

        let by_release = self.release.cmp(&bound.release);
        Some(by_release.then_with(|| self.suffix.cmp(&bound.suffix)))
    }
}

fn parse_release(text: &str) -> Vec<Number> {
    let mut numbers: Vec<Number> = text.split('.').map(Number::new).collect();

    while numbers.last().is_some_and(Number::is_zero) {
        numbers.pop();
    }
    numbers
}

impl Number {
    fn new(digits: &str) -> Self {
        let digits = digits.trim_start_matches('0');

        Self {
            length: digits.len(),
            digits: digits.to_owned(),
        }
    }

    fn is_zero(&self) -> bool {
        self.digits.is_empty()
    }
}

impl Suffix {
    fn parse(text: &str) -> Self {
        let parts = parse_parts(text);

        match parts.first() {
            None => Self::None,
            Some(Part::Word(word)) if PRERELEASE_WORDS.contains(&word.as_str()) => {
                Self::Prerelease(parts)
            }
            Some(_) if text.starts_with(['-', '~']) => Self::Prerelease(parts),
            Some(_) => Self::Revision(parts),
        }
    }
}

/// Each run of digits or of letters is a part. Punctuation only separates them.
fn parse_parts(text: &str) -> Vec<Part> {
    let characters: Vec<char> = text.chars().collect();
    let are_alike = |a: &char, b: &char| {
        a.is_ascii_digit() == b.is_ascii_digit() && a.is_alphanumeric() == b.is_alphanumeric()
    };

    let mut parts = Vec::new();
    for run in characters.chunk_by(are_alike) {
        if run[0].is_ascii_digit() {
            parts.push(Part::Number(Number::new(&String::from_iter(run))));
        } else if run[0].is_alphanumeric() {
            parts.push(Part::Word(String::from_iter(run)));
        }
    }
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    fn version(text: &str) -> Version {
        Version::parse(text).unwrap()
    }

    #[test]
    fn versions_order_part_by_part() {
        let rising = [
            "0.1-beta",
            "0.1-RC3",
            "0.1rc10",
            "0.1",
            "0.1a",
            "0.1.1",
            "1.9",
            "1.10",
            "20231219133934000000001",
        ];

        for pair in rising.windows(2) {
            assert!(version(pair[0]) < version(pair[1]), "{pair:?}");
        }
    }

    #[test]
    fn spellings_of_one_version_are_equal() {
        for text in ["v2.0", " V2 ", "2.0.0", "02.00", "2.0+build7"] {
            assert_eq!(version(text), version("2.0"), "{text}");
        }
    }

    #[test]
    fn a_bound_without_a_prefix_fits_any_series() {
        assert_eq!(
            version("FW 1.10").against(&version("1.9")),
            Some(Ordering::Greater)
        );
        assert_eq!(version("A7").against(&version("B1")), None);
        assert_eq!(Version::parse("unknown"), None);
    }

    #[test]
    fn dotted_numbers_order_like_their_tuples() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut triple = || [random.u8(..12), random.u8(..12), random.u8(..12)];
        let spelt = |[major, minor, patch]: [u8; 3]| version(&format!("{major}.{minor}.{patch}"));

        for _ in 0..2000 {
            let a = triple();
            let b = triple();

            assert_eq!(spelt(a).cmp(&spelt(b)), a.cmp(&b));
        }
    }
}
