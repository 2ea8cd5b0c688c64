//! Tries a device file's writes and actions on made-up values, with no hardware, to find those that
//! could only fail. Earlier releases loaded such files, so none of this keeps a site from running.

use serde_json::{Map, Value, json};

use super::file::DeviceFile;
use super::section::{ACTIONS, POINTS, ProtocolError, Section};
use crate::descriptors::keywords::{CONST, DEFAULT, ENUM, EXAMPLES, MAXIMUM, MINIMUM};
use crate::descriptors::{Field, Message};
use crate::files::{Faults, Kind, Node, Span};
use crate::values::keys::{self, FORMULA};

/// Of an action's parameters. If none of so many works and there are more, nothing is said.
const MAX_COMBINATIONS: usize = 512;
/// Of the scalars in a point or an action, so many are tried as its values.
const MAX_OWN_VALUES: usize = 64;

/// `document` is the one that `file` was compiled from.
pub fn rehearse(file: &DeviceFile, document: &Node, faults: &mut Faults) {
    let (Some(section), Some(protocol)) = (&file.section, file.protocol) else {
        return;
    };
    let written = document.at(protocol);

    let points = written.at(POINTS).entries().zip(file.points.values());
    for (index, ((name, span, node), point)) in points.enumerate() {
        if let Some(field) = point.reported.as_ref().filter(|_| point.access.reads()) {
            check_enum(node, field, faults);
        }

        let is_tried = point.access.writes() && !has_template(node);
        let Some(field) = point.desired.as_ref().filter(|_| is_tried) else {
            continue;
        };
        let tries = candidates(field, node).into_iter();
        if let Some(error) =
            error_of_all(tries.map(|value| section.quantise(index, &value).map(drop)))
        {
            let message = format!(
                "\"{name}\" can never be set: {}",
                point.shown_reason(&error.to_string())
            );
            faults.tolerate(span, message, field.hint());
        }
    }

    for (name, span, node) in written.at(ACTIONS).entries() {
        if let Some(declared) = file.descriptor.actions.get(name)
            && !has_template(node)
        {
            let action = Action {
                name,
                span,
                declared,
                section: &**section,
            };
            action.rehearse(node, faults);
        }
    }
}

/// A template may need more than a made-up value has, so its failure would prove nothing.
fn has_template(node: &Node) -> bool {
    match &node.kind {
        Kind::List(items) => items.iter().any(has_template),
        _ => node
            .entries()
            .any(|(key, _, value)| key == "template" || has_template(value)),
    }
}

fn check_enum(point: &Node, field: &Field, faults: &mut Faults) {
    if point.has(FORMULA) {
        return;
    }

    for (.., named) in point.at(keys::ENUM).entries() {
        if let Err(error) = field.validate(&named.json_as(&field.schema)) {
            faults.warn(
                named.span,
                format!("this breaks its descriptor: {error}"),
                field.hint(),
            );
        }
    }
}

struct Action<'a> {
    name: &'a str,
    span: Span,
    declared: &'a Message,
    section: &'a dyn Section,
}

impl Action<'_> {
    fn rehearse(&self, node: &Node, faults: &mut Faults) {
        let name = self.name;
        if node.items().is_empty() {
            faults.tolerate(
                self.span,
                format!("\"{name}\" sends nothing"),
                "give it a step",
            );
        }

        let fields = self.declared.fields.iter();
        let choices: Vec<_> = fields
            .map(|(name, field)| (&**name, candidates(field, node)))
            .collect();
        let count = choices.iter().fold(1_usize, |count, (_, values)| {
            count.saturating_mul(values.len())
        });

        let mut first_error = None;
        for number in 0..count.min(MAX_COMBINATIONS) {
            let params = combination(&choices, number);
            match self.section.rehearse(name, &params) {
                Ok(()) => return self.try_without_optional(&params, faults),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }

        if let Some(error) = first_error.filter(|_| count <= MAX_COMBINATIONS) {
            let message = format!("\"{name}\" can never be carried out: {error}");
            faults.tolerate(
                self.span,
                message,
                "compare it with its parameters in the descriptor",
            );
        }
    }

    /// It works with `params`.
    fn try_without_optional(&self, params: &Map<String, Value>, faults: &mut Faults) {
        for (param, _) in self
            .declared
            .fields
            .iter()
            .filter(|(_, field)| field.optional)
        {
            let mut fewer = params.clone();
            fewer.remove(&**param);

            if self.section.rehearse(self.name, &fewer).is_err() {
                faults.warn(
                    self.span,
                    format!(
                        "\"{}\" fails if the optional \"{param}\" is left out",
                        self.name
                    ),
                    "make the parameter required in the descriptor",
                );
            }
        }
    }
}

/// The first error, if there are any tries and all have failed.
fn error_of_all(tries: impl Iterator<Item = Result<(), ProtocolError>>) -> Option<ProtocolError> {
    let mut first = None;

    for outcome in tries {
        let error = outcome.err()?;
        first.get_or_insert(error);
    }
    first
}

/// `number` counts through all combinations of one value for each name.
fn combination(choices: &[(&str, Vec<Value>)], mut number: usize) -> Map<String, Value> {
    let mut params = Map::new();

    for (name, values) in choices {
        params.insert((*name).to_owned(), values[number % values.len()].clone());
        number /= values.len();
    }
    params
}

/// Values that `field` allows: its own, usual ones, and those that stand in the `written` point or
/// action, such as the names of an enum.
fn candidates(field: &Field, written: &Node) -> Vec<Value> {
    let schema = &field.schema;
    let listed = [ENUM.name(), EXAMPLES.name()].map(|key| schema[key].as_array());
    let single = [CONST.name(), DEFAULT.name(), MINIMUM.name(), MAXIMUM.name()];

    let mut values: Vec<Value> = listed.into_iter().flatten().flatten().cloned().collect();
    values.extend(single.iter().filter_map(|key| schema.get(key)).cloned());
    if let (Some(least), Some(most)) = (
        schema[MINIMUM.name()].as_f64(),
        schema[MAXIMUM.name()].as_f64(),
    ) {
        values.push((least.midpoint(most).round() as i64).into());
    }
    values.extend([
        json!(1),
        json!(0),
        json!(100),
        json!(-1),
        json!(true),
        json!("01"),
        json!([1]),
        json!({}),
    ]);

    let mut own = Vec::new();
    gather_scalars(written, schema, &mut own);
    values.extend(own.into_iter().take(MAX_OWN_VALUES));

    let mut allowed = Vec::new();
    for value in values {
        if !allowed.contains(&value) && field.validate(&value).is_ok() {
            allowed.push(value);
        }
    }
    allowed
}

fn gather_scalars(node: &Node, schema: &Value, scalars: &mut Vec<Value>) {
    match &node.kind {
        Kind::List(items) => items
            .iter()
            .for_each(|item| gather_scalars(item, schema, scalars)),
        Kind::Map(_) => node
            .entries()
            .for_each(|(.., value)| gather_scalars(value, schema, scalars)),
        _ => scalars.push(node.json_as(schema)),
    }
}
