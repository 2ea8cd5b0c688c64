//! From a site's files to a [`Site`], stage by stage.

use super::hash::site_hash;
use super::keys::{APPS, LINKS};
use super::loader::{LIBRARY_FILES, Loader};
use super::model::Site;
use super::protocols::Protocols;
use super::settings::{self, Environment, Settings};
use super::sources::Sources;
use super::stages::devices::{CompiledDevices, Samples};
use super::validate::{self, Gaps};
use super::{apps, link, rule_tests, stages};
use crate::automation::scenario::Scenario;
use crate::automation::{Automation, References};
use crate::calendar::Schedules;
use crate::descriptors::Descriptors;
use crate::files::{Faults, Node};
use crate::rules::{resolve_device, warn_of_losers};

const LIBRARY: Library = Library {
    files: LIBRARY_FILES,
    samples: Samples::OfSite,
};

#[derive(Clone, Copy)]
pub(super) struct Library<'a> {
    pub files: &'a [(&'static str, &'static str)],
    pub samples: Samples,
}

pub struct Compiled {
    /// As much of it as is sound. It may run only if there are no errors.
    pub site: Site,
    pub faults: Faults,
    /// How many of the rules' tests ran.
    pub tests: usize,
    /// How many of the device files' samples ran.
    pub samples: usize,
    /// They have not run, and are no part of the site that runs.
    pub scenarios: Vec<Scenario>,
    /// Every rule compiled, so it is clear which of them wins, whatever else is wrong.
    pub rules_complete: bool,
}

impl Compiled {
    /// The site with its warnings, or all faults if any is an error.
    pub fn checked(self) -> Result<(Site, Faults), Faults> {
        if self.faults.has_errors() {
            Err(self.faults)
        } else {
            Ok((self.site, self.faults))
        }
    }
}

pub fn compile(
    protocols: &'static Protocols,
    sources: &Sources,
    environment: Environment,
) -> Compiled {
    compile_on(LIBRARY, protocols, sources, environment)
}

/// Also runs the library's samples.
pub fn compile_thoroughly(
    protocols: &'static Protocols,
    sources: &Sources,
    environment: Environment,
) -> Compiled {
    let library = Library {
        samples: Samples::All,
        ..LIBRARY
    };
    compile_on(library, protocols, sources, environment)
}

#[cfg(any(fuzzing, test))]
pub fn compile_without_library(
    protocols: &'static Protocols,
    sources: &Sources,
    environment: Environment,
) -> Compiled {
    let library = Library {
        files: &[],
        ..LIBRARY
    };
    compile_on(library, protocols, sources, environment)
}

/// Compiles the YAML files of `sources` beside settings that are compiled already.
pub fn compile_with(settings: Settings, sources: &Sources) -> Compiled {
    let faults = Faults::default();
    compile_folders(settings, Node::absent(), sources, LIBRARY, faults)
}

pub(super) fn compile_on(
    library: Library,
    protocols: &'static Protocols,
    sources: &Sources,
    environment: Environment,
) -> Compiled {
    let mut faults = Faults::default();
    let document = settings::read_document(protocols, sources, environment, &mut faults);
    let document = document.as_ref().unwrap_or(Node::absent());

    let settings = Settings::compile(protocols, document, &sources.dir, &mut faults);
    compile_folders(settings, document, sources, library, faults)
}

/// `document` is the tree that `settings` were compiled from.
fn compile_folders(
    settings: Settings,
    document: &Node,
    sources: &Sources,
    library: Library,
    mut faults: Faults,
) -> Compiled {
    let mut loader = Loader::new(sources, library.files);
    let descriptors = stages::descriptors::compile(sources, &mut loader, &mut faults);
    let devices = stages::devices::compile(
        settings.protocols.device_format(),
        &descriptors,
        library.samples,
        &mut loader,
        &mut faults,
    );
    check_references(document, &descriptors, &devices, &mut faults);

    let rule_files = stages::rules::read(&mut loader, &settings, &mut faults);
    let schedules = Schedules::compile(&rule_files.of_site, &settings.locality, &mut faults);
    let rules = stages::rules::compile(&rule_files, &descriptors, &devices, &settings, &mut faults);

    let references = References {
        descriptors: &descriptors,
        schedules: &schedules,
        locality: &settings.locality,
        vars: &settings.vars,
        notify: settings.notify.keys().map(|name| &**name).collect(),
    };
    let automation =
        Automation::compile(&rule_files.of_site, &rules.rules, &references, &mut faults);

    let zone = settings.locality.zone();
    let scenarios = Scenario::compile_all(&rule_files.of_site, zone, &mut faults);

    let gaps = Gaps {
        in_devices: devices.incomplete,
        in_rules: rules.incomplete,
        in_settings: document.is_null(),
    };

    let site = Site {
        hash: site_hash(sources),
        settings,
        descriptors,
        devices: devices.files,
        rules: rules.rules,
        schedules,
        automation,
    };
    validate::check(&site, gaps, &mut faults);
    warn_of_losers(&site.rules, &mut faults);

    // With a rule left out, a test would fail for a fault that is reported already.
    let tests = if gaps.in_rules {
        0
    } else {
        rule_tests::run(&rule_files.of_site, &site, &mut faults)
    };

    Compiled {
        site,
        faults,
        tests,
        samples: devices.samples,
        scenarios,
        rules_complete: !gaps.in_rules,
    }
}

/// The descriptors and device files that `twinbridge.toml` names must exist.
fn check_references(
    settings: &Node,
    descriptors: &Descriptors,
    devices: &CompiledDevices,
    faults: &mut Faults,
) {
    for (.., app) in settings.at(APPS).entries() {
        for reference in app.at(apps::DESCRIPTORS).items() {
            descriptors.resolve_entry(reference, faults);
        }
    }

    for (.., link) in settings.at(LINKS).entries() {
        for name in link.at(link::DEVICES).items() {
            resolve_device(&devices.files, devices.incomplete, name, faults);
        }
    }
}
