pub use crate::site::broker::OWN_ORIGIN; // SHIM
