//! A twin whose values are worked out from those of others.

use std::sync::Arc;

use super::control::{Assignment, compile_formulas};
use super::keys::{COMPUTED_VALUES, DESCRIPTOR};
use super::references::References;
use crate::descriptors::Descriptor;
use crate::devices::DeviceFile;
use crate::files::{Faults, Node, Severity, Span, suggest};
use crate::identity::TwinId;
use crate::rules::keys::TWIN;
use crate::rules::{Rule, TWIN_ID};
use crate::values::Formula;

#[derive(Debug)]
pub struct Computed {
    pub id: TwinId,
    /// Of its id.
    pub span: Span,
    /// These two let it be shown, stored and shared as any twin that a rule made.
    pub rule: Arc<Rule>,
    pub device: Arc<DeviceFile>,
    pub values: Vec<Assignment<Arc<Formula>>>,
}

impl Computed {
    pub(super) fn compile(
        node: &Node,
        references: &References,
        faults: &mut Faults,
    ) -> Option<Self> {
        let id = compile_id(node.at(TWIN), faults);
        let rule = Rule::of_computed(node, faults);
        let mut values = compile_formulas(node.at(COMPUTED_VALUES), references, faults);

        let descriptor = references
            .descriptors
            .resolve(node.at(DESCRIPTOR), faults)?;
        values.retain(|value| check_name(value, &descriptor, faults));

        let rule = rule?;
        let device = DeviceFile::without_hardware(descriptor);
        for diagnostic in rule.check(&device) {
            diagnostic.report(Severity::Error, faults);
        }

        Some(Self {
            id: id?,
            span: node.at(TWIN).at(TWIN_ID).span,
            rule: Arc::new(rule),
            device: Arc::new(device),
            values,
        })
    }
}

fn compile_id(twin: &Node, faults: &mut Faults) -> Option<TwinId> {
    if twin.is_map() && !twin.has(TWIN_ID) {
        faults.error(twin.span, "a computed twin needs an id", "add \"id\"");
    }

    // The rule that stands in for its own reports what else is wrong with an id.
    let node = twin.at(TWIN_ID);
    let text = node.text()?;
    if text.contains('{') {
        faults.error(
            node.span,
            "a computed twin has no hardware to fill a placeholder",
            "spell the id out",
        );
    }
    TwinId::new(text)
}

/// Returns whether the descriptor reports it.
fn check_name<T>(value: &Assignment<T>, descriptor: &Descriptor, faults: &mut Faults) -> bool {
    let key = &value.key;
    let is_reported = descriptor.reported.contains_key(key);

    if !is_reported {
        faults.error(
            value.span,
            format!("{} reports no \"{key}\"", descriptor.name),
            suggest(key, descriptor.reported.keys()),
        );
    }
    is_reported
}
