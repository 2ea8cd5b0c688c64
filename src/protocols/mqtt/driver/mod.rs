//! Runs an MQTT link: a client of the site's broker, or of the embedded one.

mod client;
mod connection;
mod dispatcher;
mod embedded;
mod link;
mod outbox;
mod request;
mod session;

pub use link::{requirements, run};
