//! The entries of a device file with parameters: one with its defaults, and one for each set of
//! values that a rule gives.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::{DeviceEntry, DeviceFile};
use crate::descriptors::{DescriptorEntry, Descriptors, OnDemand};
use crate::devices::parameters::{Arguments, Parameters, Usage};
use crate::devices::recipe::{Recipe, Written};
use crate::files::{Faults, Node, Severity, Span};

/// What an entry knows of its file's parameters.
#[derive(Debug)]
pub(super) struct Variant {
    recipe: Arc<Recipe>,
    usage: Usage,
    /// The parameters for which it has only an example.
    lacking: Vec<String>,
    /// Those made from this one, by their values, so that equal rules share a compiled file.
    made: Mutex<HashMap<String, Weak<DeviceEntry>>>,
}

impl DeviceEntry {
    /// `file` and `usage` are what `recipe` gives for `arguments`.
    pub fn of_recipe(
        recipe: Arc<Recipe>,
        arguments: Arguments,
        (file, usage): (&DeviceFile, Usage),
        catalogue: &Descriptors,
    ) -> Self {
        let descriptors: Arc<[_]> = catalogue.entries_of(&file.descriptor).collect();
        let variant = Variant {
            recipe: recipe.clone(),
            usage,
            lacking: arguments.lacking().map(str::to_owned).collect(),
            made: Mutex::default(),
        };

        let own_descriptors = descriptors.clone();
        let source = OnDemand::recompiled(move || {
            // Its faults were reported when the site was loaded.
            let faults = &mut Faults::default();
            let document = recipe.document(faults)?;
            let catalogue = catalogue_of(&own_descriptors);

            Some(recipe.compile(document, &arguments, &catalogue, faults)?.0)
        });

        Self {
            variant: Some(Box::new(variant)),
            ..Self::with(file, descriptors, source)
        }
    }

    /// The file with the values of the map `given`. What is wrong with them as a whole is reported
    /// at `span`.
    pub fn with_parameters(
        self: &Arc<Self>,
        given: &Node,
        span: Span,
        faults: &mut Faults,
    ) -> Option<Arc<Self>> {
        let is_empty = given.entries().next().is_none();
        let Some(variant) = &self.variant else {
            if !is_empty {
                let message = format!("{} has no parameters", self.name);
                faults.error(span, message, "remove them");
            }
            return is_empty.then(|| self.clone());
        };
        if is_empty && variant.lacking.is_empty() {
            return Some(self.clone());
        }

        let mut own_faults = Faults::default();
        let document = variant.recipe.document(&mut own_faults)?;
        let parameters = Parameters::declared_in(&document, &mut own_faults);
        let arguments = parameters.bind(&self.name, given, faults)?;
        if let Some(name) = arguments.lacking().next() {
            let message = format!("{} needs the parameter \"{name}\"", self.name);
            faults.error(span, message, format!("add parameters: {{{name}: …}}"));
            return None;
        }

        let key = arguments.key();
        let mut made = variant.made.lock();
        if let Some(equal) = made.get(&key).and_then(Weak::upgrade) {
            return Some(equal);
        }

        let recipe = variant.recipe.clone();
        let catalogue = catalogue_of(&self.descriptors);
        let compiled = recipe.compile(document, &arguments, &catalogue, &mut own_faults);
        if own_faults.has_errors() {
            self.report(&own_faults, &recipe.written, (given, span), faults);
            return None;
        }

        let (file, usage) = compiled?;
        let entry = Self::of_recipe(recipe, arguments, (&file, usage), &catalogue);
        let entry = Arc::new(entry);
        made.retain(|_, each| each.strong_count() > 0);
        made.insert(key, Arc::downgrade(&entry));
        Some(entry)
    }

    /// Reports the first of the file's `own` errors in the rule, which has caused it: at the `given`
    /// value that its line names, or else at `span`.
    fn report(
        &self,
        own: &Faults,
        written: &Written,
        (given, span): (&Node, Span),
        faults: &mut Faults,
    ) {
        let mut all = own.list().into_iter();
        let Some(fault) = all.find(|fault| fault.severity == Severity::Error) else {
            return;
        };

        let is_in_line = |name: &str| fault.source_line.contains(&format!("parameters.{name}"));
        let culprit = given.entries().find(|(name, ..)| is_in_line(name));
        let span = culprit.map_or(span, |(.., value)| value.span);

        let mut notes = Vec::new();
        if matches!(written, Written::Text(_)) {
            let line = fault.source_line.trim();
            notes.push(format!("line {} of {}: {line}", fault.line, self.name));
        }
        let message = format!("with these parameters, in {}: {}", self.name, fault.message);
        faults.error_with_notes(span, message, &fault.hint, notes);
    }

    pub fn has_parameters(&self) -> bool {
        self.variant.is_some()
    }

    /// A parameter without which the file can serve no twin.
    pub fn lacking_parameter(&self) -> Option<&str> {
        Some(self.variant.as_ref()?.lacking.first()?)
    }

    /// The same for those of one file that look for the same hardware. `None` for one that cannot
    /// look, since it lacks a parameter for that.
    pub fn recognition(&self) -> Option<u64> {
        let usage = self.variant.as_ref().map(|variant| variant.usage);
        let usage = usage.unwrap_or_default();

        (!usage.recognises_by_example).then_some(usage.recognition)
    }
}

fn catalogue_of(descriptors: &[Arc<DescriptorEntry>]) -> Descriptors {
    descriptors.iter().cloned().collect()
}
