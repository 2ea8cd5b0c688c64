//! How much a template may take, and the errors of one that asks for more or fails.

use minijinja::ErrorKind;

pub const MAX_SOURCE_BYTES: usize = 2048;
/// Of `value` and of the output. Longer text in `value_json` is cut to this.
pub const MAX_TEXT_BYTES: usize = 4096;
/// Of a value that a template makes on its way.
pub const MAX_VALUE_BYTES: usize = 2 * MAX_TEXT_BYTES;
/// Of a list that a loop or a filter goes through.
pub const MAX_ITEMS: usize = 1000;
/// Of expressions, and of values.
pub const MAX_NESTING: usize = 128;
/// minijinja's measure of work: about one unit for each instruction.
pub const FUEL: u64 = 5000;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JinjaError {
    #[error("the template is longer than {MAX_SOURCE_BYTES} bytes")]
    SourceTooLong,
    #[error("the template nests deeper than {MAX_NESTING} levels")]
    TooDeep,
    #[error("the template uses {what}, which is not supported")]
    UnsupportedSyntax { what: &'static str },
    #[error("the template uses the filter \"{name}\", which is not supported")]
    UnsupportedFilter { name: String },
    #[error("the template uses the test \"{name}\", which is not supported")]
    UnsupportedTest { name: String },
    #[error("the template calls {name}(), which is not supported")]
    UnsupportedFunction { name: String },
    #[error("the template reads \"{name}\", which has no value here")]
    UnknownVariable { name: String },
    #[error("the template takes value, which is text, for a number or an object")]
    ValueIsText,
    #[error("the template gives {name} arguments that it does not take")]
    WrongArguments { name: String },
    #[error("the template has a regular expression that is not supported: {pattern}")]
    UnsupportedPattern { pattern: String },
    #[error("the template has a slice whose step is not a small number, which is not supported")]
    ComputedStep,
    #[error("the template gives more than {MAX_TEXT_BYTES} bytes")]
    OutputTooLong,
    /// It looked into, or calculated with, something that its input lacks.
    #[error("the template needs a value that is missing")]
    Undefined,
    /// minijinja could not parse or render it, for this reason.
    #[error("the template fails: {reason}")]
    Failed { reason: String },
}

impl From<minijinja::Error> for JinjaError {
    fn from(error: minijinja::Error) -> Self {
        if error.kind() == ErrorKind::UndefinedError {
            return Self::Undefined;
        }

        let reason = match error.detail() {
            Some(detail) => detail.to_owned(),
            None => error.kind().to_string(),
        };
        Self::Failed { reason }
    }
}
