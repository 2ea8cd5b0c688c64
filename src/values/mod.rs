//! Values on their way between hardware and twins: readings, exact scaling, templates and
//! Rhai expressions.
//!
//! May import `files` and `identity`.

mod absence;
mod aggregates;
mod cancellation;
mod conversion;
mod decoder;
mod engine;
mod expression;
mod expression_names;
mod formula;
mod formula_input;
mod formula_scan;
mod jinja;
mod json;
pub mod keys;
mod reading;
mod scaling;
mod template;
mod type_check;
mod type_findings;
mod types;
mod value_template;
mod vars;

pub use cancellation::Cancellation;
pub use conversion::{Conversion, EncodeError};
pub use decoder::{Decoder, Format};
pub use expression::{Expression, ExpressionError};
pub use formula::{Dialect, Formula};
pub use formula_input::{Input, Object};
pub use jinja::{JinjaError, JinjaInput, JinjaTemplate};
pub use json::{JsonError, as_text, is_shallow, merge, parse_json, same};
pub use keys::{Access, CONVERSION_KEYS};
pub use reading::{DecodeError, ReadError, Reading};
pub use scaling::{Rounding, widen};
pub use template::{Lookup, Template, TemplateError};
pub use type_check::Wanted;
pub use types::{Kind, Type};
pub use value_template::ValueTemplate;
pub use vars::{Filler, Vars, compile_vars};
