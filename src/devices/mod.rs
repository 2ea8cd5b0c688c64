//! Device files: how one kind of hardware is recognised, and how it fulfils a descriptor. What a
//! file's section means is its protocol's affair.
//!
//! May import `files`, `identity`, `values` and `descriptors`.

mod compile;
mod computed;
mod entry;
mod extension;
mod file;
mod format;
mod identify;
pub mod keys;
mod origin;
mod parameters;
mod point;
mod recipe;
mod rehearsal;
mod repeat;
mod samples;
pub mod section;
mod sighting;
#[cfg(test)]
mod tests;

pub use compile::GenerateError;
pub use computed::ComputedPoint;
pub use entry::{DeviceEntry, DeviceFiles};
pub use extension::{Bases, Lineage, allow_extension};
pub use file::DeviceFile;
pub use format::DeviceFormat;
pub use identify::{EXPECT, EXPECT_KEY, Identify, identify_keys};
pub use origin::Origin;
pub use parameters::{Arguments, Parameters, Usage, allow_placeholders};
pub use point::{POINT_KEYS, Point, PointIndex, STARRED_OUT};
pub use recipe::{Recipe, Written};
pub use rehearsal::rehearse;
pub use samples::{ARGUMENTS as SAMPLE_PARAMETERS, run as run_samples};
pub use section::{
    ProtocolError, Recogniser, SampleOutcome, Section, SectionFormat, SectionSource,
};
pub use sighting::Sighting;
#[cfg(test)]
pub use tests::sound_device;
