//! `descriptors.lock`: the versions that were published, which apps now depend on.

use std::collections::HashSet;

use serde_json::{Map, Value};

use super::sources::{LOCK_FILE, SourceError, Sources};
use crate::contracts::{breaking_changes, first_difference};
use crate::descriptors::{Descriptor, Descriptors};
use crate::files::{Faults, decode_text};
use crate::identity::Version;

/// Each published descriptor's contract, by `name@version`.
#[derive(Default)]
pub struct Lock(pub Map<String, Value>);

#[derive(Debug, thiserror::Error)]
pub enum LockError {
    #[error(transparent)]
    Unreadable(#[from] SourceError),
    #[error(transparent)]
    Malformed(#[from] serde_json::Error),
}

struct Published<'a> {
    version: &'a str,
    contract: &'a Value,
}

impl Lock {
    /// It is empty if the site has no such file.
    pub fn read(sources: &Sources) -> Result<Self, LockError> {
        let Some(content) = sources.get(LOCK_FILE) else {
            return Ok(Self::default());
        };

        let bytes = content.as_ref().map_err(Clone::clone)?.bytes();
        let text = decode_text(&bytes).text;
        Ok(Self(serde_json::from_str(&text)?))
    }

    /// A published version may not change, and the next one may break apps only as a major version.
    pub(super) fn check(&self, descriptor: &Descriptor, faults: &mut Faults) {
        let Some(Published { version, contract }) = self.latest_up_to(descriptor) else {
            return;
        };

        if Version::parse(version) == Version::parse(&descriptor.version) {
            if let Some(place) = first_difference(contract, &descriptor.contract()) {
                let reference = descriptor.reference();
                faults.error(
                    descriptor.span,
                    format!("{reference} is published, and {place} has changed"),
                    "undo the change, or give it a new version",
                );
            }
        } else if major(version) == major(&descriptor.version) {
            let name = &descriptor.name;
            for change in breaking_changes(contract, &descriptor.contract()) {
                faults.warn(
                    descriptor.span,
                    format!("this breaks apps that use {name}@{version}: {change}"),
                    "raise the major version",
                );
            }
        }
    }

    pub(super) fn warn_of_missing(&self, descriptors: &Descriptors, faults: &mut Faults) {
        let present: HashSet<_> = descriptors.entries().map(|each| each.reference()).collect();

        for gone in self.0.keys().filter(|each| !present.contains(*each)) {
            faults.file_warning(
                LOCK_FILE,
                format!("{gone} is published, but the site no longer has it"),
                "apps may depend on it; keep its file beside the newer version's",
            );
        }
    }

    /// The highest published version of `descriptor` that is not above its own.
    fn latest_up_to(&self, descriptor: &Descriptor) -> Option<Published<'_>> {
        let prefix = format!("{}@", descriptor.name);
        let own = Version::parse(&descriptor.version);

        let published = self.0.iter().filter_map(|(reference, contract)| {
            let version = reference.strip_prefix(&prefix)?;
            Some(Published { version, contract })
        });
        published
            .filter(|each| Version::parse(each.version) <= own)
            .max_by_key(|each| Version::parse(each.version))
    }
}

fn major(version: &str) -> Option<Version> {
    Version::parse(version.split(['.', '-']).next()?)
}
