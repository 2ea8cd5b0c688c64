//! One step of a scenario.

use std::time::Duration;

use jiff::tz::TimeZone;

use super::entries::{Group, Name};
use super::expectation::Expectation;
use super::keys::{
    ACKNOWLEDGE, ACTIONS, CALL, EVENT, EXPECT, FOR, OFFLINE, ONLINE, REPORT, RESTART, SET, SHELVE,
    UNTIL, WAIT, WAIT_UNTIL,
};
use super::time::Until;
use crate::files::{Faults, Node, Span};

#[derive(Debug)]
pub struct Step {
    /// The key of its action, and where that is.
    pub key: Name,
    pub action: Action,
}

#[derive(Debug)]
pub enum Action {
    Report(Vec<Group>),
    Expect(Vec<Expectation>),
    Wait(Duration),
    WaitUntil(Until),
    Offline(Vec<Name>),
    Online(Vec<Name>),
    Set {
        values: Vec<Group>,
        duration: Option<Duration>,
        until_next: bool,
    },
    Event(Vec<Group>),
    Call(Vec<Group>),
    Acknowledge(Vec<Group>),
    Shelve(Vec<Group>, Duration),
    /// With the time for which the gateway is down.
    Restart(Duration),
}

impl Step {
    pub(super) fn compile(node: &Node, zone: &TimeZone, faults: &mut Faults) -> Option<Self> {
        if node.is_faulty() {
            return None;
        }

        let key = only_action(node, faults)?;
        check_term(node, faults);

        let action = Action::compile(node, &key, zone, faults)?;
        Some(Self { key, action })
    }
}

impl Action {
    fn compile(step: &Node, key: &Name, zone: &TimeZone, faults: &mut Faults) -> Option<Self> {
        let value = step.at(&key.text);
        let mut groups = || Group::filled(step, &key.text, faults);

        let action = if step.has(REPORT) {
            Self::Report(groups())
        } else if step.has(SET) {
            Self::Set {
                values: groups(),
                duration: FOR.read(step),
                until_next: step.has(UNTIL),
            }
        } else if step.has(EVENT) {
            Self::Event(groups())
        } else if step.has(CALL) {
            Self::Call(groups())
        } else if step.has(ACKNOWLEDGE) {
            Self::Acknowledge(groups())
        } else if step.has(SHELVE) {
            Self::Shelve(groups(), FOR.read(step)?)
        } else if step.has(OFFLINE) {
            Self::Offline(Name::all(value))
        } else if step.has(ONLINE) {
            Self::Online(Name::all(value))
        } else if step.has(EXPECT) {
            Self::Expect(expectations(value, key.span, faults))
        } else if step.has(WAIT) && value.is_map() {
            Self::WaitUntil(Until::compile(value.at(WAIT_UNTIL), zone, faults)?)
        } else if step.has(WAIT) {
            Self::Wait(value.duration()?)
        } else {
            Self::Restart(RESTART.read(step)?)
        };

        Some(action)
    }
}

fn only_action(step: &Node, faults: &mut Faults) -> Option<Name> {
    let is_action = |key: &str| ACTIONS.iter().any(|action| action.name == key);
    let mut actions = step.entries().filter(|(key, ..)| is_action(key));

    let Some((key, span, _)) = actions.next() else {
        let known: Vec<_> = ACTIONS.iter().map(|action| action.name).collect();
        let hint = format!("give one of: {}", known.join(", "));
        faults.error(step.span, "this step does nothing", hint);
        return None;
    };

    if let Some((second, span, _)) = actions.next() {
        let message = format!("this step has both \"{key}\" and \"{second}\"");
        faults.error(span, message, "put \"- \" before each step");
        return None;
    }

    let text = key.to_owned();
    Some(Name { text, span })
}

fn check_term(step: &Node, faults: &mut Faults) {
    if step.has(FOR) && !step.has(SET) && !step.has(SHELVE) {
        let message = "only \"set\" and \"shelve\" take \"for\"";
        faults.error(step.key_span(FOR), message, "add a step with \"wait\"");
    }
    if step.has(UNTIL) && !step.has(SET) {
        let message = "only \"set\" takes \"until\"";
        faults.error(step.key_span(UNTIL), message, "remove it");
    }
    if step.has(SHELVE) && !step.has(FOR) {
        faults.error(step.key_span(SHELVE), "\"shelve\" needs \"for\"", "add it");
    }
}

fn expectations(expect: &Node, span: Span, faults: &mut Faults) -> Vec<Expectation> {
    let all = Expectation::compile_all(expect, faults);

    if all.is_empty() {
        let hint = "give desired, reported, alarms, writes, calls, events or notices";
        faults.error(span, "this step expects nothing", hint);
    }
    all
}
