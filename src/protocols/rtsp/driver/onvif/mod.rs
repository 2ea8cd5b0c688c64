//! ONVIF: finds cameras by WS-Discovery, and asks each who it is and where its streams are.
//! A camera is only ever asked at the address that it answered from, whatever URLs it gives.

mod device;
mod error;
mod probe;
mod soap;
mod xml;

pub use device::{Device, Identified};
pub use probe::{MAX_CAMERAS, probe};
