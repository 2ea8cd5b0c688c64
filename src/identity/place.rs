//! Where on a link a piece of hardware is.

use std::fmt;
use std::sync::Arc;

/// Where a sighting is. No two sightings have the same place.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    pub link: Arc<str>,
    /// `host:port`, on a link that has several.
    pub host: Option<Arc<str>>,
    /// The topic pattern that `address` fills: two brands may both have a "kitchen" on one broker.
    pub family: Option<Arc<str>>,
    pub address: Arc<str>,
}

impl Place {
    pub fn new(link: &str, address: &str) -> Self {
        Self {
            link: link.into(),
            host: None,
            family: None,
            address: address.into(),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.host {
            Some(host) => write!(f, "{} {host} #{}", self.link, self.address),
            None => write!(f, "{} {}", self.link, self.address),
        }
    }
}
