//! Names for the device and its points, made from the file's name and the rows' labels.

use std::collections::HashMap;

use super::text::{folded, split_folded};

/// Of a name that is made here.
const MAX_NAME_CHARS: usize = 60;
/// Of a name that `--name` gives.
const MAX_GIVEN_NAME_CHARS: usize = 128;
/// Every twin has these keys, so no descriptor may be named after one.
const TWIN_KEYS: [&str; 5] = ["name", "hardwareId", "instanceId", "settings", "status"];

/// Hands out camelCase names, each only once.
#[derive(Default)]
pub struct PointNames {
    /// Each name that is taken, with the number from which its repeats count on.
    taken: HashMap<String, usize>,
}

impl PointNames {
    /// `fallback`, such as holding12, serves where the label has no Latin letters.
    pub fn assign(&mut self, label: &str, fallback: &str) -> String {
        let base = base_name(label).unwrap_or_else(|| fallback.to_owned());
        // A second phase1 becomes phase1n2, since phase12 would mislead.
        let ends_in_digit = base.ends_with(|c: char| c.is_ascii_digit());
        let separator = if ends_in_digit { "n" } else { "" };

        let mut name = base.clone();
        let mut count = self.taken.get(&base).copied().unwrap_or(1);
        while self.taken.contains_key(&name) {
            count += 1;
            name = format!("{base}{separator}{count}");
        }

        self.taken.insert(name.clone(), 1);
        self.taken.insert(base, count);
        name
    }
}

pub fn gives_a_name(label: &str) -> bool {
    base_name(label).is_some()
}

fn base_name(label: &str) -> Option<String> {
    let mut name = camel_case(label);
    name.truncate(MAX_NAME_CHARS);

    if !name.contains(|c: char| c.is_ascii_alphabetic()) {
        return None;
    }
    if name.starts_with(|c: char| c.is_ascii_digit()) {
        name.insert_str(0, "value");
    }

    Some(name)
}

fn camel_case(label: &str) -> String {
    let mut name = String::new();
    for word in split_folded(label).split_whitespace() {
        if name.is_empty() {
            name.push_str(word);
        } else {
            let (initial, rest) = word.split_at(1);
            name.push_str(&initial.to_uppercase());
            name.push_str(rest);
        }
    }

    name
}

/// The device's name where `--name` gives none.
pub fn device_name(file_name: &str) -> String {
    let stem = file_name
        .rsplit_once('.')
        .map_or(file_name, |(stem, _)| stem);
    let mut name = folded(stem).replace(' ', "-");
    name.truncate(MAX_NAME_CHARS);

    if name.is_empty() {
        "imported".to_owned()
    } else if TWIN_KEYS.contains(&name.as_str()) {
        format!("imported/{name}")
    } else {
        name
    }
}

pub fn is_device_name(text: &str) -> bool {
    let form = pattern!("^[A-Za-z0-9][A-Za-z0-9_.-]*(/[A-Za-z0-9][A-Za-z0-9_.-]*)*$");

    text.len() <= MAX_GIVEN_NAME_CHARS && form.is_match(text) && !TWIN_KEYS.contains(&text)
}

pub fn file_stem(device_name: &str) -> String {
    device_name.replace('/', "-")
}
