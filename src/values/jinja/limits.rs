//! How much a template may take, and the errors of one that asks for more or fails.

pub const MAX_SOURCE_BYTES: usize = 2048;
/// Of `value` and of the output. Longer text in `value_json` is cut to this.
pub const MAX_TEXT_BYTES: usize = 4096;
/// minijinja's measure of work: about one unit for each instruction.
pub const FUEL: u64 = 5000;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JinjaError {
    #[error("the template is longer than {MAX_SOURCE_BYTES} bytes")]
    SourceTooLong,
    #[error("the template uses \"{word}\", which is not supported")]
    UnsupportedStatement { word: String },
    #[error("the template uses a set block, which is not supported")]
    SetBlock,
    #[error("the template uses the filter \"{name}\", which is not supported")]
    UnsupportedFilter { name: String },
    #[error("the template calls {name}(), which is not supported")]
    UnsupportedFunction { name: String },
    #[error("the template has a slice whose step is not a small number, which is not supported")]
    ComputedStep,
    #[error("the template gives more than {MAX_TEXT_BYTES} bytes")]
    OutputTooLong,
    /// minijinja could not parse or render it, for this reason.
    #[error("the template fails: {reason}")]
    Failed { reason: String },
}

impl From<minijinja::Error> for JinjaError {
    fn from(error: minijinja::Error) -> Self {
        let reason = match error.detail() {
            Some(detail) => detail.to_owned(),
            None => error.kind().to_string(),
        };

        Self::Failed { reason }
    }
}
