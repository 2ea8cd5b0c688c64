//! Something that answered on a link, whether or not a rule wants it.

use std::sync::Arc;

use super::file::DeviceFile;
use crate::identity::{Identity, Place};

#[derive(Clone, Debug, PartialEq)]
pub struct Sighting {
    pub place: Place,
    pub identity: Identity,
    /// The name of the device file that recognised it.
    pub device: Option<Arc<str>>,
    /// The device file that was made from what it says of itself by a standard.
    pub generated: Option<Arc<DeviceFile>>,
    /// What an integrator should know, such as what of it is not supported.
    pub notes: Vec<String>,
}

impl Sighting {
    pub fn unnamed(place: Place) -> Self {
        Self {
            identity: Identity::at(&place),
            place,
            device: None,
            generated: None,
            notes: Vec::new(),
        }
    }
}
