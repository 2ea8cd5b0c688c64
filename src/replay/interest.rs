//! Which series a replay needs. Most of a site's are read by no logic, and so need not be decoded.

use std::collections::HashMap;

use crate::automation::{Selected, Selector};
use crate::devices::Sighting;
use crate::identity::{TwinGlob, TwinId};
use crate::rules::Handler;
use crate::site::{Decision, Site};
use crate::values::{Formula, Input, Object};

pub struct Interest<'a> {
    site: &'a Site,
    /// By property: the twins of which logic reads it.
    read: HashMap<&'a str, Vec<Scope<'a>>>,
    /// What the rules now make of the hardware, by the id that history has.
    hardware: HashMap<TwinId, Decision>,
}

#[derive(Clone, Copy)]
enum Scope<'a> {
    One(&'a TwinId),
    Glob(&'a TwinGlob),
    All,
}

impl<'a> Interest<'a> {
    pub fn of(site: &'a Site) -> Self {
        let mut interest = Self {
            site,
            read: HashMap::new(),
            hardware: HashMap::new(),
        };

        for (twins, formulas) in site.automation.entries() {
            for formula in formulas {
                interest.add_formula(formula, &scopes(twins));
            }
        }
        for alarm in &site.automation.alarms {
            for name in alarm.quoted() {
                interest.add(name, &scopes(Some(&alarm.twins)));
            }
        }
        for each in &site.automation.handlers {
            interest.add_effects(&each.handler, &scopes(each.twins.as_ref()));
        }
        for handler in site.rules.iter().flat_map(|rule| &rule.handlers) {
            for formula in handler.formulas() {
                interest.add_formula(formula, &[Scope::All]);
            }
            interest.add_effects(handler, &[Scope::All]);
        }
        interest
    }

    /// Takes note of the hardware that had this id.
    pub fn see(&mut self, id: &TwinId, sighting: &Sighting) {
        if let Ok(decision) = self.site.decide(sighting) {
            self.hardware.insert(id.clone(), decision);
        }
    }

    pub fn wants(&self, id: &TwinId, name: &str) -> bool {
        let hardware = self.hardware.get(id);
        if hardware.is_some_and(|decision| may_be_set(decision, name)) {
            return true;
        }

        let id = hardware.map_or(id, |decision| &decision.id);
        let mut scopes = self.read.get(name).into_iter().flatten();
        scopes.any(|scope| match scope {
            Scope::One(one) => *one == id,
            Scope::Glob(glob) => glob.matches(id),
            Scope::All => true,
        })
    }

    fn add(&mut self, name: &'a str, scopes: &[Scope<'a>]) {
        self.read.entry(name).or_default().extend(scopes);
    }

    fn add_formula(&mut self, formula: &'a Formula, own: &[Scope<'a>]) {
        for input in formula.inputs() {
            match input {
                Input::Field(Object::Reported, name) => self.add(name, own),
                Input::Twin(id, name) => self.add(name, &[Scope::One(id)]),
                Input::Values(glob, name) => self.add(name, &[Scope::Glob(glob)]),
                Input::Field(..) | Input::Online(_) | Input::During(_) => {}
            }
        }
    }

    fn add_effects(&mut self, handler: &'a Handler, own: &[Scope<'a>]) {
        for used in handler.effects.iter().flat_map(|effect| effect.paths()) {
            let mut keys = used.path.split('.');

            if keys.next() == Some(Object::Reported.name())
                && let Some(name) = keys.next()
            {
                self.add(name, own);
            }
        }
    }
}

/// Whether a setting can depend on the point.
fn may_be_set(decision: &Decision, name: &str) -> bool {
    let point = decision.device.points.get(name);
    let mut steps = decision.rule.steps.iter().chain(&decision.rule.required);

    point.is_some_and(|point| point.access.writes()) || steps.any(|step| step.key == name)
}

fn scopes(twins: Option<&Selector>) -> Vec<Scope<'_>> {
    let items = twins.into_iter().flat_map(|twins| &twins.items);

    items
        .map(|(selected, _)| match selected {
            Selected::Id(id) => Scope::One(id),
            Selected::Glob(glob) => Scope::Glob(glob),
            Selected::Descriptor(_) => Scope::All,
        })
        .collect()
}
