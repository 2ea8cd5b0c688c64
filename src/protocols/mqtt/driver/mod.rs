//! Runs an MQTT link: a client of the site's broker, or of the embedded one.

mod connection;
mod dispatcher;
mod embedded;
mod link;
mod request;
mod session;

pub use link::{requirements, run};
