//! Enumerations that are written as prose, such as "0: off, 1: on".

use super::number;
use crate::import::text::same_ignoring_case;

pub struct Code {
    pub value: i64,
    pub label: String,
}

impl Code {
    /// The codes of a text, if it has at least two and they seem to be all the values there are.
    pub fn list(text: &str) -> Option<Vec<Self>> {
        if is_partial(text) {
            return None;
        }

        // Some tables give them as a JSON object.
        let text = if text.starts_with('{') {
            text.replace(['{', '}', '"'], "")
        } else {
            text.to_owned()
        };
        let text = text.as_str();

        // Each label runs from its own number's colon to the next number.
        let numbered = pattern!("(?:^|[ ,;|/(])(0[xX][0-9A-Fa-f]+|-?[0-9]+) ?(?:[:=]|- )");
        let mut labels = numbered.split(text).skip(1);

        let mut codes: Vec<Self> = Vec::new();
        for found in numbered.captures_iter(text) {
            let value = number::parse(&found[1], None).ok()? as i64;
            let label = trim_label(labels.next()?);
            if label.is_empty() || codes.iter().any(|code| code.value == value) {
                return None;
            }

            // A write finds its code by the label, so no two may be alike.
            let is_taken = codes
                .iter()
                .any(|code| same_ignoring_case(&code.label, label));
            let label = if is_taken {
                format!("{label} ({value})")
            } else {
                label.to_owned()
            };
            codes.push(Self { value, label });
        }

        (codes.len() > 1).then_some(codes)
    }
}

/// A text that speaks of bits or ranges, or that trails off, lists only some of the values.
fn is_partial(text: &str) -> bool {
    let signs = pattern!(concat!(
        r"[Bb][Ii][Tt] ?[0-9]",
        r"|[0-9] ?(-|~|\.{2,3}|…|to) ?[0-9]+ ?[:=]",
        r"|[<>]=? ?[0-9]",
        r"|\.\.\.|…",
    ));

    signs.is_match(text)
}

/// Without separators, and without the bracket that closes a list such as "(0: off, 1: on)".
fn trim_label(text: &str) -> &str {
    let label = text.trim_matches([' ', ',', ';', '|', '/', '.']);

    if label.contains('(') {
        label
    } else {
        label.trim_end_matches(')')
    }
}
