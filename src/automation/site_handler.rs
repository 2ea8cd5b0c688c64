//! A handler at the top level of a file.

use std::sync::Arc;

use super::keys::TWINS;
use super::references::References;
use super::selector::Selector;
use crate::files::{Faults, Node};
use crate::rules::{Handler, Trigger};
use crate::values::{Dialect, Input};

#[derive(Debug)]
pub struct SiteHandler {
    /// `None` for one that runs once for the whole site.
    pub twins: Option<Selector>,
    pub handler: Arc<Handler>,
}

impl SiteHandler {
    pub(super) fn compile(
        node: &Node,
        references: &References,
        faults: &mut Faults,
    ) -> Option<Self> {
        let twins = node.get(TWINS);
        let twins = twins.map(|twins| Selector::compile(twins, references.descriptors, faults));
        let handler = Handler::compile(node, Dialect::Site, references.locality, faults)?;

        for formula in handler.formulas() {
            references.check(formula, faults);
        }
        if twins.is_none() && needs_own_twin(&handler) {
            faults.error(
                node.span,
                "this handler reads or changes its own twin, but has none",
                "add \"twins\", or name the twin: twin(\"ID\").NAME, and \"twin\" in each effect",
            );
        }

        Some(Self {
            twins,
            handler: Arc::new(handler),
        })
    }
}

fn needs_own_twin(handler: &Handler) -> bool {
    let mut inputs = handler.formulas().flat_map(|formula| formula.inputs());
    let paths = handler.own_paths();

    matches!(handler.trigger, Trigger::Event { .. })
        || inputs.any(Input::needs_own_twin)
        || paths.iter().any(|own| !own.path.starts_with("event."))
        || handler.effects.iter().any(|effect| effect.target.is_none())
}
