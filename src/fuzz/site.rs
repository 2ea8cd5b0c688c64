//! Checks one file of a site. A key at the start of a line tells which kind of file it is.

use super::fixture::{SITE, SOURCES, faults_of};
use super::input::lines;
use crate::devices::keys::SAMPLES;
use crate::devices::{DeviceFile, Origin, Parameters, run_samples};
use crate::files::{Faults, Shape, read_yaml};
use crate::protocols;
use crate::site::{SETTINGS_FILE, Sources};

pub fn run(input: &[u8]) {
    let has_line = |start: &[u8]| lines(input).any(|line| line.starts_with(start));

    let faults = if has_line(b"device:") {
        check_device_file(input)
    } else if has_line(b"descriptor:") {
        check_alone("descriptors/a.yaml", input)
    } else if has_line(b"rules:") {
        check_rules(input)
    } else {
        check_alone(SETTINGS_FILE, input)
    };

    let _ = faults.list();
    let _ = faults.render();
}

fn check_device_file(input: &[u8]) -> Faults {
    let format = protocols::all().device_format();
    let mut faults = Faults::default();
    let documents = read_yaml("devices/a.yaml", input, &Shape::Any, &mut faults);

    for mut node in documents.unwrap_or_default() {
        let defaults = Parameters::declared_in(&node, &mut faults).defaults();
        format.complete(&mut node, &defaults, &mut faults);

        let device = DeviceFile::compile(
            &node,
            &format.sections,
            &SITE.descriptors,
            Origin::Site,
            &mut faults,
        );

        if let Some(device) = device
            && !faults.has_errors()
        {
            run_samples(&device, node.at(SAMPLES), &mut faults);
        }
    }

    faults
}

/// Rules need the site's descriptors and device files to refer to.
fn check_rules(input: &[u8]) -> Faults {
    let mut sources = SOURCES.clone();
    sources.retain(|path| !path.ends_with("/codings.yaml"));
    sources.insert("rules/shop.yaml", input);

    faults_of(&sources)
}

/// As the only file of a site.
fn check_alone(path: &str, input: &[u8]) -> Faults {
    let mut sources = Sources::default();
    sources.insert(path, input);

    faults_of(&sources)
}
