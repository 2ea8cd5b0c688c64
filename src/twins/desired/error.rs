//! Why a desired value, or a patch of properties, cannot be taken.

use std::sync::Arc;

use crate::descriptors::{Descriptor, FieldError};
use crate::files::suggest;
use crate::twins::refusal::Refusal;
use crate::values::TemplateError;

/// Why one property cannot have a value.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SettingError {
    #[error("{descriptor} has no such desired property; {hint}")]
    UnknownProperty { descriptor: String, hint: String },
    #[error("{device} cannot write it")]
    NotWritable { device: Arc<str> },
    /// The device file lacks the point of a rule's step, or the access that the step needs. Only
    /// the text is kept, so that a step which moves in its file is still the same setting.
    #[error("{reason}")]
    UnfitStep { reason: String },
    /// The step's template cannot be filled from the hardware's identity.
    #[error(transparent)]
    Template(#[from] TemplateError),
    /// The value breaks the descriptor of a twin that has no points here.
    #[error(transparent)]
    Field(#[from] FieldError),
    /// The value breaks the descriptor or the register of its point. For a secret, `reason` leaves
    /// it out.
    #[error("{reason}")]
    UnfitValue { reason: String },
}

impl SettingError {
    pub(super) fn unknown_property(descriptor: &Descriptor, name: &str) -> Self {
        Self::UnknownProperty {
            descriptor: descriptor.name.clone(),
            hint: suggest(name, descriptor.desired.keys()),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum PatchError {
    #[error("the properties must be a JSON object")]
    NotAnObject,
    #[error("{}", example(.descriptor))]
    NotByDescriptor { descriptor: String },
    #[error("\"{key}\" cannot be set like this; {}", example(.descriptor))]
    UnknownKey { key: String, descriptor: String },
    #[error("{descriptor} must be an object")]
    DescriptorNotAnObject { descriptor: String },
    #[error("name: give text of at most {max_chars} characters")]
    Name { max_chars: usize },
    #[error("name must be text, and settings an object")]
    NameOrSettings,
    #[error("\"for\" and \"until\" are for twins that a rule made; this one is an app's")]
    TermOnAppTwin,
    #[error("its \"for\" ran out before it reached the gateway")]
    TermIsOver,
    #[error("{key} cannot be set")]
    ReadOnly { key: &'static str },
    #[error("{name}: {cause}")]
    Property { name: String, cause: SettingError },
    #[error("the properties would be larger than {max_kib} KiB")]
    TooLarge { max_kib: usize },
}

impl PatchError {
    pub(super) fn property(name: &str, cause: SettingError) -> Self {
        Self::Property {
            name: name.to_owned(),
            cause,
        }
    }
}

impl From<PatchError> for Refusal {
    fn from(error: PatchError) -> Self {
        Self::Invalid(error.to_string())
    }
}

fn example(descriptor: &str) -> String {
    format!("give an object such as {{\"{descriptor}\": {{\"property\": 1}}}}")
}
