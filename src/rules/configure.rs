//! A rule's `configure`: settings in order, with groups included.

use std::collections::HashMap;
use std::time::Duration;

use serde_json::Value;

use crate::devices::{DeviceFile, PointIndex};
use crate::files::shape::key;
use crate::files::{Faults, Node, Shape, Span, suggest};
use crate::identity::{Field, Identity};
use crate::values::ValueTemplate;

/// Groups that include each other twice over would otherwise grow without bound.
const MAX_STEPS: usize = 10_000;
const MAX_GROUP_DEPTH: usize = 16;

static VALUES: Shape = Shape::Named(&Shape::Any);
pub static STEPS: Shape = Shape::List(&Shape::Keys(&[&[
    key(
        "read_write",
        &VALUES,
        "Read each point, write it only on a difference, and put drift right.",
    ),
    key(
        "write_only",
        &VALUES,
        "Write each point once whenever the device comes online or its settings change.",
    ),
    key("read_only", &VALUES, "Never write; report a difference."),
    key("group", &Shape::Text, "Include a named group here."),
    key(
        "every",
        &Shape::Duration(100),
        "Write again this often. Never for values that the device keeps in EEPROM.",
    ),
]]));

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    ReadWrite,
    WriteOnly,
    ReadOnly,
}

impl Mode {
    const ALL: [Mode; 3] = [Self::ReadWrite, Self::WriteOnly, Self::ReadOnly];

    pub fn name(self) -> &'static str {
        ["read_write", "write_only", "read_only"][self as usize]
    }
}

/// One point and the value that a rule wants for it.
#[derive(Clone, Debug)]
pub struct Step {
    pub mode: Mode,
    pub key: String,
    pub key_span: Span,
    value: ValueTemplate,
    value_span: Span,
    pub every: Option<Duration>,
}

/// Why a step does not fit a device file: where, what, and a hint.
pub type Misfit = (Span, String, String);

impl Step {
    /// The point, if the step can be applied to it.
    pub fn point(&self, device: &DeviceFile) -> Result<PointIndex, Misfit> {
        let key = &self.key;
        let misfit = |message: String, hint: &str| Err((self.key_span, message, hint.to_owned()));
        let Some((index, _, point)) = device.points.get_full(key.as_str()) else {
            return misfit(
                format!("{} has no point \"{key}\"", device.name),
                &suggest(key, device.points.keys()),
            );
        };
        if self.mode != Mode::ReadOnly && !point.access.writes() {
            return misfit(
                format!("the point \"{key}\" of {} is read-only", device.name),
                "use read_only, or give the point access: read_write",
            );
        }
        if self.mode != Mode::WriteOnly && !point.access.reads() {
            return misfit(
                format!("the point \"{key}\" of {} cannot be read back", device.name),
                "use write_only",
            );
        }
        Ok(index)
    }

    pub fn value(
        &self,
        device: &DeviceFile,
        point: PointIndex,
        identity: &Identity,
    ) -> Result<Value, String> {
        let schema = match device.points[point].schema() {
            Value::Null => &device.literal_schema(point),
            schema => schema,
        };
        let wants_number = matches!(schema["type"].as_str(), Some("number" | "integer"));
        // An identity is all text, also a unit number that is meant for a numeric point.
        let lookup = |name: &str| {
            identity.named(name).map(|text| {
                text.parse()
                    .ok()
                    .filter(|_| wants_number)
                    .map_or(text.into(), Value::Number)
            })
        };
        self.value.render(&lookup, schema)
    }

    /// All that can be told of it without the hardware.
    pub fn check(&self, device: &DeviceFile) -> Result<(), Misfit> {
        let index = self.point(device)?;
        let Ok(value) = self.value(device, index, &Identity::default()) else {
            return Ok(());
        };
        device.quantise(index, &value).map(drop).map_err(|why| {
            let point = &device.points[index];
            let hint = point.desired.as_ref().map_or(
                "see the point's type and scale in the device file".to_owned(),
                |field| field.hint(),
            );
            (
                self.value_span,
                format!("{}: {}", self.key, point.shown_reason(&why)),
                hint,
            )
        })
    }
}

enum Item {
    Step(Step),
    Group(String, Span),
}

#[derive(Default)]
pub struct Groups {
    items: HashMap<String, (Span, Vec<Item>)>,
    /// A file could not be read, so a name that is unknown here may well be in it.
    pub incomplete: bool,
}

