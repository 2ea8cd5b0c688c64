//! The stages from a site's files to a [`Site`]. Each goes on after a fault, so one run finds all.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::{
    Lock, Protocols, SECRETS_FILE, SETTINGS_FILE, Settings, Site, Sources, rule_tests, validate,
};
use crate::descriptors::{DESCRIPTOR_FILE, Descriptor, Descriptors};
use crate::devices::{DeviceEntry, DeviceFile, DeviceFiles, Origin, run_samples};
use crate::files::{Faults, Kind, Node, Shape, Span, read_toml, read_variables, read_yaml};
use crate::identity::Version;
use crate::rules::{
    EffectKind, Mode, RULE_FILE, References, Rule, Rules, compile_groups, warn_of_losers,
};

/// Each of the library's files, by its path.
pub const LIBRARY_FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/library.rs"));
const LIBRARY: Library = Library {
    files: LIBRARY_FILES,
    run_samples: false,
};

#[derive(Clone, Copy)]
pub(super) struct Library<'a> {
    pub files: &'a [(&'a str, &'a str)],
    /// They cannot change, so a start need not pay for them.
    pub run_samples: bool,
}

pub struct Compiled {
    /// As much of it as is sound. It may run only if there are no errors.
    pub site: Site,
    pub faults: Faults,
    /// How many of the rules' tests ran.
    pub tests: usize,
    /// How many of the device files' samples ran.
    pub samples: usize,
    /// Every rule compiled, so it is clear which of them wins, whatever else is wrong.
    pub rules_complete: bool,
}

impl Compiled {
    pub fn checked(self) -> Result<(Site, Faults), Faults> {
        if self.faults.has_errors() {
            Err(self.faults)
        } else {
            Ok((self.site, self.faults))
        }
    }
}

#[deprecated = "use compile_v2(protocols::all(), ..)"]
pub fn compile(sources: &Sources, environment: &dyn Fn(&str) -> Option<String>) -> Compiled {
    compile_v2(crate::protocols::all(), sources, environment)
}

pub fn compile_v2(
    protocols: &'static Protocols,
    sources: &Sources,
    environment: &dyn Fn(&str) -> Option<String>,
) -> Compiled {
    compile_on(protocols, LIBRARY, sources, environment)
}

/// Also runs the library's samples.
pub fn compile_thoroughly(
    protocols: &'static Protocols,
    sources: &Sources,
    environment: &dyn Fn(&str) -> Option<String>,
) -> Compiled {
    compile_on(
        protocols,
        Library {
            run_samples: true,
            ..LIBRARY
        },
        sources,
        environment,
    )
}

#[cfg(any(fuzzing, test))]
pub fn compile_without_library(
    protocols: &'static Protocols,
    sources: &Sources,
    environment: &dyn Fn(&str) -> Option<String>,
) -> Compiled {
    compile_on(
        protocols,
        Library {
            files: &[],
            ..LIBRARY
        },
        sources,
        environment,
    )
}

fn compile_on(
    protocols: &'static Protocols,
    library: Library,
    sources: &Sources,
    environment: &dyn Fn(&str) -> Option<String>,
) -> Compiled {
    let mut faults = Faults::default();
    let document = read_settings(protocols, sources, environment, &mut faults);
    let settings = Settings::compile(
        protocols,
        document.as_ref().unwrap_or(Node::absent()),
        &sources.dir,
        &mut faults,
    );
    stages(settings, document.as_ref(), sources, library, faults)
}

/// Compiles the YAML files of `sources` beside settings that are compiled already.
pub fn compile_with(settings: Settings, sources: &Sources) -> Compiled {
    stages(settings, None, sources, LIBRARY, Faults::default())
}

impl Settings {
    /// The settings alone, for commands that need no more. They come with their faults.
    pub fn read(
        protocols: &'static Protocols,
        sources: &Sources,
        environment: &dyn Fn(&str) -> Option<String>,
    ) -> (Settings, Faults) {
        let mut faults = Faults::default();
        let document = read_settings(protocols, sources, environment, &mut faults);
        (
            Settings::compile(
                protocols,
                document.as_ref().unwrap_or(Node::absent()),
                &sources.dir,
                &mut faults,
            ),
            faults,
        )
    }
}

