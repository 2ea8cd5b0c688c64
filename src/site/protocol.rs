//! What the core knows of protocols. It is handed them, and names none.

use std::any::Any;
use std::fmt::Debug;
use std::path::Path;
use std::sync::Arc;

use crate::devices::SectionFormat;
use crate::files::{Faults, KeySpec, Node, Span};
use crate::identity::{Place, TwinId};
use crate::values::Access;

/// The half of a protocol that does no I/O. Its other half is its driver.
#[derive(Debug)]
pub struct Protocol {
    pub name: &'static str,
    pub link_types: &'static [LinkType],
    pub server_types: &'static [ServerType],
    pub hardware: Hardware,
    /// The standards by which its hardware describes itself, as `discover` names them.
    pub standards: &'static [&'static str],
    /// Its hardware speaks up in its own time, so a scan must listen for a while.
    pub listens: bool,
    /// A twin's line can be lent to an app as a raw channel.
    pub offers_raw: bool,
    /// Its twins have streams that can be watched.
    pub offers_video: bool,
    /// Families of places that only it finds. A stored place does not tell its protocol otherwise.
    pub own_families: &'static [&'static str],
}

impl PartialEq for Protocol {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// How a protocol's hardware comes to fulfil a descriptor.
#[derive(Clone, Copy, Debug)]
pub enum Hardware {
    /// By device files that have this section.
    DeviceFiles(&'static SectionFormat),
    /// All of it fulfils this descriptor, and the driver reports values by their names.
    Uniform { descriptor: &'static str },
    /// There is none. A rule names the descriptor, and the core serves the twin.
    Absent,
}

/// One value of `type` in `[links.NAME]`.
#[derive(Debug)]
pub struct LinkType {
    pub name: &'static str,
    /// Its keys, in groups, beside those that all links have.
    pub keys: &'static [&'static [KeySpec]],
    /// `None` if the link is too faulty to have settings.
    pub compile: fn(&LinkSource, &mut Faults) -> Option<Arc<dyn LinkConfig>>,
    /// `None` if the command `scan` does not offer this type.
    pub scan: Option<ScanTarget>,
}

/// The key that takes the places given to `scan` on the command line, by what those are.
#[derive(Clone, Copy, Debug)]
pub enum ScanTarget {
    Hosts(KeySpec),
    Paths(KeySpec),
    Url(KeySpec),
}

/// A `[links.NAME]` table as it is written.
pub struct LinkSource<'a> {
    pub name: &'a str,
    pub node: &'a Node,
    /// The site's folder, at which relative paths start.
    pub dir: &'a Path,
}

/// A protocol's own settings of a link. Its driver gets them back by `LinkSettings::config`.
pub trait LinkConfig: DynEq + Debug + Send + Sync {
    /// Whether a link with these settings looks for hardware at `place`.
    fn covers(&self, place: &Place) -> bool;

    /// The addresses that the settings name, so that a scenario need not.
    fn named_addresses(&self) -> Vec<&str> {
        Vec::new()
    }

    /// Gives a place of a scenario what the link's own places have beside their address.
    fn complete(&self, _place: &mut Place) {}
}

/// One value of `type` in `[servers.NAME]`.
#[derive(Debug)]
pub struct ServerType {
    pub name: &'static str,
    /// Its keys, beside those that all servers have.
    pub keys: &'static [KeySpec],
    /// `None` if the server is too faulty to have settings.
    pub compile: fn(&ServerSource, &mut Faults) -> Option<Arc<dyn ServerConfig>>,
}

/// A `[servers.NAME]` table as it is written.
pub struct ServerSource<'a> {
    pub node: &'a Node,
    pub allows_writes: bool,
    /// The site's links, by name. A faulty one has no settings.
    pub links: &'a [(&'a str, Option<Arc<dyn LinkConfig>>)],
}

/// A protocol's own settings of a server. Its driver gets them back by `ServerSettings::config`.
pub trait ServerConfig: Any + Debug + Send + Sync {
    /// The properties that it serves, which `check` holds against the site's twins.
    fn properties(&self) -> Vec<&ServedProperty> {
        Vec::new()
    }
}

#[derive(Debug)]
pub struct ServedProperty {
    pub twin: TwinId,
    pub name: String,
    pub access: Access,
    pub twin_span: Span,
    pub name_span: Span,
}

impl ServedProperty {
    /// The name under which a twin's presence is served.
    pub const ONLINE: &str = "$online";
}

/// Equality between values whose types are not known to be the same.
pub trait DynEq: Any {
    fn dyn_eq(&self, other: &dyn Any) -> bool;
}

impl<T: Any + PartialEq> DynEq for T {
    fn dyn_eq(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}
