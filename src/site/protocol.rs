//! What the core knows of protocols. It is handed them, and names none.

use std::any::Any;
use std::fmt::Debug;
use std::path::Path;
use std::sync::Arc;

use crate::devices::SectionFormat;
use crate::files::{Faults, KeySpec, Node};
use crate::identity::Place;

/// The half of a protocol that does no I/O. Its other half is its driver.
#[derive(Debug)]
pub struct Protocol {
    pub name: &'static str,
    pub link_types: &'static [LinkType],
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

/// Equality between values whose types are not known to be the same.
pub trait DynEq: Any {
    fn dyn_eq(&self, other: &dyn Any) -> bool;
}

impl<T: Any + PartialEq> DynEq for T {
    fn dyn_eq(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}
