//! Checks the inputs and the types of one formula.

use std::rc::Rc;

use super::groups::{Group, Groups};
use super::names::Part;
use crate::files::{Faults, Span, suggest};
use crate::identity::Field;
use crate::rules::CHANGE_FIELDS;
use crate::values::{Dialect, Formula, Input, Kind, Object, Type, Vars, Wanted};

/// What `event` is.
#[derive(Clone, Default)]
pub enum Event<'a> {
    /// A fault about it is reported already, or none can be found.
    #[default]
    Unknown,
    /// Nothing that has a payload fires the handler.
    Absent,
    Declared(&'a str),
    /// A value of this type has changed.
    Change(Type),
}

/// Where a formula stands.
#[derive(Clone)]
pub struct Scope<'a> {
    pub vars: &'a Vars,
    /// The twins that its entry applies to.
    pub own: Option<Rc<Group>>,
    pub event: Event<'a>,
    /// A rule checks the names that its handlers read of its own twin.
    pub is_in_rule: bool,
}

impl Scope<'_> {
    /// Returns the type of its result.
    pub fn check(
        &self,
        formula: &Formula,
        wanted: Wanted,
        groups: &mut Groups,
        faults: &mut Faults,
    ) -> Type {
        let inputs = formula.inputs().iter();
        let types: Vec<_> = inputs
            .map(|input| self.check_input(input, formula, groups, faults))
            .collect();

        let typed = formula.check_types(&types, wanted);
        if formula.dialect == Dialect::Site {
            for finding in &typed.findings {
                finding.report(formula.span, faults);
            }
        } else if !typed.findings.is_empty() && !faults.has_error_within(formula.span) {
            // Sites with such handlers were accepted once, so they still run.
            for finding in &typed.findings {
                finding.report_tolerated(formula.span, faults);
            }
        }

        typed.result
    }

    fn check_input(
        &self,
        input: &Input,
        formula: &Formula,
        groups: &mut Groups,
        faults: &mut Faults,
    ) -> Type {
        let span = formula.span;
        let read = |group: &Group, name: &str, faults: &mut Faults| {
            group.check_name(Part::Reported, name, span, faults);
            if formula.dialect == Dialect::Site {
                group.check_not_secret(Part::Reported, name, span, faults);
            }
            group.type_of(Part::Reported, name)
        };

        match input {
            Input::Field(object, name) => {
                self.check_field(*object, name, formula.dialect, span, faults)
            }
            Input::Twin(id, name) => {
                let group = groups.of_id(id, span, faults);
                read(&group, name, faults)
            }
            Input::Values(glob, name) => {
                let group = groups.of_glob(glob, span, faults);
                Type::list_of(vec![read(&group, name, faults)])
            }
            Input::Online(Some(id)) => {
                groups.of_id(id, span, faults);
                Kind::Boolean.into()
            }
            Input::Online(None) | Input::During(_) => Kind::Boolean.into(),
        }
    }

    /// For a placeholder, such as `reported.level`.
    pub fn check_path(&self, path: &str, dialect: Dialect, span: Span, faults: &mut Faults) {
        let mut parts = path.split('.');

        match (parts.next().and_then(Object::named), parts.next()) {
            (Some(object), Some(name)) => _ = self.check_field(object, name, dialect, span, faults),
            _ => faults.error(
                faults.narrow(span, path),
                format!("unknown placeholder {{{path}}}"),
                "write it like {reported.level}, {desired.level}, {event.level} or {device.model}",
            ),
        }
    }

    fn check_field(
        &self,
        object: Object,
        name: &str,
        dialect: Dialect,
        span: Span,
        faults: &mut Faults,
    ) -> Type {
        let part = match (object, &self.event) {
            (Object::Reported, _) => Part::Reported,
            (Object::Desired, _) => Part::Desired,
            (Object::Event, Event::Declared(event)) => Part::Event(event),
            (Object::Event, Event::Unknown) => return Type::default(),
            (Object::Event, Event::Absent) => {
                self.check_listed("the event", name, &[], span, faults);
                return Type::default();
            }
            (Object::Event, Event::Change(of)) => {
                self.check_listed("a change", name, &CHANGE_FIELDS, span, faults);
                return of.clone();
            }
            (Object::Device, _) => {
                self.check_listed("a device", name, &Field::NAMES, span, faults);
                return Kind::Text.into();
            }
            (Object::Vars, _) => {
                return self.vars.get(name).map(Type::of_value).unwrap_or_default();
            }
        };
        let Some(own) = &self.own else {
            return Type::default();
        };

        if !self.is_in_rule {
            own.check_name(part, name, span, faults);
        }
        if dialect == Dialect::Site {
            own.check_not_secret(part, name, span, faults);
        }
        own.type_of(part, name)
    }

    fn check_listed(
        &self,
        owner: &str,
        name: &str,
        known: &[&str],
        span: Span,
        faults: &mut Faults,
    ) {
        if !self.is_in_rule && !known.contains(&name) {
            let message = format!("{owner} has no field \"{name}\"");
            faults.error(faults.narrow(span, name), message, suggest(name, known));
        }
    }
}
