//! A site: its files compiled, stage by stage, into one checked value, and the decision of what a
//! sighting becomes.
//!
//! May import `rules` and all below it.

pub mod address;
mod apps;
pub mod broker;
pub mod checks;
mod compile;
mod decision;
mod export;
mod globs;
mod hash;
mod history;
mod keys;
mod link;
mod loader;
mod lock;
pub mod login;
mod metrics;
mod model;
pub mod notify;
mod origin;
pub mod paths;
pub mod port;
mod protocol;
mod protocols;
mod rule_tests;
pub mod secret;
mod server;
pub mod settings;
mod sources;
mod stages;
#[cfg(test)]
pub mod tests;
mod uplink;
mod validate;
mod value_filter;
mod webrtc;

pub use apps::{AppKind, AppSettings, Credential};
#[cfg(any(fuzzing, test))]
pub use compile::compile_without_library;
pub use compile::{Compiled, compile, compile_thoroughly, compile_with};
pub use decision::{Decision, Untaken};
pub use export::ExportSettings;
pub use history::HistorySettings;
pub use link::LinkSettings;
pub use loader::LIBRARY_FILES;
pub use lock::Lock;
pub use model::Site;
pub use origin::Origin;
pub use port::{LineFormat, PortSettings};
pub use protocol::{
    Hardware, LinkConfig, LinkSource, LinkType, Protocol, ScanTarget, ServedProperty, ServerConfig,
    ServerSource, ServerType,
};
pub use protocols::Protocols;
pub use secret::Secret;
pub use server::ServerSettings;
pub use settings::Settings;
pub use sources::{
    DEVICES_FOLDER, Digests, FOLDERS, LOCK_FILE, SECRETS_FILE, SETTINGS_FILE, Sources, is_site_file,
};
pub use uplink::UplinkSettings;
pub use value_filter::ValueFilter;
pub use webrtc::{TurnLogin, WebRtcSettings};
