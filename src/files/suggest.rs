//! Hints for misspelt names.

/// A hint lists no more of the known names than this.
const MAX_LISTED_NAMES: usize = 24;
const MAX_CHAR_BYTES: usize = 4;

/// The known name that `wrong` is most likely a typo for.
pub fn nearest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = wrong.trim().to_lowercase();
    let max_edits = (wrong.chars().count() / 3).clamp(1, 3);

    let with_edits = |name: &'a str| {
        // Counting edits takes quadratic time, so the lengths rule out what they can.
        if name.len().abs_diff(wrong.len()) > MAX_CHAR_BYTES * max_edits {
            return None;
        }

        let edits = strsim::osa_distance(&wrong, &name.to_lowercase());
        (edits <= max_edits).then_some((name, edits))
    };

    let candidates = known.into_iter().filter_map(with_edits);
    let (name, _) = candidates.min_by_key(|(_, edits)| *edits)?;
    Some(name)
}

/// A hint for a name that is not among the known ones.
pub fn suggest<S: AsRef<str>>(wrong: &str, known: impl IntoIterator<Item = S>) -> String {
    let known: Vec<S> = known.into_iter().collect();
    let names: Vec<&str> = known.iter().map(S::as_ref).collect();

    suggest_among(wrong, &names)
}

/// Not generic, so that it is compiled once and not for each caller.
fn suggest_among(wrong: &str, known: &[&str]) -> String {
    if let Some(name) = nearest(wrong, known.iter().copied()) {
        return format!("did you mean \"{name}\"?");
    }

    match known.len() {
        0 => "there are none".to_owned(),
        1..=MAX_LISTED_NAMES => format!("known: {}", known.join(", ")),
        _ => format!("known: {}, …", known[..MAX_LISTED_NAMES].join(", ")),
    }
}