/// Gathers the groups of all `files`.
pub fn compile_groups<'a>(
    files: impl Iterator<Item = &'a Node>,
    incomplete: bool,
    faults: &mut Faults,
) -> Groups {
    let mut groups = Groups {
        items: HashMap::new(),
        incomplete,
    };
    for (name, span, steps) in files.flat_map(|file| file.at("groups").entries()) {
        if let Some((first, _)) = groups
            .items
            .insert(name.to_owned(), (span, items(steps, faults)))
        {
            faults.error(
                span,
                format!("there is another group \"{name}\""),
                format!("it is at {}; rename one", faults.place(first)),
            );
        }
    }
    // So that a group which no rule includes yet shows its faults too.
    for (name, (_, items)) in &groups.items {
        expand(
            items,
            &groups,
            &mut vec![name],
            &mut Vec::new(),
            &mut 0,
            faults,
        );
    }
    groups
}

pub fn compile(node: &Node, groups: &Groups, faults: &mut Faults) -> Vec<Step> {
    let mut steps = Vec::new();
    expand(
        &items(node, faults),
        groups,
        &mut Vec::new(),
        &mut steps,
        &mut 0,
        faults,
    );
    // Two values for one point would fight for ever, so the later wins. Only write_only may repeat,
    // as in unlock, set, lock.
    let last: HashMap<String, usize> = steps
        .iter()
        .enumerate()
        .map(|(at, step)| (step.key.clone(), at))
        .collect();
    let kept = steps
        .into_iter()
        .enumerate()
        .filter(|(at, step)| step.mode == Mode::WriteOnly || last[&step.key] == *at);
    kept.map(|(_, step)| step).collect()
}

fn items(list: &Node, faults: &mut Faults) -> Vec<Item> {
    let mut items = Vec::new();
    for node in list.items().iter().filter(|node| node.is_map()) {
        let kinds: Vec<_> = node.entries().filter(|(key, ..)| *key != "every").collect();
        let [(kind, _, values)] = kinds[..] else {
            faults.error(
                node.span,
                "a step needs exactly one of read_write, write_only, read_only and group",
                "start each step with its own \"- \"",
            );
            continue;
        };
        let mode = Mode::ALL.into_iter().find(|mode| mode.name() == kind);
        if node.has("every") && mode != Some(Mode::WriteOnly) {
            faults.error(
                node.key_span("every"),
                "\"every\" goes with write_only",
                "read_write puts drift right by itself",
            );
        }
        let Some(mode) = mode else {
            items.extend(values.string().map(|name| Item::Group(name, values.span)));
            continue;
        };
        for (key, key_span, value) in values.entries() {
            if value.is_null() {
                let hint = if key.starts_with(|c: char| c.is_ascii_digit()) {
                    "write decimals with a point, not a comma"
                } else {
                    "write key: value, with a space after the colon"
                };
                faults.error(key_span, format!("\"{key}\" has no value"), hint);
            } else if !value.is_faulty() {
                let template = ValueTemplate::compile(value, &Field::NAMES, faults);
                items.push(Item::Step(Step {
                    mode,
                    key: key.to_owned(),
                    key_span,
                    value: template,
                    value_span: value.span,
                    every: node.at("every").duration(),
                }));
            }
        }
    }
    items
}

fn expand<'a>(
    items: &'a [Item],
    groups: &'a Groups,
    within: &mut Vec<&'a String>,
    steps: &mut Vec<Step>,
    seen: &mut usize,
    faults: &mut Faults,
) {
    for item in items {
        *seen += 1;
        let span = match item {
            Item::Step(step) => step.key_span,
            Item::Group(_, span) => *span,
        };
        if *seen > MAX_STEPS {
            if *seen == MAX_STEPS + 1 {
                faults.error(
                    span,
                    format!("with its groups, this list has more than {MAX_STEPS} steps"),
                    "include fewer groups",
                );
            }
            return;
        }
        match item {
            Item::Step(step) => steps.push(step.clone()),
            Item::Group(name, _) if within.contains(&name) => faults.error(
                span,
                format!("the group \"{name}\" includes itself"),
                "remove this step",
            ),
            Item::Group(..) if within.len() >= MAX_GROUP_DEPTH => faults.error(
                span,
                format!("groups nest deeper than {MAX_GROUP_DEPTH} levels"),
                "flatten them",
            ),
            Item::Group(name, _) => match groups.items.get(name) {
                Some((_, inner)) => {
                    within.push(name);
                    expand(inner, groups, within, steps, seen, faults);
                    within.pop();
                }
                None if groups.incomplete => {}
                None => {
                    let mut known: Vec<_> = groups.items.keys().collect();
                    known.sort();
                    faults.error(
                        span,
                        format!("unknown group \"{name}\""),
                        suggest(name, known),
                    );
                }
            },
        }
    }
}
