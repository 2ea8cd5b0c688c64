//! Which values go out to other tools, as globs over twins and names.

use glob::Pattern;

use crate::files::{Faults, Key, KeySpec, Node};

const TWINS: Key<Vec<String>> = Key::texts(
    "twins",
    "Only these twins, as ids or globs. One that begins with ! is left out. The default is all.",
);
const NAMES: Key<Vec<String>> = Key::texts(
    "names",
    "Only the values of these names or globs. One that begins with ! is left out. The default is \
     all.",
);

pub const KEYS: [KeySpec; 2] = [TWINS.spec(), NAMES.spec()];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ValueFilter {
    pub twins: Globs,
    pub names: Globs,
}

/// The default takes every text.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Globs {
    included: Vec<Pattern>,
    excluded: Vec<Pattern>,
}

impl ValueFilter {
    pub(super) fn compile(table: &Node, faults: &mut Faults) -> Self {
        Self {
            twins: Globs::compile(table.at(TWINS), faults),
            names: Globs::compile(table.at(NAMES), faults),
        }
    }
}

impl Globs {
    fn compile(list: &Node, faults: &mut Faults) -> Self {
        let mut globs = Self::default();
        if list.items().is_empty() && !list.is_null() && !list.is_faulty() {
            let hint = "remove the key to take all, or list some";
            faults.error(list.span, "this list is empty", hint);
        }

        for item in list.items() {
            let Some(text) = item.text() else { continue };
            let (group, text) = match text.strip_prefix('!') {
                Some(rest) => (&mut globs.excluded, rest),
                None => (&mut globs.included, text),
            };

            // No id and no name has a space or a comma, so this is a list in one text.
            match Pattern::new(text) {
                Ok(glob) if !text.is_empty() && !text.contains([' ', ',']) => group.push(glob),
                _ => faults.error(
                    item.span,
                    "this is not a name or a glob",
                    "write them like [\"room-*\", \"!room-9\"]",
                ),
            }
        }

        globs
    }

    pub fn takes(&self, text: &str) -> bool {
        let has_it = |globs: &[Pattern]| globs.iter().any(|glob| glob.matches(text));

        (self.included.is_empty() || has_it(&self.included)) && !has_it(&self.excluded)
    }
}
