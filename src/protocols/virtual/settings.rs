//! The settings of virtual links.

use std::sync::Arc;

use crate::files::{Faults, Key};
use crate::identity::Place;
use crate::site::{LinkConfig, LinkSource, LinkType};

const ADDRESSES: Key<Vec<String>> = Key::texts(
    "addresses",
    "One sighting for each. The default is one, with the link's name.",
);

pub static LINK_TYPES: [LinkType; 1] = [LinkType {
    name: "virtual",
    keys: &[&[ADDRESSES.spec()]],
    compile,
    scan: None,
}];

#[derive(Debug, PartialEq)]
pub struct VirtualSettings {
    pub addresses: Vec<String>,
}

fn compile(link: &LinkSource, _: &mut Faults) -> Option<Arc<dyn LinkConfig>> {
    let addresses = ADDRESSES
        .read(link.node)
        .unwrap_or_else(|| vec![link.name.to_owned()]);

    Some(Arc::new(VirtualSettings { addresses }))
}

impl LinkConfig for VirtualSettings {
    fn covers(&self, place: &Place) -> bool {
        let is_listed = self
            .addresses
            .iter()
            .any(|address| **address == *place.address);

        is_listed && place.host.is_none() && place.family.is_none()
    }

    fn named_addresses(&self) -> Vec<&str> {
        self.addresses.iter().map(String::as_str).collect()
    }
}
