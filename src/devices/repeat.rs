//! The repeated blocks of a device file, and what it leaves out.

use glob::Pattern;

use super::keys::{COMPUTED, WITHOUT};
use super::section::{ACTIONS, EVENTS, POINTS, SectionFormat};
use crate::files::repeat::{FOR, Repeats, Repetition, group_key};
use crate::files::{Faults, Key, Kind, Node, Shape, suggest};

/// The maps of a section whose entries have names.
pub(super) const GROUPS: [&str; 3] = [POINTS, ACTIONS, EVENTS];

const STEP: Key<i64> = Key::integer(
    "step",
    0,
    0xFFFF,
    "How far addresses move with each repetition. A point may have its own, and an address within \
     a point, such as scale_from, moves only by its own.",
);

static BLOCK: Shape = Shape::Keys(&[&[
    FOR.spec(),
    STEP.spec(),
    group_key(POINTS, "Points, with {n} in their names."),
    group_key(ACTIONS, "Actions, with {n} in their names."),
    group_key(EVENTS, "Events, with {n} in their names."),
    group_key(COMPUTED.name(), "Computed points, with {n} in their names."),
]]);
static BLOCKS: Shape = Shape::OneOrList(&BLOCK);

pub const REPEAT: Key = Key::nested(
    "repeat",
    &BLOCKS,
    "Blocks that are written once for several strings, cells or channels.",
);

/// Writes the blocks out into the file's section, and then removes what it is `without`.
pub(super) fn unroll(file: &mut Node, sections: &[&'static SectionFormat], faults: &mut Faults) {
    let repeats = Repeats::take(file, &REPEAT, &BLOCKS, faults);
    let Some(format) = sections.iter().find(|section| file.has(&section.key)) else {
        return;
    };

    if let Some(mut repeats) = repeats {
        if format.address_keys.is_empty() {
            for block in repeats.blocks().iter().filter(|block| block.has(STEP)) {
                let message = format!("{} has no addresses to step", format.key.name());
                faults.error(block.key_span(STEP), message, "use {n} or {i} in its texts");
            }
        }

        repeats.unroll(COMPUTED.name(), file, &|_, _| {}, faults);
        let advance = |each: Repetition, faults: &mut Faults| advance(each, format, faults);
        if let Some(section) = file.get_mut(&format.key) {
            for group in GROUPS {
                repeats.unroll(group, section, &advance, faults);
            }
        }
    }

    for item in file.at(WITHOUT).items().to_vec() {
        leave_out(&item, file, format, faults);
    }
}

fn advance(repetition: Repetition, format: &SectionFormat, faults: &mut Faults) {
    if format.address_keys.is_empty() {
        return;
    }

    let mover = Mover {
        keys: format.address_keys,
        index: repetition.index as i64,
    };
    let step = STEP.read(repetition.block);

    // An action is one write, or a list of them.
    let entries = match &mut repetition.value.kind {
        Kind::List(writes) => writes,
        _ => std::slice::from_mut(repetition.value),
    };
    for entry in entries {
        mover.advance(entry, step, faults);
    }
}

struct Mover {
    keys: &'static [&'static str],
    index: i64,
}

impl Mover {
    /// `usual` is the step of an address in `node` itself, unless that has its own.
    fn advance(&self, node: &mut Node, usual: Option<i64>, faults: &mut Faults) {
        let own = node.remove(STEP).map(|step| {
            step.integer()
                .filter(|step| (0..=0xFFFF).contains(step))
                .unwrap_or_else(|| {
                    let hint = "give the distance to the next repetition's address";
                    faults.error(
                        step.span,
                        "\"step\" must be a whole number from 0 to 65535",
                        hint,
                    );
                    0
                })
        });

        for key in self.keys {
            if let (Some(address), Some(step)) = (node.get_mut(key), own.or(usual)) {
                shift(address, step * self.index);
            }
        }

        match &mut node.kind {
            Kind::List(items) => items
                .iter_mut()
                .for_each(|item| self.advance(item, None, faults)),
            Kind::Map(entries) => {
                // The values of an enum or a list are the user's own, whatever their keys.
                for (_, value) in entries
                    .iter_mut()
                    .filter(|(_, value)| self.has_address(value))
                {
                    self.advance(value, None, faults);
                }
            }
            _ => {}
        }
    }

    fn has_address(&self, node: &Node) -> bool {
        match &node.kind {
            Kind::List(items) => items.iter().any(|item| self.has_address(item)),
            _ => node
                .entries()
                .any(|(key, _, value)| self.keys.contains(&key) || self.has_address(value)),
        }
    }
}

/// A register's number keeps its leading zeros, which tell its table.
fn shift(address: &mut Node, distance: i64) {
    let (Some(number), Some(text)) = (address.integer::<i32>(), address.text()) else {
        return;
    };

    let digits = if text.contains('x') { 0 } else { text.len() };
    let moved = i64::from(number) + distance;
    *address = Node::plain(address.span, format!("{moved:0digits$}"));
}

/// `item` is one name or glob of `without`.
fn leave_out(item: &Node, file: &mut Node, format: &SectionFormat, faults: &mut Faults) {
    let Some(text) = item.text() else {
        return;
    };
    let pattern = Pattern::new(text).unwrap_or_default();

    let mut kept = Vec::new();
    let mut is_found = false;
    let mut filter = |group: Option<&mut Node>| {
        let Some(Node {
            kind: Kind::Map(entries),
            ..
        }) = group
        else {
            return;
        };

        let count = entries.len();
        entries.retain(|(name, _)| !name.text().is_some_and(|name| pattern.matches(name)));
        is_found |= entries.len() < count;
        kept.extend(entries.iter().filter_map(|(name, _)| name.string()));
    };

    filter(file.get_mut(COMPUTED));
    for group in GROUPS {
        filter(
            file.get_mut(&format.key)
                .and_then(|section| section.get_mut(group)),
        );
    }

    if !is_found {
        let message = format!("the file has no point, action or event \"{text}\"");
        faults.warn(item.span, message, suggest(text, &kept));
    }
}
