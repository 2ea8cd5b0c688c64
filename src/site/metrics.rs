//! The `[metrics]` table.

use super::value_filter::{self, ValueFilter};
use crate::files::{Defaulted, Faults, Key, Node, Shape};

const VALUES: Defaulted<bool> =
    Key::boolean("values", "Whether /metrics has the twins' values.").or("true");

pub static METRICS: Shape = Shape::Keys(&[&[VALUES.spec()], &value_filter::KEYS]);

/// The values that `/metrics` has. `None` if it has none.
pub(super) fn compile(table: &Node, faults: &mut Faults) -> Option<ValueFilter> {
    let filter = ValueFilter::compile(table, faults);

    VALUES.read(table).then_some(filter)
}
