//! `descriptors.lock`: the versions that were published, which apps now depend on.

use serde_json::{Map, Value};

use super::Sources;
use crate::contracts::{breaking_changes, first_difference};
use crate::descriptors::Descriptor;
use crate::files::{Faults, decode_text};
use crate::identity::Version;

pub const LOCK_FILE: &str = "descriptors.lock";

/// Each published descriptor's contract, by `name@version`.
#[derive(Default)]
pub struct Lock(pub Map<String, Value>);

impl Lock {
    pub fn read(sources: &Sources) -> Result<Self, String> {
        let Some(content) = sources.files.get(LOCK_FILE) else {
            return Ok(Self::default());
        };
        serde_json::from_str(&decode_text(content.as_ref()?).0)
            .map(Self)
            .map_err(|error| error.to_string())
    }

    pub(super) fn check<'a>(
        sources: &Sources,
        descriptors: impl Iterator<Item = &'a Descriptor>,
        faults: &mut Faults,
    ) {
        match Self::read(sources) {
            Ok(mut lock) => {
                let present: Vec<_> = descriptors
                    .inspect(|descriptor| lock.check_one(descriptor, faults))
                    .collect();
                present
                    .iter()
                    .for_each(|descriptor| drop(lock.0.shift_remove(&descriptor.reference())));
                for gone in lock
                    .0
                    .keys()
                    .filter(|_| !faults.has_errors())
                    .collect::<Vec<_>>()
                {
                    faults.file_warning(
                        LOCK_FILE,
                        format!("{gone} is published, but the site no longer has it"),
                        "apps may depend on it; keep its file beside the newer version's",
                    );
                }
            }
            Err(why) => faults.file_error(
                LOCK_FILE,
                format!("{LOCK_FILE} cannot be read: {why}"),
                "restore it from version control; it is not for editing",
            ),
        }
    }

    fn check_one(&self, descriptor: &Descriptor, faults: &mut Faults) {
        let prefix = format!("{}@", descriptor.name);
        let published = self
            .0
            .iter()
            .filter_map(|(reference, contract)| Some((reference.strip_prefix(&prefix)?, contract)));
        let earlier = published
            .filter(|(version, _)| Version::parse(version) <= Version::parse(&descriptor.version));
        let Some((version, contract)) = earlier.max_by_key(|(version, _)| Version::parse(version))
        else {
            return;
        };
        let major =
            |version: &str| Version::parse(version.split(['.', '-']).next().unwrap_or_default());
        if Version::parse(version) == Version::parse(&descriptor.version) {
            if let Some(place) = first_difference(contract, &descriptor.contract()) {
                let message = format!(
                    "{} is published, and {place} has changed",
                    descriptor.reference()
                );
                faults.error(
                    descriptor.span,
                    message,
                    "undo the change, or give it a new version",
                );
            }
        } else if major(version) == major(&descriptor.version) {
            for change in breaking_changes(contract, &descriptor.contract()) {
                faults.warn(
                    descriptor.span,
                    format!("this breaks apps that use {prefix}{version}: {change}"),
                    "raise the major version",
                );
            }
        }
    }
}