fn read_settings(
    protocols: &'static Protocols,
    sources: &Sources,
    environment: &dyn Fn(&str) -> Option<String>,
    faults: &mut Faults,
) -> Option<Node> {
    match sources.files.get(SETTINGS_FILE)? {
        Ok(bytes) => {
            let file = sources.files.get(SECRETS_FILE);
            let secrets = file
                .and_then(|file| Some(read_variables(SECRETS_FILE, file.as_ref().ok()?, faults)))
                .unwrap_or_default();
            let lookup = |name: &str| environment(name).or_else(|| secrets.get(name).cloned());
            let document = read_toml(
                SETTINGS_FILE,
                bytes,
                protocols.settings_shape(),
                &lookup,
                faults,
            );
            // Whoever may not read it can still check a site that takes nothing from it.
            if let Some(Err(why)) = file.filter(|_| faults.has_errors()) {
                faults.file_warning(
                    SECRETS_FILE,
                    format!("{SECRETS_FILE} cannot be read: {why}"),
                    "run this as the service's user, or as root",
                );
            }
            document
        }
        Err(why) => {
            let message = format!(
                "{} cannot be read: {why}",
                sources.dir.join(SETTINGS_FILE).display()
            );
            faults.file_error(
                SETTINGS_FILE,
                message,
                "name the site with --site DIR, or make one with: twinbridge init DIR",
            );
            None
        }
    }
}

/// The documents of one folder: the site's, then the library's.
struct Folder {
    documents: Vec<(Node, bool)>,
    /// Some file could not be parsed.
    incomplete: bool,
}

impl Folder {
    fn read(
        name: &str,
        shape: &'static Shape,
        sources: &Sources,
        library: Library,
        faults: &mut Faults,
    ) -> Self {
        let own = sources
            .files
            .iter()
            .map(|(path, content)| (path.as_str(), content.as_deref(), false));
        let built_in = library
            .files
            .iter()
            .map(|(path, text)| (*path, Ok(text.as_bytes()), true));
        let mut folder = Self {
            documents: Vec::new(),
            incomplete: false,
        };
        for (path, content, from_library) in own
            .chain(built_in)
            .filter(|(path, ..)| path.split('/').next() == Some(name))
        {
            let shown = if from_library {
                format!("library:{path}")
            } else {
                path.to_owned()
            };
            let bytes = content.map_err(|why| {
                faults.file_error(
                    &shown,
                    format!("{path} cannot be read: {why}"),
                    "check that it exists and that this user may read it",
                )
            });
            if bytes.is_ok_and(<[u8]>::is_empty) {
                faults.file_warning(
                    &shown,
                    format!("{path} is empty"),
                    "a copy may have failed; fill it or delete it",
                );
            }
            match bytes
                .ok()
                .and_then(|bytes| read_yaml(&shown, bytes, shape, faults))
            {
                Some(documents) => folder.documents.extend(
                    documents
                        .into_iter()
                        .map(|document| (document, from_library)),
                ),
                None => folder.incomplete = true,
            }
        }
        folder
    }

    fn of(&self, library: bool) -> impl Iterator<Item = &Node> {
        self.documents
            .iter()
            .filter(move |(_, from_library)| *from_library == library)
            .map(|(node, _)| node)
    }

    /// All documents but the library's that have the same `key`, and version if any, as one of the
    /// site's.
    fn in_force(&self, key: &'static str) -> impl Iterator<Item = (&Node, bool)> {
        let name = move |node: &Node| {
            (
                node.at(key).string(),
                node.at("version").text().and_then(Version::parse),
            )
        };
        let own: HashSet<_> = self.of(false).map(name).collect();
        let all = self
            .documents
            .iter()
            .map(|(node, from_library)| (node, *from_library));
        all.filter(move |(node, from_library)| !(*from_library && own.contains(&name(node))))
    }
}

