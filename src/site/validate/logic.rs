//! Checks each computed twin, control, alarm and handler against the twins that it can meet.

use std::collections::HashMap;
use std::rc::Rc;

use super::candidates::Candidates;
use super::formulas::{Event, Scope};
use super::groups::{Group, Groups};
use super::names::Part;
use super::pool::FileIndex;
use super::profile::Property;
use super::roster::{Knowledge, given_ids};
use super::targets;
use crate::automation::{AlarmRule, Assignment, Computed, Condition, Control, Selector};
use crate::files::Faults;
use crate::identity::TwinId;
use crate::rules::{Effect, EffectKind, Handler, Trigger};
use crate::site::model::Site;
use crate::values::{Dialect, Kind, Type, ValueTemplate, Wanted};

pub fn check(site: &Site, rules: &[Candidates], groups: &mut Groups, faults: &mut Faults) {
    let automation = &site.automation;
    check_computed_ids(site, faults);

    let mut checker = Checker {
        site,
        groups,
        faults,
        aims: Vec::new(),
    };
    for candidates in rules.iter().filter(|each| !each.rule.from_library) {
        checker.handlers_of_rule(candidates);
    }
    for computed in &automation.computed {
        checker.computed(computed);
    }
    for control in &automation.controls {
        checker.control(control);
    }
    for alarm in &automation.alarms {
        checker.alarm(alarm);
    }
    for each in &automation.handlers {
        checker.site_handler(each.twins.as_ref(), &each.handler);
    }

    targets::try_effects(checker.aims, &checker.groups.pool, checker.faults);
}

/// A rule's `match.when`. Sites with such faults were accepted once, so they still run.
pub fn check_matches(site: &Site, faults: &mut Faults) {
    let rules = site.rules.iter().filter(|rule| !rule.from_library);

    for when in rules.filter_map(|rule| rule.matcher.when.as_ref()) {
        let typed = when.check_types(&|path| path_type(site, path), Wanted::Condition);
        for finding in typed.findings {
            finding.report_tolerated(when.span, faults);
        }
    }
}

fn path_type(site: &Site, path: &str) -> Option<Type> {
    match path.split_once('.')? {
        (_, name) if name.contains('.') => None,
        ("vars", name) => site.settings.vars.get(name).map(Type::of_value),
        _ => Some(Kind::Text.into()),
    }
}

fn check_computed_ids(site: &Site, faults: &mut Faults) {
    if site.automation.computed.is_empty() {
        return;
    }

    let mut by_id = HashMap::new();
    for rule in site.rules.iter() {
        let ids = rule.naming.id.iter().flat_map(|id| given_ids(id, rule));
        by_id.extend(ids.map(|id| (id, rule)));
    }

    for Computed { id, span, .. } in site.automation.computed.iter().map(|each| &**each) {
        let owner = match by_id.get(id.as_str()) {
            Some(rule) => format!("the twin of the rule \"{}\"", rule.name),
            None if site.settings.apps.contains_key(id) => "an app".to_owned(),
            None => continue,
        };

        let message = format!("\"{id}\" is already the id of {owner}");
        faults.error(*span, message, "rename one of them");
    }
}

struct Checker<'a, 'g, 's> {
    site: &'a Site,
    groups: &'g mut Groups<'s>,
    faults: &'g mut Faults,
    /// Each effect, with the device files that its twin can have.
    aims: Vec<(&'a Effect, Vec<FileIndex>)>,
}

