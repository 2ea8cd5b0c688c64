//! A camera is recognised by its link, and needs no device file.

use crate::devices::Sighting;
use crate::identity::Place;

/// The descriptor of every camera.
pub const DESCRIPTOR: &str = "twinbridge/camera@1.0.0";

/// It has the descriptor's name in place of a device file's.
pub fn camera_at(place: Place) -> Sighting {
    Sighting {
        device: DESCRIPTOR.split('@').next().map(Into::into),
        ..Sighting::unnamed(place)
    }
}
