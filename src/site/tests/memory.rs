//! Which device files and descriptors stay compiled.

use std::sync::Arc;

use super::{DESCRIPTOR, DEVICE, RULES_FILE, assert_one_error, sound_site};
use crate::devices::Sighting;
use crate::identity::{Field, Place};
use crate::site::{Decision, Site};

const RULES: &str = "rules:
- name: named
  match: {address: 1}
  device: acme/th20
  configure: [read_write: {setpoint: 4}]
- name: recognised
  match: {vendor: Acme}
  configure: [read_write: {setpoint: 5}]";

/// Sites with equal texts share their entries, so each test gives its texts a `mark` of its own.
fn marked_site(mark: &str, descriptor: &str, device: &str) -> Site {
    sound_site(&[
        ("descriptors/room.yaml", &format!("# {mark}{descriptor}")),
        ("devices/th20.yaml", &format!("# {mark}{device}")),
        (RULES_FILE, RULES),
    ])
}

fn decide(site: &Site, unit: u32) -> Decision {
    let mut sighting = Sighting::unnamed(Place::new("plant", &unit.to_string()));
    sighting.identity.set(Field::Vendor, "Acme");
    sighting.device = Some("acme/th20".into());

    site.decide(&sighting).unwrap()
}

/// The names of the device files and of the descriptors that are in memory.
fn compiled_names(site: &Site) -> Vec<&str> {
    let devices = site.devices.values().filter(|each| each.is_compiled());
    let descriptors = site.descriptors.entries().filter(|each| each.is_compiled());

    let mut names: Vec<&str> = devices.map(|each| &*each.name).collect();
    names.extend(descriptors.map(|each| each.name.as_str()));
    names
}

#[test]
fn no_unused_file_of_the_site_or_the_library_stays_compiled() {
    let site = marked_site("unused", DESCRIPTOR, DEVICE);

    let on_link = site.devices_on(&site.settings.links["plant"]);

    assert!(on_link.iter().any(|entry| entry.from_library));
    assert_eq!(on_link[0].known_values(Field::Vendor), Some(vec!["Acme"]));
    assert_eq!(compiled_names(&site), [""; 0]);
}

#[test]
fn twins_share_one_compiled_file_until_the_last_has_gone() {
    let site = marked_site("in use", DESCRIPTOR, DEVICE);

    let twins: Vec<_> = (1..=1000).map(|unit| decide(&site, unit)).collect();

    let file = &twins[0].device;
    assert!(twins.iter().all(|twin| Arc::ptr_eq(&twin.device, file)));
    let descriptor = site.descriptors.get("acme/room");
    assert!(descriptor.is_some_and(|shared| Arc::ptr_eq(&shared, &file.descriptor)));
    assert_eq!(compiled_names(&site), ["acme/th20", "acme/room"]);

    drop(twins);
    assert_eq!(compiled_names(&site), [""; 0]);
}

#[test]
fn a_reload_keeps_a_file_compiled_unless_its_descriptor_has_changed() {
    let load = |descriptor: &str| marked_site("reloaded", descriptor, DEVICE);
    let first = load(DESCRIPTOR);
    let twin = decide(&first, 1);

    let unchanged = decide(&load(DESCRIPTOR), 1);
    let changed = decide(&load(&DESCRIPTOR.replace("maximum: 100", "maximum: 90")), 1);

    assert!(Arc::ptr_eq(&unchanged.device, &twin.device));
    assert_eq!(changed.device.points["temperature"].schema()["maximum"], 90);
}

#[test]
fn every_file_of_the_library_compiles_again_to_what_was_checked() {
    let site = sound_site(&[]);

    for entry in site.devices.values() {
        let file = entry.file();

        assert_eq!(file.fingerprint, entry.fingerprint, "{}", entry.name);
        assert_eq!(file.from_library, entry.from_library, "{}", entry.name);
    }
}

#[test]
fn an_unused_files_samples_are_still_run() {
    let sample = "samples: [{input: {0: [215]}, expect: {values: {temperature: 20}}}]";

    assert_one_error(
        "devices/th20.yaml",
        &format!("{DEVICE}{sample}"),
        "sample failed: temperature is 21.5",
    );
}

#[test]
fn files_that_share_a_text_stay_compiled() {
    let second = DEVICE.replace("acme/th20", "acme/second");
    let site = marked_site("two in one", DESCRIPTOR, &format!("{DEVICE}---{second}"));

    assert_eq!(
        compiled_names(&site),
        ["acme/th20", "acme/second", "acme/room"]
    );
}
