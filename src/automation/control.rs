//! A control: desired values for as long as a condition holds.

use std::sync::Arc;
use std::time::Duration;

use super::condition::Condition;
use super::keys::{
    COMPUTE, DESIRED, INTERLOCK, MIN_INTERVAL, MIN_OFF, MIN_ON, NAME, OTHERWISE, PRIORITY, TWINS,
};
use super::references::References;
use super::selector::Selector;
use crate::files::{Faults, Node, Span};
use crate::values::{Formula, ValueTemplate};

#[derive(Debug)]
pub struct Control {
    pub name: Arc<str>,
    /// `file:line`.
    pub place: String,
    pub twins: Selector,
    pub condition: Condition,
    pub min_on: Duration,
    pub min_off: Duration,
    pub desired: Vec<Assignment<ValueTemplate>>,
    pub compute: Vec<Assignment<Arc<Formula>>>,
    pub min_interval: Duration,
    pub otherwise: Vec<Assignment<ValueTemplate>>,
    pub priority: i32,
    pub is_interlock: bool,
}

/// A property and what it gets.
#[derive(Debug)]
pub struct Assignment<T> {
    pub key: Arc<str>,
    /// Of the key.
    pub span: Span,
    pub value: T,
}

impl Control {
    pub(super) fn compile(
        node: &Node,
        references: &References,
        faults: &mut Faults,
    ) -> Option<Self> {
        let twins = Selector::compile(node.at(TWINS), references.descriptors, faults);
        let condition = Condition::compile(node, references, faults);
        let desired = compile_values(node.at(DESIRED), faults);
        let otherwise = compile_values(node.at(OTHERWISE), faults);
        let compute = compile_formulas(node.at(COMPUTE), references, faults);
        check_values(node, faults);

        Some(Self {
            name: node.at(NAME).text()?.into(),
            place: faults.place(node.at(NAME).span),
            twins,
            condition: condition?,
            min_on: MIN_ON.read(node).unwrap_or_default(),
            min_off: MIN_OFF.read(node).unwrap_or_default(),
            desired,
            compute,
            min_interval: MIN_INTERVAL.read(node),
            otherwise,
            priority: PRIORITY.read(node),
            is_interlock: INTERLOCK.is_set(node),
        })
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Arc<Formula>> {
        let computed = self.compute.iter().map(|each| &each.value);
        self.condition.formulas().chain(computed)
    }

    /// The properties that it sets while it is on.
    pub fn keys_while_on(&self) -> impl Iterator<Item = &Arc<str>> {
        let desired = self.desired.iter().map(|each| &each.key);
        desired.chain(self.compute.iter().map(|each| &each.key))
    }

    /// The properties that it can set. One may come twice.
    pub fn keys(&self) -> impl Iterator<Item = &Arc<str>> {
        let otherwise = self.otherwise.iter().map(|each| &each.key);
        self.keys_while_on().chain(otherwise)
    }
}

fn compile_values(map: &Node, faults: &mut Faults) -> Vec<Assignment<ValueTemplate>> {
    let mut assignments = Vec::new();

    for (key, span, value) in map.entries() {
        if value.is_null() {
            let hint = "give one; decimals have a point, and a colon has a space after it";
            faults.error(span, format!("\"{key}\" has no value"), hint);
        } else if !value.is_faulty() {
            assignments.push(Assignment {
                key: key.into(),
                span,
                value: ValueTemplate::compile(value, &[], faults),
            });
        }
    }

    assignments
}

pub(super) fn compile_formulas(
    map: &Node,
    references: &References,
    faults: &mut Faults,
) -> Vec<Assignment<Arc<Formula>>> {
    let mut assignments = Vec::new();

    for (key, span, node) in map.entries() {
        if node.is_null() {
            faults.error(
                span,
                format!("\"{key}\" has no expression"),
                "write one after the colon",
            );
        }
        if let Some(value) = references.formula(node, faults) {
            let key = key.into();
            assignments.push(Assignment { key, span, value });
        }
    }

    assignments
}

fn check_values(control: &Node, faults: &mut Faults) {
    let maps = [DESIRED, COMPUTE, OTHERWISE].map(|key| control.at(key));
    let sets_nothing = maps
        .iter()
        .all(|map| map.entries().next().is_none() && !map.is_faulty());

    if sets_nothing && control.is_map() && !control.is_faulty() {
        faults.error(
            control.span,
            "this control sets nothing",
            "add \"desired\" or \"compute\"",
        );
    }

    for (key, span, _) in control.at(COMPUTE).entries() {
        if control.at(DESIRED).has(key) {
            let message = format!("\"{key}\" is in both \"desired\" and \"compute\"");
            faults.error(span, message, "remove one");
        }
    }
}
