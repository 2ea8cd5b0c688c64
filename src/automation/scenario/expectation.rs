//! What an `expect` step asks for.

use super::entries::Group;
use super::keys::{ALARMS, CALLS, DESIRED, EVENTS, NOTICES, REPORTED, WRITES};
use crate::files::{Faults, Key, Node, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Desired,
    Reported,
    Alarms,
    Writes,
    Calls,
    Events,
    Notices,
}

/// One key of `expect`.
#[derive(Debug)]
pub struct Expectation {
    pub subject: Subject,
    pub span: Span,
    /// No group means that no twin or target may have any.
    pub groups: Vec<Group>,
}

impl Subject {
    const ALL: [Self; 7] = [
        Self::Desired,
        Self::Reported,
        Self::Alarms,
        Self::Writes,
        Self::Calls,
        Self::Events,
        Self::Notices,
    ];

    pub fn name(self) -> &'static str {
        let key: Key = match self {
            Self::Desired => DESIRED,
            Self::Reported => REPORTED,
            Self::Alarms => ALARMS,
            Self::Writes => WRITES,
            Self::Calls => CALLS,
            Self::Events => EVENTS,
            Self::Notices => NOTICES,
        };
        key.name()
    }
}

impl Expectation {
    /// `expect` is the value of that key.
    pub(super) fn compile_all(expect: &Node, faults: &mut Faults) -> Vec<Self> {
        let mut all = Vec::new();

        for subject in Subject::ALL {
            if expect.has(subject.name()) {
                all.push(Self::compile(subject, expect, faults));
            }
        }
        all
    }

    fn compile(subject: Subject, expect: &Node, faults: &mut Faults) -> Self {
        let key = subject.name();
        let node = expect.at(key);

        if !node.is_map() && !node.items().is_empty() {
            let owner = match subject {
                Subject::Notices => "TARGET",
                _ => "TWIN",
            };
            faults.error(
                node.span,
                format!("\"{key}\" must say whose they are"),
                format!("write {{{owner}: […]}}, or [] for none at all"),
            );
        }

        Self {
            subject,
            span: expect.key_span(key),
            groups: match subject {
                Subject::Desired | Subject::Reported => Group::filled(expect, key, faults),
                _ => Group::all(node),
            },
        }
    }
}