impl<'a> Checker<'a, '_, '_> {
    fn scope(&self, own: Option<Rc<Group>>) -> Scope<'a> {
        Scope {
            vars: &self.site.settings.vars,
            own,
            event: Event::Unknown,
            is_in_rule: false,
        }
    }

    /// One for each item of `twins`, since an entry applies to each of them by itself.
    fn scopes(&mut self, twins: Option<&Selector>) -> Vec<Scope<'a>> {
        let mut scopes = Vec::new();

        for (selected, span) in twins.iter().flat_map(|twins| &twins.items) {
            let own = self.groups.of_selected(selected, *span, self.faults);
            scopes.push(self.scope(Some(own)));
        }
        if scopes.is_empty() {
            scopes.push(self.scope(None));
        }

        scopes
    }

    fn computed(&mut self, computed: &Computed) {
        let own = self.groups.of_id(&computed.id, computed.span, self.faults);
        let scope = self.scope(Some(own));

        for Assignment { key, value, .. } in &computed.values {
            let field = computed.device.descriptor.reported.get(key);
            let target = field.map(|field| Type::of_schema(&field.schema));
            let target = target.unwrap_or_default();

            let wanted = Wanted::Property(key, &target);
            scope.check(value, wanted, self.groups, self.faults);
        }
    }

    fn condition(&mut self, condition: &Condition, scope: &Scope) {
        for formula in condition.formulas() {
            scope.check(formula, Wanted::Condition, self.groups, self.faults);
        }
    }

    fn control(&mut self, control: &Control) {
        for scope in self.scopes(Some(&control.twins)) {
            let own = scope.own.as_deref();
            self.condition(&control.condition, &scope);

            for each in control.desired.iter().chain(&control.otherwise) {
                if let Some(property) = own.and_then(|own| settable(own, each, self.faults)) {
                    check_literal(property, each, self.faults);
                }
            }

            for each in &control.compute {
                let wanted = match own.and_then(|own| settable(own, each, self.faults)) {
                    Some(property) => Wanted::Property(&each.key, &property.of),
                    None => Wanted::Anything,
                };
                scope.check(&each.value, wanted, self.groups, self.faults);
            }
        }
    }

    fn alarm(&mut self, alarm: &AlarmRule) {
        let span = alarm.message_span;

        for scope in self.scopes(Some(&alarm.twins)) {
            self.condition(&alarm.condition, &scope);

            // What else a placeholder can be was checked when it was compiled.
            for path in alarm.message.placeholders() {
                if let Some(("reported" | "desired" | "device", _)) = path.split_once('.') {
                    scope.check_path(path, Dialect::Site, span, self.faults);
                }
            }
        }
    }

    fn handlers_of_rule(&mut self, candidates: &Candidates<'a>) {
        let handlers = &candidates.rule.handlers;
        if handlers.iter().all(|each| each.formulas().next().is_none()) {
            return;
        }

        let own = self.groups.of_rule(candidates);
        for handler in handlers {
            let mut scope = self.scope(Some(own.clone()));
            scope.is_in_rule = true;
            self.trigger(handler, &mut scope);
        }
    }

    fn site_handler(&mut self, twins: Option<&Selector>, handler: &'a Handler) {
        for mut scope in self.scopes(twins) {
            self.trigger(handler, &mut scope);

            for effect in &handler.effects {
                // A secret may go into a setting, but not where subscribers or the log see it.
                let dialect = match effect.kind {
                    EffectKind::Set => Dialect::Rule,
                    EffectKind::Emit | EffectKind::Call => Dialect::Site,
                };
                for used in effect.paths() {
                    scope.check_path(used.path, dialect, used.span, self.faults);
                }

                if let (None, Some(own)) = (&effect.target, &scope.own) {
                    self.aim(effect, own);
                }
            }
        }

        for effect in &handler.effects {
            if let Some(target) = &effect.target
                && let Some(id) = target.id.literal()
            {
                let id = TwinId::from_any(&id);
                let group = self.groups.of_id(&id, target.span, self.faults);
                self.aim(effect, &group);
            }
        }
    }

    /// Checks what fires it and its `when`, and leaves its event in `scope`.
    fn trigger(&mut self, handler: &'a Handler, scope: &mut Scope<'a>) {
        scope.event = Event::Absent;

        match &handler.trigger {
            Trigger::Event { name, span, online } => {
                let own = scope.own.as_deref();
                let is_declared = |own: &Group| own.profile.events.contains_key(name);

                if own.is_some_and(is_declared) || online.is_none() {
                    let is_known = scope.is_in_rule
                        || own.is_some_and(|own| own.check_event(name, *span, self.faults));
                    scope.event = if is_known {
                        Event::Declared(name)
                    } else {
                        Event::Unknown
                    };
                }
            }
            Trigger::Changed(formulas) => {
                let check =
                    |formula: &_| scope.check(formula, Wanted::Anything, self.groups, self.faults);
                let results = formulas.iter().map(|formula| &**formula).map(check);
                scope.event = Event::Change(results.reduce(Type::or).unwrap_or_default());
            }
            Trigger::Condition | Trigger::At { .. } => {}
        }

        if let Some(when) = &handler.when {
            scope.check(when, Wanted::Condition, self.groups, self.faults);
        }
    }

    fn aim(&mut self, effect: &'a Effect, group: &Group) {
        let mut files = group.files.clone();

        match group.knowledge {
            Knowledge::Whole | Knowledge::Likely => {}
            // An app may take what no descriptor declares.
            Knowledge::Declared if effect.kind != EffectKind::Set => {
                let pool = &self.groups.pool;
                files.retain(|file| effect.fields(&pool.entry(*file).descriptor()).is_ok());
            }
            Knowledge::Declared | Knowledge::None => return,
        }

        self.aims.push((effect, files));
    }
}

/// The property that a control assigns to, if the twins are known to have it.
fn settable<'g, T>(
    own: &'g Group,
    Assignment { key, span, .. }: &Assignment<T>,
    faults: &mut Faults,
) -> Option<&'g Property> {
    let property = own.property(Part::Desired, key);

    let is_read_only = match property {
        Some(property) => property.settable.is_empty(),
        None => own.property(Part::Reported, key).is_some(),
    };
    if is_read_only && own.knowledge <= Knowledge::Likely {
        let message = format!("\"{key}\" cannot be set on these twins");
        let hint = "a control sets only desired properties whose points can be written";
        faults.error(*span, message, hint);
        return None;
    }

    own.check_name(Part::Desired, key, *span, faults);
    property
}

/// It need fit only one of the descriptors that its twin can have.
fn check_literal(property: &Property, assignment: &Assignment<ValueTemplate>, faults: &mut Faults) {
    let mut refusal = None;

    for field in &property.settable {
        let literal = assignment.value.literal(&field.schema);
        match literal.map(|literal| field.validate(&literal)) {
            Some(Err(error)) => refusal = Some((error, field.hint())),
            Some(Ok(())) | None => return,
        }
    }

    if let Some((error, hint)) = refusal {
        let message = if property.is_secret {
            format!("{}: the secret value does not fit", assignment.key)
        } else {
            format!("{}: {error}", assignment.key)
        };
        faults.error(assignment.span, message, hint);
    }
}
