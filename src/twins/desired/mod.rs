//! Desired values: the overrides that callers have set, and how they lie over a rule's `configure`.

mod error;
mod layers;
mod overrides;
mod patch;
mod secrets;
mod setting;

use std::collections::HashMap;

pub use error::PatchError;
pub(super) use layers::settings;
pub use overrides::Overrides;
pub(super) use patch::{Patcher, nest, nest_desired, validate_desired};
pub use setting::{Setting, Source};

use crate::identity::TwinId;

/// The overrides of hardware twins. They outlive their twin, since its rule may come back.
#[derive(Clone, Debug, Default)]
pub struct Desired {
    overrides: HashMap<TwinId, Overrides>,
}

impl Desired {
    pub fn overrides(&self, id: &str) -> &Overrides {
        static NONE: Overrides = Overrides::none();

        self.overrides.get(id).unwrap_or(&NONE)
    }

    pub(super) fn set(&mut self, id: TwinId, overrides: Overrides) {
        self.overrides.insert(id, overrides);
    }

    pub(super) fn restore(&mut self, stored: Vec<(TwinId, Overrides)>) {
        self.overrides.extend(stored);
    }

    pub(super) fn forget(&mut self, id: &TwinId) {
        self.overrides.remove(id);
    }
}
