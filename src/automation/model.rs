//! All of a site's logic, and how it is compiled.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::alarm::AlarmRule;
use super::computed::Computed;
use super::control::Control;
use super::cycles::{self, ValueIndex};
use super::keys::{ALARMS, COMPUTED, CONTROLS, HANDLERS, NAME};
use super::references::References;
use super::selector::{Selected, Selector};
use super::site_handler::SiteHandler;
use crate::files::{Faults, Key, Node, Span};
use crate::identity::{TwinGlob, TwinId};
use crate::rules::Rules;
use crate::values::{Formula, Input};

#[derive(Debug, Default)]
pub struct Automation {
    pub computed: Vec<Arc<Computed>>,
    /// A computed twin, or a value of one, may have been left out for its faults.
    pub computed_incomplete: bool,
    /// Each computed value comes after those that it reads.
    pub order: Vec<ValueIndex>,
    /// By priority, and then in the order of the files.
    pub controls: Vec<Arc<Control>>,
    pub alarms: Vec<Arc<AlarmRule>>,
    pub handlers: Vec<SiteHandler>,
    /// All globs that take twins, each once. Those of the rules' handlers too.
    globs: BTreeMap<String, TwinGlob>,
    /// The names of the descriptors that take twins.
    descriptors: BTreeSet<String>,
}

impl Automation {
    /// `files` are those of the site's `rules/`.
    pub fn compile(
        files: &[Node],
        rules: &Rules,
        references: &References,
        faults: &mut Faults,
    ) -> Self {
        let entries = |key: Key| {
            files
                .iter()
                .flat_map(move |file| file.at(key.name()).items())
        };
        let name = |entry: &Node| Some((entry.at(NAME).string()?, entry.at(NAME).span));
        check_unique("control", entries(CONTROLS).filter_map(name), faults);
        check_unique("alarm", entries(ALARMS).filter_map(name), faults);

        let mut automation = Self::default();
        let errors_before = faults.errors();
        for node in entries(COMPUTED) {
            let computed = Computed::compile(node, references, faults);
            automation.computed.extend(computed.map(Arc::new));
        }
        automation.computed_incomplete = faults.errors() > errors_before;

        for node in entries(CONTROLS) {
            let control = Control::compile(node, references, faults);
            automation.controls.extend(control.map(Arc::new));
        }
        for node in entries(ALARMS) {
            let alarm = AlarmRule::compile(node, references, faults);
            automation.alarms.extend(alarm.map(Arc::new));
        }
        for node in entries(HANDLERS) {
            automation
                .handlers
                .extend(SiteHandler::compile(node, references, faults));
        }

        let ids = automation
            .computed
            .iter()
            .map(|each| (each.id.to_string(), each.span));
        check_unique("computed twin", ids, faults);

        automation.order = cycles::order(&automation.computed, faults);
        automation
            .controls
            .sort_by_key(|control| Reverse(control.priority));

        let of_rules = rules.iter().flat_map(|rule| &rule.handlers);
        let of_rules: Vec<_> = of_rules.flat_map(|handler| handler.formulas()).collect();
        for formula in &of_rules {
            references.check(formula, faults);
        }

        automation.index_globs(&of_rules);
        automation
    }

    fn index_globs(&mut self, of_rules: &[&Arc<Formula>]) {
        let mut globs = Vec::new();
        let mut descriptors = BTreeSet::new();

        for (selected, _) in self.selectors().flat_map(|selector| &selector.items) {
            match selected {
                Selected::Id(_) => {}
                Selected::Glob(glob) => globs.push(glob.clone()),
                Selected::Descriptor(name) => _ = descriptors.insert(name.clone()),
            }
        }
        for input in self
            .formulas()
            .chain(of_rules.iter().copied())
            .flat_map(|formula| formula.inputs())
        {
            if let Input::Values(glob, _) = input {
                globs.push(glob.clone());
            }
        }

        self.globs = globs
            .into_iter()
            .map(|glob| (glob.to_string(), glob))
            .collect();
        self.descriptors = descriptors;
    }

    /// Whether a glob or a descriptor takes the twin, which has descriptors of these names.
    pub fn finds(&self, id: &TwinId, descriptors: &[String]) -> bool {
        descriptors
            .iter()
            .any(|name| self.descriptors.contains(name))
            || self.globs.values().any(|glob| glob.matches(id))
    }

    pub fn is_empty(&self) -> bool {
        self.computed.is_empty()
            && self.controls.is_empty()
            && self.alarms.is_empty()
            && self.handlers.is_empty()
    }

    /// Each computed twin, control, alarm and handler: its `twins`, and its formulas.
    pub fn entries(&self) -> impl Iterator<Item = (Option<&Selector>, Vec<&Arc<Formula>>)> {
        let computed = self
            .computed
            .iter()
            .map(|twin| (None, twin.values.iter().map(|each| &each.value).collect()));
        let controls = self
            .controls
            .iter()
            .map(|each| (Some(&each.twins), each.formulas().collect()));
        let alarms = self
            .alarms
            .iter()
            .map(|each| (Some(&each.twins), each.condition.formulas().collect()));
        let handlers = self
            .handlers
            .iter()
            .map(|each| (each.twins.as_ref(), each.handler.formulas().collect()));

        computed.chain(controls).chain(alarms).chain(handlers)
    }

    fn selectors(&self) -> impl Iterator<Item = &Selector> {
        self.entries().filter_map(|(twins, _)| twins)
    }

    fn formulas(&self) -> impl Iterator<Item = &Arc<Formula>> {
        self.entries().flat_map(|(_, formulas)| formulas)
    }
}

fn check_unique(noun: &str, names: impl Iterator<Item = (String, Span)>, faults: &mut Faults) {
    let mut spans = HashMap::new();

    for (name, span) in names {
        if let Some(earlier) = spans.insert(name.clone(), span) {
            faults.error(
                span,
                format!("there is another {noun} \"{name}\""),
                format!("it is at {}; rename one", faults.place(earlier)),
            );
        }
    }
}
