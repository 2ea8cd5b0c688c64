//! What fires a handler.

use std::sync::Arc;
use std::time::Duration;

use crate::calendar::{Cron, Locality};
use crate::files::{Faults, Key, Node, Span};
use crate::values::{Dialect, Formula};

pub(super) const WHEN: Key<String> = Key::text(
    "when",
    "A Rhai expression. Alone, it fires the handler when it turns true. With another trigger, it \
     filters.",
);
pub(super) const FOR: Key<Duration> = Key::duration("for", 0, "How long \"when\" must stay true.");
pub(super) const EVENT: Key<String> = Key::text(
    "event",
    "Fire on this event of the twin, or when it goes \"online\" or \"offline\".",
);
pub(super) const CHANGED: Key<Vec<String>> = Key::texts(
    "changed",
    "Fire when this reported property, or this expression, changes its value.",
);
pub(super) const AT: Key<String> = Key::text("at", "Fire at these times, given as for cron.");
pub(super) const CATCH_UP: Key<bool> = Key::boolean(
    "catch_up",
    "With \"at\": fire once if a time was missed while the gateway was down.",
);

#[derive(Debug)]
pub enum Trigger {
    /// The handler's `when` turns true.
    Condition,
    Event {
        name: String,
        span: Span,
        /// For the events `online` and `offline`: the formula that tells them.
        online: Option<Arc<Formula>>,
    },
    Changed(Vec<Arc<Formula>>),
    At {
        cron: Box<Cron>,
        catches_up: bool,
    },
}

impl Trigger {
    pub(super) fn compile(
        node: &Node,
        when: Option<&Formula>,
        locality: &Locality,
        faults: &mut Faults,
    ) -> Option<Self> {
        check_keys(node, faults);

        if node.has(EVENT) {
            return Self::of_event(node.at(EVENT), faults);
        }
        if node.has(CHANGED) {
            return Self::of_changes(node.at(CHANGED), faults);
        }
        if node.has(AT) {
            return Some(Self::At {
                cron: Box::new(Cron::compile(node.at(AT), locality, faults)?),
                catches_up: CATCH_UP.is_set(node),
            });
        }

        let can_turn_true =
            when.is_some_and(|when| when.inputs().iter().any(|input| !input.is_constant()));
        if !can_turn_true {
            faults.error(
                node.key_span(WHEN),
                "nothing can fire this handler",
                "give an \"event\", \"changed\", \"at\", or a \"when\" on values that change",
            );
        }
        Some(Self::Condition)
    }

    fn of_event(node: &Node, faults: &mut Faults) -> Option<Self> {
        let name = node.string()?;
        let online = match name.as_str() {
            "online" | "offline" => Formula::of_text("online()", node.span, Dialect::Site, faults),
            _ => None,
        };

        Some(Self::Event {
            name,
            span: node.span,
            online,
        })
    }

    fn of_changes(node: &Node, faults: &mut Faults) -> Option<Self> {
        if node.items().is_empty() && !node.is_faulty() {
            faults.error(
                node.span,
                "\"changed\" names nothing",
                "name a reported property",
            );
        }

        let compile = |item: &Node| {
            let text = item.text()?;
            let is_name = text.chars().all(|c| c.is_alphanumeric() || c == '_');
            let source = if is_name {
                &format!("reported[\"{text}\"]")
            } else {
                text
            };

            Formula::of_text(source, item.span, Dialect::Site, faults)
        };

        let formulas: Vec<_> = node.items().iter().map(compile).collect();
        formulas
            .into_iter()
            .collect::<Option<_>>()
            .map(Self::Changed)
    }

    /// Those whose changes fire the handler.
    pub fn formulas(&self) -> &[Arc<Formula>] {
        match self {
            Self::Event { online, .. } => online.as_slice(),
            Self::Changed(formulas) => formulas,
            Self::Condition | Self::At { .. } => &[],
        }
    }

    pub fn is_event(&self, event: &str) -> bool {
        matches!(self, Self::Event { name, .. } if name == event)
    }
}

fn check_keys(node: &Node, faults: &mut Faults) {
    let keys = [EVENT.name(), CHANGED.name(), AT.name()];
    let given: Vec<_> = keys.into_iter().filter(|key| node.has(*key)).collect();

    if let [first, second, ..] = given[..] {
        faults.error(
            node.key_span(second),
            format!("\"{first}\" and \"{second}\" cannot fire one handler"),
            "write a handler for each",
        );
    }
    if !given.is_empty() && node.has(FOR) {
        let span = node.key_span(FOR);
        faults.error(span, "an event has no duration", "remove \"for\"");
    }
    if node.has(CATCH_UP) && !node.has(AT) {
        let span = node.key_span(CATCH_UP);
        faults.error(span, "\"catch_up\" goes with \"at\"", "remove it");
    }
}
