//! Descriptors: versioned, hardware-free interfaces of properties, actions and events.
//!
//! May import `files` and `identity`.

mod catalogue;
mod deflate;
mod descriptor;
mod entry;
mod field;
mod fields;
pub mod keys;
pub mod keywords;
mod message;
mod names;
mod on_demand;
mod recent;
mod sharing;
mod text;

pub use catalogue::Descriptors;
pub use descriptor::Descriptor;
pub use entry::DescriptorEntry;
pub use field::{Field, FieldError};
pub use fields::Fields;
pub use keys::DESCRIPTOR_FILE;
pub use keywords::is_field_keyword;
pub use message::{Message, MessageError};
pub use names::{RESERVED_NAMES, check_name, qualified_name};
pub use on_demand::OnDemand;
pub use recent::Recent;
pub use text::Text;
