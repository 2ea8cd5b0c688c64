//! The routes that ask what rules would do, and change nothing.

mod judge;
mod replay;
mod site_secrets;

use std::cell::LazyCell;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::State;
use axum::response::Response;

use super::body::{Body, json_typed};
use super::error::Error;
use crate::files::{Faults, suggest};
use crate::hub::Hub;
use crate::identity::Field;
use crate::rules::Rule;
use crate::site::{Compiled, Sources, compile_with};
use crate::wire::{self, LibraryRules};
use judge::Judge;
use site_secrets::SiteSecrets;

const DRAFT_FILE: &str = "rules/draft.yaml";

/// What loading the given files, or else nothing new, would do to the live sightings.
pub async fn plan(
    State(hub): State<Arc<Hub>>,
    judge: Judge,
    body: Body,
) -> Result<Response, Error> {
    let secrets = judge.secrets;

    let judging = judge.run(move |cancellation| {
        let draft: wire::Draft = json_typed(body)?;
        let Some(files) = draft.files else {
            return Ok(wire::Plan::of(&hub, draft.at));
        };

        let files = files.into_iter().map(|(path, text)| (path, text.into()));
        let Compiled { site, faults, .. } = compile(&hub, &Sources::in_memory(files));
        if faults.has_errors() {
            let rendered_faults = faults.render();
            return Err(Error::FaultyDraft { rendered_faults });
        }

        let trial = hub.try_draft(Arc::new(site), secrets, draft.at, cancellation)?;
        Ok(wire::Plan::of_trial(&trial, secrets, &hub))
    });
    judging.await
}

/// What adding the given rules to the site's files would do.
pub async fn preview(
    State(hub): State<Arc<Hub>>,
    judge: Judge,
    body: Body,
) -> Result<Response, Error> {
    let secrets = judge.secrets;

    let judging = judge.run(move |cancellation| {
        let began = Instant::now();
        let wire::DraftRule { rule, replay } = json_typed(body)?;
        let rule = rule.trim_start_matches('\u{feff}');
        let form = DraftForm::of(rule);

        let running = hub.site();
        let sources = with_draft(&running.settings.dir, form.file_text(rule));
        let Compiled { site, faults, .. } = compile(&hub, &sources);
        let site = Arc::new(site);
        let site_secrets = LazyCell::new(|| SiteSecrets::of(&running, &site));

        let own_rules = || site.rules.iter().filter(|rule| is_of_draft(rule));
        let mut preview = wire::Preview {
            faults: draft_faults(&faults, form),
            rules: own_rules().map(|rule| rule.name.to_string()).collect(),
            plan: None,
            replay: None,
        };
        if preview.faults.iter().any(|fault| fault.file != DRAFT_FILE) {
            site_secrets.withhold(&mut preview.faults, &sources);
        }
        if faults.has_errors() {
            return Ok(preview);
        }

        let mut trial = hub.try_draft(site.clone(), secrets, None, cancellation)?;
        if own_rules().any(|rule| !rule.steps.is_empty()) {
            site_secrets.hide_in(&mut trial);
        }
        preview.plan = Some(wire::Plan::of_trial(&trial, secrets, &hub));
        drop(trial);

        if let Some(period) = replay {
            let hidden = site_secrets.to_hide(&site)?;
            let found = replay::replay(&hub, &site, &period, hidden, (began, cancellation));
            preview.replay = Some(found?);
        }
        Ok(preview)
    });
    judging.await
}

pub async fn explain(
    State(hub): State<Arc<Hub>>,
    judge: Judge,
    body: Body,
) -> Result<Response, Error> {
    let judging = judge.run(move |_| {
        let identity: wire::Identity = json_typed(body)?;
        if let Some(name) = identity.0.keys().find(|name| Field::named(name).is_none()) {
            return Err(Error::UnknownIdentityField {
                name: name.clone(),
                hint: suggest(name, Field::NAMES),
            });
        }

        let identity = identity.to_core();
        Ok(wire::Explanation::new(
            &identity,
            &hub.site(),
            LibraryRules::All,
        ))
    });
    judging.await
}

fn compile(hub: &Hub, sources: &Sources) -> Compiled {
    compile_with(hub.site().settings.clone(), sources)
}

#[derive(Clone, Copy, PartialEq)]
enum DraftForm {
    WholeFile,
    /// Only the items of `rules`, so a line with that key is put above them.
    BareList,
}

impl DraftForm {
    fn of(draft: &str) -> Self {
        let mut lines = draft.lines().map(str::trim);

        match lines.find(|line| !line.is_empty() && !line.starts_with('#')) {
            Some(first) if first == "-" || first.starts_with("- ") => Self::BareList,
            _ => Self::WholeFile,
        }
    }

    fn file_text(self, draft: &str) -> String {
        match self {
            Self::WholeFile => draft.to_owned(),
            Self::BareList => format!("rules:\n{draft}"),
        }
    }
}

fn with_draft(dir: &Path, text: String) -> Sources {
    let mut sources = Sources::read(dir);

    // A site's own file of that name stays, under a name that sorts next to it.
    sources.rename(DRAFT_FILE, format!("{DRAFT_FILE} (saved)"));
    sources.insert(DRAFT_FILE, text);
    sources
}

/// All faults of the draft, at the lines that its author sees, and the errors of other files.
fn draft_faults(all: &Faults, form: DraftForm) -> Vec<wire::Fault> {
    let mut faults = wire::Fault::all(all);
    faults.retain(|fault| fault.file == DRAFT_FILE || fault.is_error());

    for fault in &mut faults {
        if form == DraftForm::BareList && fault.file == DRAFT_FILE {
            fault.line = fault.line.saturating_sub(1).max(1);
        }
    }

    faults
}

fn is_of_draft(rule: &Rule) -> bool {
    is_in_draft(&rule.place)
}

/// `place` is a file and a line.
fn is_in_draft(place: &str) -> bool {
    matches!(place.rsplit_once(':'), Some((DRAFT_FILE, _line)))
}
