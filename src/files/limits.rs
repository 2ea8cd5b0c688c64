//! Limits that hold for every kind of file.

use super::fault::Faults;
use super::span::Span;

pub const MAX_FILE_BYTES: usize = 8 << 20;
/// In all YAML files that share one [`Faults`].
pub const MAX_SITE_VALUES: usize = 1_000_000;
/// Trees are walked by recursion, so their depth must not be able to overflow the stack.
pub const MAX_DEPTH: usize = 64;

pub fn report_too_deep(span: Span, faults: &mut Faults) {
    faults.error(
        span,
        format!("nesting is deeper than {MAX_DEPTH} levels"),
        "flatten it",
    );
}
