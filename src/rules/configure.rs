//! A rule's `configure`: steps in order, with groups included.

use std::collections::HashMap;
use std::time::Duration;

use super::step::{Mode, READ_ONLY, READ_WRITE, Step, WRITE_ONLY};
use crate::files::{Faults, Key, Node, Shape, Span, suggest};
use crate::identity::Field;
use crate::values::ValueTemplate;

/// Groups that include each other twice over would otherwise grow without bound.
const MAX_STEPS: usize = 10_000;
const MAX_GROUP_DEPTH: usize = 16;

const GROUP: Key<String> = Key::text("group", "Include a named group here.");
const EVERY: Key<Duration> = Key::duration(
    "every",
    100,
    "Write again this often. Never for values that the device keeps in EEPROM.",
);

pub static STEPS: Shape = Shape::List(&Shape::Keys(&[&[
    READ_WRITE.spec(),
    WRITE_ONLY.spec(),
    READ_ONLY.spec(),
    GROUP.spec(),
    EVERY.spec(),
]]));

/// The named lists of steps that rules can include.
pub struct Groups {
    by_name: HashMap<String, Group>,
    /// A file could not be read, so a name that is unknown here may well be in it.
    incomplete: bool,
}

struct Group {
    /// Of its name.
    span: Span,
    items: Vec<Item>,
}

enum Item {
    Step(Step),
    Include { group: String, span: Span },
}

impl Groups {
    /// `maps` are the `groups` of each file. They are `incomplete` if a file could not be read.
    pub fn compile<'a>(
        maps: impl Iterator<Item = &'a Node>,
        incomplete: bool,
        faults: &mut Faults,
    ) -> Self {
        let mut by_name = HashMap::new();
        for (name, span, list) in maps.flat_map(Node::entries) {
            let items = compile_items(list, faults);
            let earlier = by_name.insert(name.to_owned(), Group { span, items });

            if let Some(earlier) = earlier {
                faults.error(
                    span,
                    format!("there is another group \"{name}\""),
                    format!("it is at {}; rename one", faults.place(earlier.span)),
                );
            }
        }
        let groups = Self {
            by_name,
            incomplete,
        };

        // So that a group which no rule includes yet shows its faults too.
        for (name, group) in &groups.by_name {
            Expansion::new(&groups).enter(name, group, faults);
        }
        groups
    }

    /// The steps of a rule's `configure`.
    pub(super) fn compile_steps(&self, list: &Node, faults: &mut Faults) -> Vec<Step> {
        let items = compile_items(list, faults);
        let mut expansion = Expansion::new(self);
        expansion.add(&items, faults);

        without_overruled(&expansion.steps)
    }
}

/// Two values for one point would fight for ever, so the later wins. Only `write_only` may repeat,
/// as in unlock, set, lock.
fn without_overruled(steps: &[&Step]) -> Vec<Step> {
    let mut last_for_point = HashMap::new();
    for (position, step) in steps.iter().enumerate() {
        last_for_point.insert(&step.key, position);
    }

    let mut kept = Vec::with_capacity(steps.len());
    for (position, &step) in steps.iter().enumerate() {
        if step.mode == Mode::WriteOnly || last_for_point[&step.key] == position {
            kept.push(step.clone());
        }
    }
    kept
}

fn compile_items(list: &Node, faults: &mut Faults) -> Vec<Item> {
    let mut items = Vec::new();

    for node in list.items().iter().filter(|node| node.is_map()) {
        let mut kinds = node.entries().filter(|(key, ..)| *key != EVERY.name());
        let (Some((kind, _, given)), None) = (kinds.next(), kinds.next()) else {
            faults.error(
                node.span,
                "a step needs exactly one of read_write, write_only, read_only and group",
                "start each step with its own \"- \"",
            );
            continue;
        };

        let mode = Mode::named(kind);
        if node.has(EVERY) && mode != Some(Mode::WriteOnly) {
            faults.error(
                node.key_span(EVERY),
                "\"every\" goes with write_only",
                "read_write puts drift right by itself",
            );
        }

        if let Some(mode) = mode {
            let steps = compile_values(given, mode, EVERY.read(node), faults);
            items.extend(steps.into_iter().map(Item::Step));
        } else if let Some(group) = GROUP.read(node) {
            let span = given.span;
            items.push(Item::Include { group, span });
        }
    }

    items
}

/// One step for each point of a map of points and values.
pub(super) fn compile_values(
    values: &Node,
    mode: Mode,
    every: Option<Duration>,
    faults: &mut Faults,
) -> Vec<Step> {
    let mut steps = Vec::new();

    for (key, key_span, value) in values.entries() {
        if value.is_null() {
            // In `{setpoint: 4,5}` the 5 is a key.
            let hint = if key.starts_with(|c: char| c.is_ascii_digit()) {
                "write decimals with a point, not a comma"
            } else {
                "write key: value, with a space after the colon"
            };
            faults.error(key_span, format!("\"{key}\" has no value"), hint);
        } else if !value.is_faulty() {
            steps.push(Step {
                mode,
                key: key.to_owned(),
                key_span,
                value: ValueTemplate::compile(value, &Field::NAMES, faults),
                value_span: value.span,
                every,
            });
        }
    }

    steps
}

/// One list on its way to being flat.
struct Expansion<'a> {
    groups: &'a Groups,
    /// The groups that are being included, outermost first.
    open_groups: Vec<&'a str>,
    items_seen: usize,
    steps: Vec<&'a Step>,
}

impl<'a> Expansion<'a> {
    fn new(groups: &'a Groups) -> Self {
        Self {
            groups,
            open_groups: Vec::new(),
            items_seen: 0,
            steps: Vec::new(),
        }
    }

    fn add(&mut self, items: &'a [Item], faults: &mut Faults) {
        for item in items {
            self.items_seen += 1;
            if self.items_seen == MAX_STEPS + 1 {
                let (Item::Step(Step { key_span: span, .. }) | Item::Include { span, .. }) = item;
                faults.error(
                    *span,
                    format!("with its groups, this list has more than {MAX_STEPS} steps"),
                    "include fewer groups",
                );
            }
            if self.items_seen > MAX_STEPS {
                return;
            }

            match item {
                Item::Step(step) => self.steps.push(step),
                Item::Include { group, span } => self.include(group, *span, faults),
            }
        }
    }

    fn include(&mut self, name: &'a str, span: Span, faults: &mut Faults) {
        if self.open_groups.contains(&name) {
            let message = format!("the group \"{name}\" includes itself");
            return faults.error(span, message, "remove this step");
        }
        if self.open_groups.len() >= MAX_GROUP_DEPTH {
            let message = format!("groups nest deeper than {MAX_GROUP_DEPTH} levels");
            return faults.error(span, message, "flatten them");
        }

        if let Some(group) = self.groups.by_name.get(name) {
            self.enter(name, group, faults);
        } else if !self.groups.incomplete {
            let mut known: Vec<_> = self.groups.by_name.keys().collect();
            known.sort();
            let message = format!("unknown group \"{name}\"");
            faults.error(span, message, suggest(name, known));
        }
    }

    fn enter(&mut self, name: &'a str, group: &'a Group, faults: &mut Faults) {
        self.open_groups.push(name);
        self.add(&group.items, faults);
        self.open_groups.pop();
    }
}