pub(super) fn stages(
    settings: Settings,
    document: Option<&Node>,
    sources: &Sources,
    library: Library,
    mut faults: Faults,
) -> Compiled {
    let descriptors = descriptors(
        &Folder::read(
            "descriptors",
            &DESCRIPTOR_FILE,
            sources,
            library,
            &mut faults,
        ),
        &mut faults,
    );
    Lock::check(
        sources,
        descriptors.iter().map(|descriptor| &**descriptor),
        &mut faults,
    );
    for (.., app) in document
        .into_iter()
        .flat_map(|document| document.at("apps").entries())
    {
        app.at("descriptors")
            .items()
            .iter()
            .for_each(|reference| drop(descriptors.resolve(reference, &mut faults)));
    }
    let (devices, devices_incomplete, samples) = devices(
        &Folder::read(
            "devices",
            settings.protocols.device_format().shape,
            sources,
            library,
            &mut faults,
        ),
        &settings.protocols.device_format().sections,
        &descriptors,
        library.run_samples,
        &mut faults,
    );
    let folder = Folder::read("rules", &RULE_FILE, sources, library, &mut faults);
    let mut rules = Vec::new();
    let mut rules_incomplete = folder.incomplete
        || folder
            .of(false)
            .any(|file| !file.is_map() || matches!(file.at("rules").kind, Kind::Faulty));
    for from_library in [false, true] {
        let groups = compile_groups(folder.of(from_library), folder.incomplete, &mut faults);
        let references = References {
            descriptors: &descriptors,
            devices: &devices,
            devices_incomplete,
            groups: &groups,
        };
        let mut names = Names::default();
        for node in folder
            .of(from_library)
            .flat_map(|file| file.at("rules").items())
        {
            names.claim("rule", node.at("name"), &mut faults);
            match Rule::compile(node, &references, from_library, &mut faults) {
                Some(rule) if from_library && writes(&rule) => faults.error(
                    rule.span,
                    "a library rule may not write to hardware",
                    "use read_only and emit",
                ),
                Some(rule) => rules.push(rule),
                None => rules_incomplete = true,
            }
        }
        for (.., link) in document
            .into_iter()
            .flat_map(|document| document.at("links").entries())
        {
            link.at("devices")
                .items()
                .iter()
                .for_each(|name| drop(references.device(name, &mut faults)));
        }
    }
    let site = Site {
        settings,
        descriptors,
        devices,
        rules: Rules::new(rules),
    };
    validate::check(&site, devices_incomplete, rules_incomplete, &mut faults);
    warn_of_losers(&site.rules, &mut faults);
    // With a rule left out, a test would fail for a fault that is reported already.
    let tests = if rules_incomplete {
        0
    } else {
        rule_tests::run(folder.of(false), &site, &mut faults)
    };
    Compiled {
        site,
        faults,
        tests,
        samples,
        rules_complete: !rules_incomplete,
    }
}

fn descriptors(folder: &Folder, faults: &mut Faults) -> Descriptors {
    let mut descriptors = Descriptors::default();
    descriptors.incomplete = folder.incomplete;
    for (node, from_library) in folder.in_force("descriptor") {
        match Descriptor::compile(node, faults) {
            Some(mut descriptor) => {
                descriptor.from_library = from_library;
                let reference = descriptor.reference();
                descriptors.incomplete |= node.at("version").is_faulty();
                if !descriptors.insert(descriptor) {
                    faults.error(
                        node.at("descriptor").span,
                        format!("there is another descriptor {reference}"),
                        "rename one, or give it another version",
                    );
                }
            }
            None => descriptors.incomplete = true,
        }
    }
    descriptors
}

/// Returns the files, whether some are missing for their faults, and how many samples ran.
fn devices(
    folder: &Folder,
    sections: &[&'static crate::devices::SectionFormat],
    descriptors: &Descriptors,
    library_samples: bool,
    faults: &mut Faults,
) -> (DeviceFiles, bool, usize) {
    let mut samples = 0;
    let mut devices = DeviceFiles::new();
    let mut incomplete = folder.incomplete;
    let mut names = Names::default();
    for (node, from_library) in folder.in_force("device") {
        names.claim("device file", node.at("device"), faults);
        let errors = faults.errors();
        match DeviceFile::compile(
            node,
            sections,
            descriptors,
            if from_library {
                Origin::Library
            } else {
                Origin::Site
            },
            faults,
        ) {
            Some(device) => {
                // A sample would only repeat a fault of its file.
                if faults.errors() == errors
                    && !node.is_faulty()
                    && (!from_library || library_samples)
                {
                    samples += run_samples(&device, node.at("samples"), faults);
                }
                devices.insert(
                    device.name.clone(),
                    Arc::new(DeviceEntry::new(Arc::new(device))),
                );
            }
            None => incomplete = true,
        }
    }
    (devices, incomplete, samples)
}

fn writes(rule: &Rule) -> bool {
    let mut effects = rule.handlers.iter().flat_map(|handler| &handler.effects);
    rule.steps.iter().any(|step| step.mode != Mode::ReadOnly)
        || effects.any(|effect| effect.kind != EffectKind::Emit)
}

#[derive(Default)]
struct Names<'a>(HashMap<&'a str, Span>);

impl<'a> Names<'a> {
    fn claim(&mut self, noun: &str, name: &'a Node, faults: &mut Faults) {
        if let Some((text, first)) = name
            .text()
            .and_then(|text| Some((text, self.0.insert(text, name.span)?)))
        {
            faults.error(
                name.span,
                format!("there is another {noun} \"{text}\""),
                format!("it is at {}; rename one", faults.place(first)),
            );
        }
    }
}
