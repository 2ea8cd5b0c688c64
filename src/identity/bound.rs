//! A lower or upper limit on a version or a number.

use std::fmt;

use super::version::Version;
use crate::files::{Faults, Node};

/// How a value must stand to the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Above,
    AtLeast,
    Below,
    AtMost,
}

impl Relation {
    fn is_lower_bound(self) -> bool {
        matches!(self, Self::Above | Self::AtLeast)
    }

    fn is_inclusive(self) -> bool {
        matches!(self, Self::AtLeast | Self::AtMost)
    }
}

#[derive(Clone, Debug)]
pub struct Bound {
    relation: Relation,
    limit: Version,
    /// The limit as the file spells it.
    text: String,
}

impl Bound {
    pub fn compile(relation: Relation, node: &Node, faults: &mut Faults) -> Option<Self> {
        let text = node.string()?;

        // A version has no sign, so -5 would be taken for 5.
        let is_negative = text.trim().starts_with('-');
        match Version::parse(&text) {
            Some(limit) if !is_negative => Some(Self {
                relation,
                limit,
                text,
            }),
            _ => {
                faults.error(
                    node.span,
                    format!("\"{text}\" is neither a version nor a number of 0 or more"),
                    "write it like 1.9 or 12",
                );
                None
            }
        }
    }

    pub fn admits(&self, version: &Version) -> bool {
        let Some(order) = version.against(&self.limit) else {
            return false;
        };

        match self.relation {
            Relation::Above => order.is_gt(),
            Relation::AtLeast => order.is_ge(),
            Relation::Below => order.is_lt(),
            Relation::AtMost => order.is_le(),
        }
    }

    /// Whether this admits all that `other` does.
    pub fn covers(&self, other: &Bound) -> bool {
        if self.relation.is_lower_bound() != other.relation.is_lower_bound() {
            return false;
        }

        self.admits(&other.limit) || (self.limit == other.limit && !other.relation.is_inclusive())
    }

    /// Whether the two are a lower and an upper bound with no value between them.
    pub fn contradicts(&self, other: &Bound) -> bool {
        if self.relation.is_lower_bound() == other.relation.is_lower_bound() {
            return false;
        }

        !self.admits(&other.limit) || !other.admits(&self.limit)
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let relation = match self.relation {
            Relation::Above => "above",
            Relation::AtLeast => "at least",
            Relation::Below => "below",
            Relation::AtMost => "at most",
        };

        write!(f, "{relation} {}", self.text)
    }
}
