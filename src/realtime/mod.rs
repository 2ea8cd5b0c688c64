//! The WebRTC edge: the gateway as the peer of a hardware twin, for data channels and camera
//! streams.
//!
//! May import `wire`, `hub` and all below them.

mod channel;
mod codecs;
mod connection;
mod dial;
mod ice_servers;
mod label;
mod offer;
mod peer;
mod ports;
mod raw;
mod registry;
mod relay;
mod signals;
mod telemetry;
mod track;
mod viewer;

pub use dial::{Caller, Dial, Service};
pub use ice_servers::{CREDENTIAL_LIFETIME, IceServer, ice_servers};
pub use label::Label;
pub use registry::Realtime;
