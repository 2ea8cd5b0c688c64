//! An alarm, as it is written.

use std::sync::Arc;
use std::time::Duration;

use super::condition::Condition;
use super::keys::{
    FOR, MESSAGE, NAME, NOTIFY, OFFLINE, REPEAT, SEVERITY, Severity, TWINS, UNTIL, WHEN,
};
use super::references::References;
use super::selector::Selector;
use crate::files::{Faults, Node, Span, suggest};
use crate::identity::TwinId;
use crate::values::{Dialect, Formula, Template};

/// What a message's placeholders can be, or begin with.
const PLACEHOLDERS: [&str; 2] = ["name", "id"];
const OBJECTS: [&str; 3] = ["reported", "desired", "device"];

#[derive(Debug)]
pub struct AlarmRule {
    pub name: Arc<str>,
    /// `file:line`.
    pub place: String,
    pub twins: Selector,
    pub condition: Condition,
    pub severity: Severity,
    pub message: Template,
    pub message_span: Span,
    pub notify: Vec<Arc<str>>,
    pub repeat: Option<Duration>,
}

impl AlarmRule {
    /// The names of the reported values in its message.
    pub fn quoted(&self) -> impl Iterator<Item = &str> {
        let paths = self.message.placeholders();
        paths.filter_map(|path| path.strip_prefix("reported.")?.split('.').next())
    }

    pub(super) fn compile(
        node: &Node,
        references: &References,
        faults: &mut Faults,
    ) -> Option<Self> {
        let twins = Selector::compile(node.at(TWINS), references.descriptors, faults);
        let condition = compile_condition(node, references, faults);
        let notify = compile_notify(node.at(NOTIFY), references, faults);

        let name = node.at(NAME).text()?;
        // It stands in routes and topics.
        if TwinId::new(name).is_none() {
            faults.error(
                node.at(NAME).span,
                "this cannot be an alarm's name",
                TwinId::RULE,
            );
        }

        let message = match node.at(MESSAGE).template() {
            Some(text) => Template::parse(text),
            None if node.has(OFFLINE) => Template::parse("{name} is offline"),
            None => Template::parse(&format!("{{name}}: {name}")),
        };
        check_placeholders(&message, node.at(MESSAGE).span, faults);

        Some(Self {
            name: name.into(),
            place: faults.place(node.span),
            twins,
            condition: condition?,
            severity: SEVERITY.read(node),
            message,
            message_span: node.at(MESSAGE).span,
            notify,
            repeat: REPEAT.read(node),
        })
    }
}

fn compile_condition(
    node: &Node,
    references: &References,
    faults: &mut Faults,
) -> Option<Condition> {
    let condition = Condition::compile(node, references, faults)?;

    if !node.has(OFFLINE) {
        if !node.has(WHEN) && !node.is_faulty() {
            faults.error(
                node.span,
                "nothing can raise this alarm",
                "give \"when\" or \"offline\"",
            );
        }
        return Some(condition);
    }

    for key in [WHEN.name(), FOR.name(), UNTIL.name()] {
        if node.has(key) {
            let message = format!("an alarm with \"offline\" has no \"{key}\"");
            faults.error(
                node.key_span(key),
                message,
                "remove it, or write two alarms",
            );
        }
    }

    Some(Condition {
        when: Formula::of_text("!online()", node.at(OFFLINE).span, Dialect::Site, faults),
        hold: OFFLINE.read(node)?,
        ..condition
    })
}

fn compile_notify(list: &Node, references: &References, faults: &mut Faults) -> Vec<Arc<str>> {
    let mut names: Vec<Arc<str>> = Vec::new();

    for item in list.items() {
        let Some(name) = item.text() else { continue };

        if !references.notify.contains(&name) {
            let message = format!("twinbridge.toml has no [notify.{name}]");
            faults.error(item.span, message, suggest(name, &references.notify));
        } else if !names.contains(&name.into()) {
            names.push(name.into());
        }
    }

    names
}

fn check_placeholders(message: &Template, span: Span, faults: &mut Faults) {
    for name in message.placeholders() {
        let is_known = match name.split_once('.') {
            Some((object, _)) => OBJECTS.contains(&object),
            None => PLACEHOLDERS.contains(&name),
        };

        if !is_known {
            faults.error(
                faults.narrow(span, name),
                format!("unknown placeholder {{{name}}}"),
                "use {name}, {id}, or a value of the twin such as {reported.temperature}",
            );
        }
    }
}
