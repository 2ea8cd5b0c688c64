//! Versions as firmware spells them, compared part by part.

use std::cmp::Ordering;

const PRERELEASE_WORDS: [&str; 6] = ["alpha", "beta", "rc", "pre", "dev", "snapshot"];

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Version {
    /// Words before the first digit, other than a mere "v".
    prefix: String,
    /// Without trailing zeros, so that 2 equals 2.0.
    release: Vec<Digits>,
    suffix: Suffix,
}

/// A number of any length: its count of digits orders before the digits themselves.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Digits(usize, String);

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Suffix {
    Prerelease(Vec<Part>),
    None,
    /// A revision letter, as in 1.2a.
    Revision(Vec<Part>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Part {
    Number(Digits),
    Word(String),
}

impl Digits {
    fn new(digits: &str) -> Self {
        let digits = digits.trim_start_matches('0');
        Self(digits.len(), digits.to_owned())
    }
}

impl Version {
    /// `None` for text without a digit.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase();
        let text = text.split('+').next().unwrap_or_default();
        let (prefix, rest) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
        let end = rest
            .find(|c: char| !c.is_ascii_digit() && c != '.')
            .unwrap_or(rest.len());
        let (release, suffix) = rest.split_at(end);
        let mut release: Vec<Digits> = release.split('.').map(Digits::new).collect();
        while release.pop_if(|digits| digits.0 == 0).is_some() {}
        let parts = parts(suffix);
        let suffix = match parts.first() {
            None => Suffix::None,
            Some(Part::Word(word)) if PRERELEASE_WORDS.contains(&word.as_str()) => {
                Suffix::Prerelease(parts)
            }
            _ if suffix.starts_with(['-', '~']) => Suffix::Prerelease(parts),
            _ => Suffix::Revision(parts),
        };
        let prefix = prefix.trim_matches(|c: char| !c.is_alphanumeric());
        let prefix = if prefix == "v" { "" } else { prefix };
        Some(Self {
            prefix: prefix.to_owned(),
            release,
            suffix,
        })
    }

    /// How this compares to a rule's bound. A bound without a prefix fits any, so "FW 1.10" is
    /// above 1.9; versions of two different series do not compare.
    pub fn against(&self, bound: &Version) -> Option<Ordering> {
        (bound.prefix.is_empty() || bound.prefix == self.prefix)
            .then(|| (&self.release, &self.suffix).cmp(&(&bound.release, &bound.suffix)))
    }
}

fn parts(text: &str) -> Vec<Part> {
    let characters: Vec<char> = text.chars().collect();
    characters
        .chunk_by(|a, b| {
            a.is_ascii_digit() == b.is_ascii_digit() && a.is_alphanumeric() == b.is_alphanumeric()
        })
        .filter(|run| run[0].is_alphanumeric())
        .map(|run| {
            let text: String = run.iter().collect();
            if run[0].is_ascii_digit() {
                Part::Number(Digits::new(&text))
            } else {
                Part::Word(text)
            }
        })
        .collect()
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
        for _ in 0..2000 {
            let [a, b] = [(); 2].map(|()| [(); 3].map(|()| random.u8(..12)));
            let spelt = |parts: [u8; 3]| version(&parts.map(|part| part.to_string()).join("."));
            assert_eq!(spelt(a).cmp(&spelt(b)), a.cmp(&b));
        }
    }
}
