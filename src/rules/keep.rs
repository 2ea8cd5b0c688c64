//! A rule's `keep`: the properties whose overrides are kept, though they would be sent once.

use super::diagnostic::{Diagnostic, Hint, Problem};
use crate::descriptors::Descriptor;
use crate::files::{Node, Span};

#[derive(Debug)]
pub struct Keep(Vec<(String, Span)>);

impl Keep {
    pub(super) fn compile(node: &Node) -> Self {
        let named = |item: &Node| Some((item.string()?, item.span));

        Self(node.items().iter().filter_map(named).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, name: &str) -> bool {
        self.0.iter().any(|(each, _)| each == name)
    }

    /// The names that are no desired property of `descriptor`.
    pub fn check(&self, descriptor: &Descriptor) -> Vec<Diagnostic> {
        let mut found = Vec::new();

        for (name, span) in &self.0 {
            if descriptor.desired.contains_key(name.as_str()) {
                continue;
            }

            found.push(Diagnostic {
                span: *span,
                problem: Problem::UnknownDesired {
                    descriptor: descriptor.name.clone(),
                    name: name.clone(),
                },
                hint: Hint::for_unknown(name, descriptor.desired.keys()),
            });
        }

        found
    }
}
