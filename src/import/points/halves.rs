//! Two rows that hold the high and the low word of one value, such as "Energy H" and "Energy L".

use crate::import::cell::Order;
use crate::import::entries::Entry;
use crate::import::locate::Located;
use crate::import::role::Role;
use crate::import::text::{folded, same_ignoring_case, split_folded};

pub struct Pair {
    pub order: Order,
    /// Whether the labels cannot as well name two values, such as an upper and a lower limit.
    pub is_evident: bool,
}

/// A label that ends or begins with the name of a half.
struct Marked<'a> {
    stem: &'a str,
    is_high: bool,
    /// It says "word" or the like.
    names_a_word: bool,
    is_abbreviated: bool,
}

impl Pair {
    /// `second` is the row below `first`.
    pub fn of(first: &Located, second: &Located) -> Option<Self> {
        if first.table != second.table || first.address.checked_add(1) != Some(second.address) {
            return None;
        }

        first.entry.labels().find_map(|(column, label)| {
            let (_, below) = second.entry.labels().find(|(other, _)| *other == column)?;
            Self::of_labels(first.entry, &Marked::of(label)?, &Marked::of(below)?)
        })
    }

    fn of_labels(entry: &Entry, first: &Marked, second: &Marked) -> Option<Self> {
        if first.is_high == second.is_high || !same_ignoring_case(first.stem, second.stem) {
            return None;
        }

        let limit = pattern!("limit|alarm|threshold|set ?point|warn|trip|fault|protect|temp|level");
        let amount = pattern!("energy|total|power|count|hours|watt|(^| )k?(wh|varh|vah)( |$)");
        let unit = entry.cell(Role::Unit).unwrap_or_default();
        let words = format!("{} {}", split_folded(first.stem), folded(unit));

        let seems_one_value = first.is_abbreviated || amount.is_match(&words);
        Some(Self {
            order: if first.is_high {
                Order::Abcd
            } else {
                Order::Cdab
            },
            is_evident: first.names_a_word || (seems_one_value && !limit.is_match(&words)),
        })
    }
}

impl<'a> Marked<'a> {
    fn of(label: &'a str) -> Option<Self> {
        let apart = pattern!(concat!(
            r"(?i)^(?<stem>.+?)[ _,(\[-]+",
            r"(?<half>hi|high|upper|lo|low|lower|[hl]w?|[ml]s[wb])",
            r"(?<part>[ _-]?(?:word|16[ -]?bits?|bits|bytes?|part))?[)\]]?$",
        ));
        let glued = pattern!("^(?<stem>.*[a-z0-9])(?<half>H|L|Hi|Lo|High|Low)(?<part>Word)?$");
        let leading = pattern!(concat!(
            r"(?i)^(?<half>high|upper|low|lower)",
            r"(?<part> (?:word|16[ -]?bits?)) (?:of )?(?<stem>.+)$",
        ));

        let parts = [apart, glued, leading]
            .into_iter()
            .find_map(|form| form.captures(label))?;
        let half = parts["half"].to_lowercase();
        let part = parts.name("part").map_or("", |part| part.as_str());

        Some(Self {
            stem: parts.name("stem")?.as_str(),
            is_high: half.starts_with(['h', 'u', 'm']),
            names_a_word: half.ends_with("sw") || pattern!("(?i)word|16").is_match(part),
            is_abbreviated: half.len() <= 2 || half.ends_with("sb"),
        })
    }
}

/// The label without the name of a half.
pub fn stem(label: &str) -> &str {
    Marked::of(label).map_or(label, |marked| marked.stem)
}
