//! Which stored sightings a link keeps.

use super::{SETTINGS, SETTINGS_FILE};
use crate::devices::Sighting;
use crate::identity::Place;
use crate::protocols;
use crate::site::{Sources, compile_without_library};

#[test]
fn a_link_drops_what_it_found_while_it_had_another_protocol() {
    let sources = Sources::in_memory([(SETTINGS_FILE.to_owned(), SETTINGS.into())]);
    let site = compile_without_library(protocols::all(), &sources, &|_| None).site;
    let covers = |family: Option<&str>, address| {
        let mut place = Place::new("floor", address);
        place.family = family.map(Into::into);
        site.settings.links["floor"].covers(&Sighting::unnamed(place))
    };

    assert!(covers(Some("acme/{address}/info"), "hall"));
    assert!(covers(Some("announce"), "192.0.2.7"));
    assert!(!covers(Some("onvif"), "192.0.2.7"));
    assert!(!covers(None, "7"));
}
