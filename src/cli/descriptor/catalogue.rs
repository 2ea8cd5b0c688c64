//! The descriptors of a site, compiled without the rest of it.

use std::path::Path;
use std::sync::Arc;

use thiserror::Error;

use crate::cli::failure::Failure;
use crate::cli::terminal::note;
use crate::descriptors::Descriptor;
use crate::protocols;
use crate::site::{LOCK_FILE, SETTINGS_FILE, Site, Sources, compile};

#[derive(Debug, Error)]
#[error("unknown descriptor \"{reference}\"; {hint}")]
pub struct UnknownDescriptor {
    reference: String,
    hint: String,
}

pub struct Catalogue {
    site: Site,
    pub sources: Sources,
}

impl Catalogue {
    /// Faults elsewhere in the site, such as a secret that is not in this shell, do not matter.
    pub fn load(dir: &Path) -> Result<Self, Failure> {
        let mut sources = Sources::read(dir);

        // Settings that cannot be read stay in, since their fault says that `dir` is no site.
        let is_site = sources.has_settings();
        sources.retain(|path| match path {
            SETTINGS_FILE => !is_site,
            LOCK_FILE => true,
            _ => path.starts_with("descriptors/"),
        });

        let compiled = compile(protocols::all(), &sources, &|_| None);
        let (site, warnings) = compiled.checked().map_err(Failure::site_faults)?;

        note(&warnings.render());
        Ok(Self { site, sources })
    }

    /// `reference` is `NAME` or `NAME@VERSION`.
    pub fn find(&self, reference: &str) -> Result<Arc<Descriptor>, UnknownDescriptor> {
        let descriptors = &self.site.descriptors;

        descriptors.get(reference).ok_or_else(|| UnknownDescriptor {
            reference: reference.to_owned(),
            hint: descriptors.hint(reference),
        })
    }

    /// Whether the site has it, and not only the library.
    pub fn is_own(&self, reference: &str) -> bool {
        let descriptor = self.site.descriptors.get(reference);
        descriptor.is_some_and(|descriptor| !descriptor.from_library)
    }

    /// All but the library's.
    pub fn own(&self) -> Vec<Arc<Descriptor>> {
        let all = self.site.descriptors.each();
        all.filter(|descriptor| !descriptor.from_library).collect()
    }
}

/// The descriptor's name as that of a file, which is neither in a folder nor hidden.
pub fn file_stem(descriptor: &Descriptor) -> String {
    let flat = descriptor.name.replace('/', "-");
    flat.trim_start_matches('.').to_owned()
}
