//! A previewed rule is compiled with the site's files, whose values its author must not learn. It
//! could include a group that has a secret, or provoke a fault that quotes one.

use std::collections::HashSet;

use super::{DRAFT_FILE, is_in_draft, is_of_draft};
use crate::files::decode_text;
use crate::http::error::Error;
use crate::site::{Site, Sources};
use crate::twins::preview::{Trial, secret_names};
use crate::values::{Input, Object};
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

    /// The names of the points whose writes a replay must not show. A draft that reads what is
    /// desired of one is refused, since all that it does could tell of the value.
    pub fn to_hide(&self, site: &Site) -> Result<HashSet<String>, Error> {
        match desired_inputs(site).find(|name| self.0.contains(*name)) {
            Some(name) => Err(Error::ReplayOfSecret {
                name: name.to_owned(),
            }),
            None => Ok(self.0.clone()),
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

/// The names of the desired values that the draft's handlers read, and that any other logic does.
fn desired_inputs(site: &Site) -> impl Iterator<Item = &str> {
    let of_rules = site.rules.iter().flat_map(|rule| &rule.handlers);
    let of_site = site.automation.handlers.iter().map(|each| &each.handler);
    let handlers = of_rules.chain(of_site);
    let handlers: Vec<_> = handlers.filter(|it| is_in_draft(&it.place)).collect();

    let formulas = site.automation.entries().flat_map(|(_, formulas)| formulas);
    let formulas = formulas.chain(
        handlers
            .clone()
            .into_iter()
            .flat_map(|handler| handler.formulas()),
    );
    let inputs = formulas.flat_map(|formula| formula.inputs());
    let of_formulas = inputs.filter_map(|input| match input {
        Input::Field(Object::Desired, name) => Some(&**name),
        _ => None,
    });

    let effects = handlers.into_iter().flat_map(|handler| &handler.effects);
    let of_effects = effects
        .flat_map(|effect| effect.paths())
        .map(|used| used.path);
    let of_alarms = site.automation.alarms.iter();
    let of_alarms = of_alarms.flat_map(|alarm| alarm.message.placeholders());

    let paths = of_effects.chain(of_alarms);
    of_formulas.chain(paths.filter_map(|path| path.strip_prefix("desired.")?.split('.').next()))
}
