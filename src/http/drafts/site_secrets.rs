//! A previewed rule is compiled with the site's files, whose values its author must not learn. It
//! could include a group that has a secret, or provoke a fault that quotes one.

use std::collections::HashSet;

use super::{DRAFT_FILE, is_of_draft};
use crate::files::decode_text;
use crate::site::{Site, Sources};
use crate::twins::preview::{Trial, secret_names};
use crate::wire;

/// The names of the secret points, in the site's files as they run and as they are saved.
pub struct SiteSecrets(HashSet<String>);

impl SiteSecrets {
    pub fn of(running: &Site, saved: &Site) -> Self {
        let mut names = secret_names(running);
        names.extend(secret_names(saved));

        Self(names)
    }

    /// On the twins of the draft's rules, whatever their own device files say of those names.
    pub fn hide_in(&self, trial: &mut Trial) {
        for twin in trial.twins.hardware().iter() {
            if is_of_draft(&twin.decision.rule) {
                let hidden = trial.hidden.entry(twin.id().clone()).or_default();
                hidden.extend(self.0.iter().cloned());
            }
        }
    }

    /// Only the place is told of a fault in a file that names a secret point.
    pub fn withhold(&self, faults: &mut [wire::Fault], sources: &Sources) {
        let mut harmless = HashSet::from([DRAFT_FILE]);
        for (path, bytes) in sources.texts() {
            let text = decode_text(&bytes).text;
            if !self.0.iter().any(|name| text.contains(name)) {
                harmless.insert(path);
            }
        }

        for fault in faults {
            if !self.0.is_empty() && !harmless.contains(fault.file.as_str()) {
                fault.source.clear();
                fault.message = "this file has an error, and may hold a secret".to_owned();
                fault.hint = "save the draft in the site, and run twinbridge check".to_owned();
            }
        }
    }
}
