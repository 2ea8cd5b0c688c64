//! Points that are worked out from a device's other points. A twin keeps them up to date, so they
//! are the same on every protocol.

use std::sync::Arc;

use glob::Pattern;
use indexmap::IndexMap;
use serde_json::Value;

use super::keys::COMPUTED;
use super::point::{Point, PointIndex};
use crate::descriptors::{Descriptor, check_name};
use crate::files::{Faults, Node, Span, suggest};
use crate::values::{Access, DecodeError, Dialect, Formula, Input, Object, Reading, Type, Wanted};

/// Each may be worked out after every reading, on the thread that polls.
const MAX_COMPUTED: usize = 256;

type Points = IndexMap<Arc<str>, Point>;

#[derive(Debug)]
pub struct ComputedPoint {
    pub index: PointIndex,
    formula: Arc<Formula>,
    /// One for each input of the formula.
    operands: Vec<Operand>,
    is_whole: bool,
}

#[derive(Debug)]
enum Operand {
    One(PointIndex),
    /// Those that a glob matches, as a list.
    Several(Vec<PointIndex>),
}

impl Operand {
    fn points(&self) -> &[PointIndex] {
        match self {
            Self::One(point) => std::slice::from_ref(point),
            Self::Several(points) => points,
        }
    }
}

impl ComputedPoint {
    pub fn inputs(&self) -> impl Iterator<Item = PointIndex> {
        self.operands.iter().flat_map(Operand::points).copied()
    }

    /// `value_of` is asked only for its inputs, which must all be good.
    pub fn evaluate(&self, value_of: &dyn Fn(PointIndex) -> Value) -> Reading {
        let operand = |position: usize| match &self.operands[position] {
            Operand::One(point) => value_of(*point),
            Operand::Several(points) => points.iter().copied().map(value_of).collect(),
        };
        let value = self.formula.value(&operand);
        let value = value.map_err(|cause| DecodeError::Formula { cause })?;

        Ok(match value.as_f64() {
            Some(number) if self.is_whole && value.is_f64() => (number.round() as i64).into(),
            _ => value,
        })
    }
}

/// Adds the computed points of `file` after the others, and returns them in an order in which each
/// follows its inputs.
pub(super) fn compile_all(
    file: &Node,
    descriptor: &Descriptor,
    points: &mut Points,
    faults: &mut Faults,
) -> Vec<ComputedPoint> {
    if let Some((_, span, _)) = file.at(COMPUTED).entries().nth(MAX_COMPUTED) {
        let message = format!("the file has more than {MAX_COMPUTED} computed points");
        faults.error(span, message, "leave out what is not needed");
        return Vec::new();
    }

    let mut declared = Vec::new();
    for (name, span, source) in file.at(COMPUTED).entries() {
        check_name(name, span, faults);

        if points.contains_key(name) {
            let hint = "give the one that is read another name";
            faults.error(span, format!("\"{name}\" is both read and computed"), hint);
        } else if descriptor.desired.contains_key(name) {
            let message = format!("\"{name}\" is a desired property, and cannot be computed");
            faults.error(span, message, "give it a point that can be written");
        } else {
            let (index, _) =
                points.insert_full(name.into(), Point::new(name, Access::Read, descriptor));
            declared.push((index, source));
        }
    }

    let compile = |(index, source)| compile(index, source, points, faults);
    let compiled = declared.into_iter().filter_map(compile).collect();
    let ordered = in_order(compiled, points, faults);

    for each in &ordered {
        points[each.index].secret = each.inputs().any(|input| points[input].secret);
    }
    ordered
}

fn compile(
    index: PointIndex,
    source: &Node,
    points: &Points,
    faults: &mut Faults,
) -> Option<ComputedPoint> {
    let formula = Formula::compile(source, Dialect::Site, faults)?;
    let (name, point) = points.get_index(index)?;

    let inputs = formula.inputs().iter();
    let operands: Vec<_> = inputs
        .map(|input| operand(input, index, source.span, points, faults))
        .collect();
    let operands: Vec<Operand> = operands.into_iter().collect::<Option<_>>()?;
    if operands.is_empty() {
        faults.error(
            source.span,
            "this reads no point",
            "read one as reported.NAME",
        );
        return None;
    }

    let type_of = |point: &PointIndex| Type::of_schema(points[*point].schema());
    let types = operands.iter().map(|operand| match operand {
        Operand::One(point) => type_of(point),
        Operand::Several(points) => Type::list_of(points.iter().map(type_of).collect()),
    });
    let wanted = Type::of_schema(point.schema());
    let typed = formula.check_types(&types.collect::<Vec<_>>(), Wanted::Property(name, &wanted));
    for finding in &typed.findings {
        finding.report(source.span, faults);
    }

    Some(ComputedPoint {
        index,
        formula,
        operands,
        is_whole: point.schema()["type"] == "integer",
    })
}

/// `own` is the point that reads `input`.
fn operand(
    input: &Input,
    own: PointIndex,
    span: Span,
    points: &Points,
    faults: &mut Faults,
) -> Option<Operand> {
    let span = faults.narrow(span, input.word());
    let Input::Field(Object::Reported, name) = input else {
        let message = format!("a device file cannot read {input}");
        faults.error(
            span,
            message,
            "it has only its own points, as reported.NAME",
        );
        return None;
    };

    let readable = || {
        points
            .iter()
            .enumerate()
            .filter(|(_, (_, point))| point.access.reads())
    };
    let operand = if name.contains(['*', '?', '[']) {
        let glob = Pattern::new(name).unwrap_or_default();
        let matching = readable().filter(|(index, (name, _))| *index != own && glob.matches(name));
        let matching: Vec<_> = matching.map(|(index, _)| index).collect();

        (!matching.is_empty()).then_some(Operand::Several(matching))
    } else {
        let found = points
            .get_full(name)
            .filter(|(.., point)| point.access.reads());
        found.map(|(index, ..)| Operand::One(index))
    };

    if operand.is_none() {
        let known = readable().map(|(_, (name, _))| name);
        faults.error(
            span,
            format!("no point \"{name}\" can be read"),
            suggest(name, known),
        );
    }
    operand
}

fn in_order(
    mut waiting: Vec<ComputedPoint>,
    points: &Points,
    faults: &mut Faults,
) -> Vec<ComputedPoint> {
    let mut is_waiting = vec![false; points.len()];
    for each in &waiting {
        is_waiting[each.index] = true;
    }

    let mut ordered = Vec::new();
    while let Some(at) = waiting
        .iter()
        .position(|each| each.inputs().all(|input| !is_waiting[input]))
    {
        let ready = waiting.remove(at);
        is_waiting[ready.index] = false;
        ordered.push(ready);
    }

    if let Some(first) = waiting.first() {
        let names = waiting
            .iter()
            .filter_map(|each| points.get_index(each.index));
        let names: Vec<&str> = names.map(|(name, _)| &**name).take(5).collect();
        let message = format!("computed points wait for each other: {}", names.join(", "));
        faults.error(first.formula.span, message, "let none depend on itself");
    }
    ordered
}
