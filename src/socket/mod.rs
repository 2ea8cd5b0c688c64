//! The Socket.IO edge: the hub protocol that PhyStack apps speak.
//!
//! May import `realtime`, `wire`, `hub` and all below them.

mod backlog;
pub mod connection;
mod encode;
mod error;
mod lockout;
mod messages;
pub mod methods;
mod packets;
mod server;
mod session;
mod sign_in;
mod transport;

pub use server::Sockets;
pub use sign_in::Peer;
pub use transport::{Sessions, Transport};
