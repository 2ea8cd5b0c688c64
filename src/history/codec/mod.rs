//! The bytes of format 1. A decoder gives `None` for bytes that no encoder made.

pub mod bundle;
pub mod bytes;
pub mod column;
pub mod decimal;
pub mod run;
