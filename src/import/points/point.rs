//! A finished point: all that the device file and the descriptor say of one value.

use super::bounds::Bounds;
use super::layout::Layout;
use super::measure::Measure;
use crate::import::cell::{Access, Code, FunctionCode};

pub struct Point {
    pub line: usize,
    /// Whether the row below holds its other half.
    pub is_joined: bool,
    pub name: String,
    /// The row's label, which may be empty.
    pub title: String,
    pub description: Option<String>,
    pub layout: Layout,
    pub access: Access,
    /// Set where the table lists a function that writes several values, and no other.
    pub write_function: Option<FunctionCode>,
    pub meaning: Meaning,
}

/// What a raw number stands for. It is empty for text and booleans, and never has both bounds and
/// codes.
#[derive(Default)]
pub struct Meaning {
    pub measure: Measure,
    pub bounds: Bounds,
    pub codes: Vec<Code>,
}
