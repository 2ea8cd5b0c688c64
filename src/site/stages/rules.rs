//! Compiles `rules/`.

use super::devices::CompiledDevices;
use super::names::UniqueNames;
use crate::automation::RULE_FILE;
use crate::descriptors::Descriptors;
use crate::devices::Origin;
use crate::files::{Faults, Kind, Node, Shape, conform};
use crate::rules::keys::{GROUPS, NAME, RULES};
use crate::rules::{Groups, References, Rule, Rules};
use crate::site::loader::{Documents, Loader};
use crate::site::settings::Settings;
use crate::site::sources::RULES_FOLDER;
use crate::values::Filler;

pub struct CompiledRules {
    pub rules: Rules,
    /// Some are missing for their faults.
    pub incomplete: bool,
}

/// The site's files get their variables before their shapes are checked, since a variable may
/// stand for a list, a number or a duration.
pub fn read(loader: &mut Loader, settings: &Settings, faults: &mut Faults) -> Documents {
    let mut documents = loader.read_all(RULES_FOLDER, &Shape::Any, faults);

    let mut filler = Filler::new(&settings.vars, &settings.gateway);
    for document in &mut documents.of_site {
        filler.fill(document, faults);
    }

    let all = documents.of_site.iter_mut();
    for document in all.chain(&mut documents.of_library) {
        conform(document, &RULE_FILE, faults);
    }
    documents
}

pub fn compile(
    documents: &Documents,
    descriptors: &Descriptors,
    devices: &CompiledDevices,
    settings: &Settings,
    faults: &mut Faults,
) -> CompiledRules {
    let mut rules = Vec::new();
    let mut incomplete = documents.incomplete || documents.of_site.iter().any(may_hide_rules);

    // The site and the library each have groups and names of their own.
    for (origin, files) in [
        (Origin::Site, &documents.of_site),
        (Origin::Library, &documents.of_library),
    ] {
        let groups = files.iter().map(|file| file.at(GROUPS));
        let references = References {
            descriptors,
            devices: &devices.files,
            devices_incomplete: devices.incomplete,
            groups: &Groups::compile(groups, documents.incomplete, faults),
            vars: &settings.vars,
            locality: &settings.locality,
        };
        let mut names = UniqueNames::new("rule");

        for node in files.iter().flat_map(|file| file.at(RULES).items()) {
            if let Some(name) = names.check(node.at(NAME), faults) {
                names.take(name);
            }

            match Rule::compile(node, &references, origin, faults) {
                Some(rule) if rule.from_library && rule.writes_to_hardware() => faults.error(
                    rule.span,
                    "a library rule may not write to hardware",
                    "use read_only and emit",
                ),
                Some(rule) => rules.push(rule),
                None => incomplete = true,
            }
        }
    }

    CompiledRules {
        rules: Rules::new(rules),
        incomplete,
    }
}

/// Whether the file is so faulty that its list of rules cannot be found.
fn may_hide_rules(file: &Node) -> bool {
    !file.is_map() || matches!(file.at(RULES).kind, Kind::Faulty)
}
