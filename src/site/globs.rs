//! Sets of twins that are given as ids or globs.

use globset::{Glob, GlobSet};

use crate::files::{Faults, KeyName, Node};

/// `None` if the key is not given.
pub fn twin_globs(table: &Node, key: impl KeyName, faults: &mut Faults) -> Option<GlobSet> {
    let mut globs = Vec::new();

    for item in table.get(key)?.items() {
        match item.text().map(Glob::new) {
            Some(Ok(glob)) => globs.push(glob),
            Some(Err(error)) => faults.error(
                item.span,
                format!("this glob is wrong: {}", error.kind()),
                "write it like room-*",
            ),
            None => {}
        }
    }

    Some(GlobSet::new(globs).unwrap_or_default())
}
