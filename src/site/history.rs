//! `[history]`: for how long, and in how much room, history is kept.

use std::time::Duration;

use globset::GlobSet;

use super::globs::twin_globs;
use crate::files::{Defaulted, Faults, Key, Node, Shape};

const MIN_SIZE: u64 = 1_000_000;
const UNITS: [(&str, f64); 9] = [
    ("", 1.0),
    ("kb", 1e3),
    ("mb", 1e6),
    ("gb", 1e9),
    ("tb", 1e12),
    ("kib", 1024.0),
    ("mib", 1024.0 * 1024.0),
    ("gib", 1024.0 * 1024.0 * 1024.0),
    ("tib", 1024.0 * 1024.0 * 1024.0 * 1024.0),
];

const ENABLED: Defaulted<bool> = Key::boolean(
    "enabled",
    "With false, nothing is recorded. What was stored stays.",
)
.or("true");
const RAW: Defaulted<Duration> =
    Key::age("raw", "For how long every sample and event is kept.").or("90d");
const ROLL_UPS: Defaulted<Duration> = Key::age(
    "roll_ups",
    "For how long the least, mean and greatest value of each quarter of an hour are kept, and \
     alarms and writes.",
)
.or("1830d");
const MAX_SIZE: Defaulted<String> = Key::text(
    "max_size",
    "The most that history takes of the disk, such as 500MB. The oldest raw samples go first.",
)
.or("1GB");
const EXCLUDE: Key<Vec<String>> = Key::texts(
    "exclude",
    "Twins whose values and events are not stored, as ids or globs.",
);

pub(super) static HISTORY: Shape = Shape::Keys(&[&[
    ENABLED.spec(),
    RAW.spec(),
    ROLL_UPS.spec(),
    MAX_SIZE.spec(),
    EXCLUDE.spec(),
]]);

#[derive(Clone, Debug)]
pub struct HistorySettings {
    pub is_enabled: bool,
    pub raw: Duration,
    /// No less than `raw`.
    pub roll_ups: Duration,
    /// In bytes.
    pub max_size: u64,
    pub exclude: GlobSet,
}

impl HistorySettings {
    pub fn compile(node: &Node, faults: &mut Faults) -> Self {
        let roll_ups = ROLL_UPS.read(node);
        let raw = RAW.read(node);
        if node.has(ROLL_UPS) && roll_ups < raw {
            faults.error(
                node.at(ROLL_UPS).span,
                "roll-ups would go before the raw samples do",
                "make roll_ups longer, or raw shorter",
            );
        }

        let max_size = parse_size(&MAX_SIZE.read(node)).filter(|size| *size >= MIN_SIZE);
        if max_size.is_none() {
            faults.error(
                node.at(MAX_SIZE).span,
                "this is not a size of 1MB or more",
                "write it like \"500MB\" or \"2GiB\"",
            );
        }

        Self {
            is_enabled: ENABLED.read(node),
            raw,
            roll_ups: roll_ups.max(raw),
            max_size: max_size.unwrap_or(MIN_SIZE),
            exclude: twin_globs(node, EXCLUDE, faults).unwrap_or_default(),
        }
    }
}

/// A bare number is bytes.
fn parse_size(text: &str) -> Option<u64> {
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = text.trim()[number.len()..].to_lowercase();
    let (_, factor) = UNITS.iter().find(|(name, _)| *name == unit)?;

    Some((number.trim().parse::<f64>().ok()? * factor) as u64)
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn a_size_has_a_decimal_or_a_binary_unit_or_none() {
        assert_eq!(parse_size("500MB"), Some(500_000_000));
        assert_eq!(parse_size(" 1.5 gib "), Some(3 << 29));
        assert_eq!(parse_size("4096"), Some(4096));
        assert_eq!(parse_size("1,5GB"), None);
        assert_eq!(parse_size("much"), None);
    }
}
