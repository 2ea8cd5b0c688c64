//! The routes that ask what rules would do, and change nothing.

use std::path::Path;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;

use super::body::{Body, json_typed};
use super::error::Error;
use crate::files::{Faults, suggest};
use crate::hub::{CompilerTurn, Hub};
use crate::identity::Field;
use crate::site::{Compiled, Site, Sources, compile_with};
use crate::wire::{self, LibraryRules};

const DRAFT_FILE: &str = "rules/draft.yaml";

/// What loading the given files, or else nothing new, would do to the live sightings.
pub async fn plan(State(hub): State<Arc<Hub>>, body: Body) -> Result<Json<wire::Plan>, Error> {
    let draft: wire::Draft = json_typed(body)?;
    let Some(files) = draft.files else {
        return Ok(Json(wire::Plan::preview(&hub, hub.site())));
    };

    let files = files.into_iter().map(|(path, text)| (path, text.into()));
    let compiled = compile(&hub, || Sources::in_memory(files)).await?;
    if compiled.faults.has_errors() {
        let rendered_faults = compiled.faults.render();
        return Err(Error::FaultyDraft { rendered_faults });
    }

    Ok(Json(wire::Plan::preview(&hub, Arc::new(compiled.site))))
}

/// What adding the given rules to the site's files would do.
pub async fn preview(
    State(hub): State<Arc<Hub>>,
    body: Body,
) -> Result<Json<wire::Preview>, Error> {
    let wire::DraftRule { rule } = json_typed(body)?;
    let rule = rule.trim_start_matches('\u{feff}');
    let form = DraftForm::of(rule);

    let text = form.file_text(rule);
    let dir = hub.site().settings.dir.clone();
    let Compiled { site, faults, .. } = compile(&hub, move || with_draft(&dir, text)).await?;

    let rules = draft_rule_names(&site);
    let plan = if faults.has_errors() {
        None
    } else {
        Some(wire::Plan::preview(&hub, Arc::new(site)))
    };

    Ok(Json(wire::Preview {
        faults: draft_faults(&faults, form),
        rules,
        plan,
    }))
}

pub async fn explain(
    State(hub): State<Arc<Hub>>,
    body: Body,
) -> Result<Json<wire::Explanation>, Error> {
    let identity: wire::Identity = json_typed(body)?;
    if let Some(name) = identity.0.keys().find(|name| Field::named(name).is_none()) {
        return Err(Error::UnknownIdentityField {
            name: name.clone(),
            hint: suggest(name, Field::NAMES),
        });
    }

    let explanation = wire::Explanation::new(&identity.to_core(), &hub.site(), LibraryRules::All);
    Ok(Json(explanation))
}

async fn compile(
    hub: &Hub,
    sources: impl FnOnce() -> Sources + Send + 'static,
) -> Result<Compiled, Error> {
    let turn = CompilerTurn::wait().await;
    let settings = hub.site().settings.clone();
    let compiled = turn.run(move || compile_with(settings, &sources()));

    compiled
        .await
        .map_err(|source| Error::CompilerFailed { source })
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

fn draft_rule_names(site: &Site) -> Vec<String> {
    let mut names = Vec::new();
    for rule in site.rules.iter() {
        if let Some((DRAFT_FILE, _line)) = rule.place.rsplit_once(':') {
            names.push(rule.name.to_string());
        }
    }

    names
}
