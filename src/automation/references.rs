//! What site logic can refer to, and the check that a formula refers to nothing else.

use std::sync::Arc;

use crate::calendar::{Locality, Schedules};
use crate::descriptors::Descriptors;
use crate::files::{Faults, Node, suggest};
use crate::values::{Dialect, Formula, Input, Object, Vars};

pub struct References<'a> {
    pub descriptors: &'a Descriptors,
    pub schedules: &'a Schedules,
    pub locality: &'a Locality,
    pub vars: &'a Vars,
    /// The names of the `[notify]` tables.
    pub notify: Vec<&'a str>,
}

impl References<'_> {
    /// For an entry that no event fires.
    pub(super) fn formula(&self, node: &Node, faults: &mut Faults) -> Option<Arc<Formula>> {
        let formula = Formula::compile(node, Dialect::Site, faults)?;
        self.check(&formula, faults);

        if formula
            .inputs()
            .iter()
            .any(|input| matches!(input, Input::Field(Object::Event, _)))
        {
            let span = faults.narrow(formula.span, Object::Event.name());
            faults.error(
                span,
                "only a handler has an event",
                "use a handler with \"event\"",
            );
        }
        Some(formula)
    }

    /// Its schedules and variables must exist.
    pub fn check(&self, formula: &Formula, faults: &mut Faults) {
        for input in formula.inputs() {
            let (message, hint) = match input {
                Input::During(name) if !self.schedules.is_declared(name) => {
                    let known = self.schedules.iter().map(|(name, _)| name);
                    (format!("unknown schedule \"{name}\""), suggest(name, known))
                }
                Input::Field(Object::Vars, name) if !self.vars.contains_key(&**name) => (
                    format!("[vars] of twinbridge.toml has no \"{name}\""),
                    suggest(name, self.vars.keys()),
                ),
                _ => continue,
            };

            faults.error(faults.narrow(formula.span, input.word()), message, hint);
        }
    }
}
