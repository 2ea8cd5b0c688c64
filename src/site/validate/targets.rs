//! Checks the effects that handlers aim at other twins, where the id has no placeholder.

use std::collections::HashMap;
use std::sync::Arc;

use super::candidates::Candidates;
use super::pool::{FileIndex, Pool, Trial};
use crate::descriptors::Descriptor;
use crate::devices::DeviceFile;
use crate::files::{Faults, Severity, Span};
use crate::rules::{Diagnostic, Effect, EffectKind, Hint};
use crate::site::model::Site;

/// `rules` are all that make twins. Those of the library are not checked themselves.
pub fn check(site: &Site, rules: &[Candidates], pool: &Pool, faults: &mut Faults) {
    let makers = Makers::new(site, rules);
    let mut apps = HashMap::new();
    let mut aims = Vec::new();

    let computed = site.automation.computed.iter();
    let computed: HashMap<_, _> = computed.map(|twin| (twin.id.as_str(), twin)).collect();

    let own_rules = rules.iter().filter(|each| !each.rule.from_library);
    for effect in own_rules.flat_map(|each| each.rule.effects()) {
        let Some(target) = &effect.target else {
            continue;
        };
        let Some(id) = target.id.literal() else {
            continue;
        };

        if let Some(twin) = computed.get(id.as_str()) {
            for diagnostic in effect.check(&twin.device.descriptor) {
                diagnostic.report(Severity::Error, faults);
            }
            continue;
        }

        if let Some(app) = site.settings.apps.get(id.as_str()) {
            let descriptors: &Vec<_> = apps.entry(id).or_insert_with(|| {
                let references = app.descriptors.iter();
                Vec::from_iter(references.filter_map(|each| site.descriptors.get(each)))
            });
            check_on_app(effect, descriptors, faults);
            continue;
        }

        let found = makers.of(&id);
        if found.is_empty() {
            makers.report_unknown(&id, target.span, faults);
        }
        let files = found.iter().flat_map(|maker| &maker.files);
        aims.push((effect, files.copied().collect()));
    }

    try_effects(aims, pool, faults);
}

/// Each effect comes with the device files that its target can have.
pub fn try_effects(aims: Vec<(&Effect, Vec<FileIndex>)>, pool: &Pool, faults: &mut Faults) {
    let trial = |(effect, files)| EffectTrial {
        effect,
        files,
        nearest: None,
    };
    let mut trials: Vec<_> = aims.into_iter().map(trial).collect();

    pool.run(&mut trials);
    for nearest in trials.into_iter().filter_map(|trial| trial.nearest) {
        for diagnostic in nearest.diagnostics {
            diagnostic.report(Severity::Error, faults);
        }
    }
}

/// An app may take what no descriptor declares, so only what one does declare is checked.
fn check_on_app(effect: &Effect, descriptors: &[Arc<Descriptor>], faults: &mut Faults) {
    if effect.kind == EffectKind::Set {
        return;
    }

    let mut descriptors = descriptors.iter();
    if let Some(declaring) = descriptors.find(|each| effect.fields(each).is_ok()) {
        for diagnostic in effect.check(declaring) {
            diagnostic.report(Severity::Error, faults);
        }
    }
}

/// The rules by the ids of the twins that they can make.
struct Makers<'a> {
    site: &'a Site,
    by_id: HashMap<String, Vec<&'a Candidates<'a>>>,
    by_pattern: Vec<IdPattern<'a>>,
}

/// A rule whose id has placeholders, or is the default one.
struct IdPattern<'a> {
    /// The text before the first placeholder.
    prefix: String,
    /// The text after the last.
    suffix: String,
    maker: &'a Candidates<'a>,
}

impl<'a> Makers<'a> {
    fn new(site: &'a Site, rules: &'a [Candidates]) -> Self {
        let mut by_id: HashMap<_, Vec<_>> = HashMap::new();
        let mut by_pattern = Vec::new();

        for maker in rules {
            let marked = match &maker.rule.naming.id {
                Some(id) => id.with_marks("*"),
                None => "*".to_owned(),
            };

            if let Some((prefix, _)) = marked.split_once('*')
                && let Some((_, suffix)) = marked.rsplit_once('*')
            {
                by_pattern.push(IdPattern {
                    prefix: prefix.to_owned(),
                    suffix: suffix.to_owned(),
                    maker,
                });
            } else {
                by_id.entry(marked).or_default().push(maker);
            }
        }

        Self {
            site,
            by_id,
            by_pattern,
        }
    }

    fn of(&self, id: &str) -> Vec<&'a Candidates<'a>> {
        if let Some(makers) = self.by_id.get(id) {
            return makers.clone();
        }

        // A default id is a vendor or the gateway, a dash, and more. The id of an app's or of
        // another gateway's twin may look the same, so with those nothing can be told from it.
        let is_default_id = id.contains('-') && !self.site.settings.has_other_twins;
        let fits = |pattern: &&IdPattern| match pattern.maker.rule.naming.id {
            Some(_) => id.starts_with(&pattern.prefix) && id.ends_with(&pattern.suffix),
            None => is_default_id,
        };

        let patterns = self.by_pattern.iter().filter(fits);
        patterns.map(|pattern| pattern.maker).collect()
    }

    fn report_unknown(&self, id: &str, span: Span, faults: &mut Faults) {
        let settings = &self.site.settings;
        let mut known: Vec<_> = self.by_id.keys().map(String::as_str).collect();
        known.sort_unstable();
        known.extend(settings.apps.keys().map(|app| app.as_str()));

        let message = format!("no rule makes a twin \"{id}\"");
        let hint = Hint::for_unknown(id, known);

        // An app's peripherals are known only once it creates them, so then only a likely slip is
        // worth a word.
        if !settings.has_other_twins {
            faults.error(span, message, hint.to_string());
        } else if hint.is_correction() {
            faults.warn(span, message, hint.to_string());
        }
    }
}

/// An effect need fit only one of the device files that its target can have.
struct EffectTrial<'a> {
    effect: &'a Effect,
    files: Vec<FileIndex>,
    nearest: Option<Outcome>,
}

struct Outcome {
    distance: Distance,
    diagnostics: Vec<Diagnostic>,
}

/// How far an effect is from a file. Fields count in their order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Distance {
    diagnostics: usize,
    lacks_correction: bool,
    rank: usize,
}

impl Trial for EffectTrial<'_> {
    fn files(&self) -> impl Iterator<Item = FileIndex> {
        self.files.iter().copied()
    }

    fn is_decided(&self) -> bool {
        let nearest = self.nearest.as_ref();
        nearest.is_some_and(|nearest| nearest.diagnostics.is_empty())
    }

    fn try_on(&mut self, file: &DeviceFile, rank: usize) {
        let diagnostics = self.effect.check(&file.descriptor);
        let distance = Distance {
            diagnostics: diagnostics.len(),
            lacks_correction: !diagnostics.iter().any(|each| each.hint.is_correction()),
            rank,
        };

        let nearest = self.nearest.as_ref();
        if nearest.is_none_or(|nearest| distance < nearest.distance) {
            self.nearest = Some(Outcome {
                distance,
                diagnostics,
            });
        }
    }
}
