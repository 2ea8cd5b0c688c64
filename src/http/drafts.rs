//! The routes that ask what rules would do, and change nothing.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::de::DeserializeOwned;

use super::error::{Body, Error, json_text, not_json};
use crate::files::suggest;
use crate::hub::{Hub, on_compiler_thread};
use crate::identity::Field;
use crate::site::{Compiled, Sources, compile_with};
use crate::wire;

const DRAFT_FILE: &str = "rules/draft.yaml";

fn invalid(why: impl ToString) -> Error {
    Error(StatusCode::UNPROCESSABLE_ENTITY, why.to_string())
}

/// Straight from the bytes, since a tree of a large body would take many times its size.
fn typed<T: DeserializeOwned>(body: Body) -> Result<T, Error> {
    serde_json::from_slice(&json_text(body)?).map_err(|error| {
        if error.is_data() {
            invalid(error)
        } else {
            not_json(&error)
        }
    })
}

/// Drafts wait here and not on the thread, so that a reload is behind one of them at most.
async fn compile(
    hub: &Hub,
    sources: impl FnOnce() -> Sources + Send + 'static,
) -> Result<Compiled, Error> {
    static TURN: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let (turn, settings) = (TURN.lock().await, hub.site().settings.clone());
    let compiling = on_compiler_thread(move || (compile_with(settings, &sources()), drop(turn)).0);
    compiling
        .await
        .map_err(|error| Error(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))
}

/// What loading the given files, or else nothing new, would do to the live sightings.
pub async fn plan(State(hub): State<Arc<Hub>>, body: Body) -> Result<Json<wire::Plan>, Error> {
    let mut site = hub.site();
    if let wire::Draft { files: Some(files) } = typed(body)? {
        let files = files
            .into_iter()
            .map(|(name, text)| (name, Ok(text.into_bytes())))
            .collect();
        let compiled = compile(&hub, || Sources {
            files,
            ..Sources::default()
        })
        .await?;
        site = Arc::new(
            compiled
                .checked()
                .map_err(|faults| invalid(faults.render()))?
                .0,
        );
    }
    Ok(Json(wire::Plan::preview(&hub, site)))
}

pub async fn preview(
    State(hub): State<Arc<Hub>>,
    body: Body,
) -> Result<Json<wire::Preview>, Error> {
    let wire::DraftRule { rule } = typed(body)?;
    let rule = rule.trim_start_matches('\u{feff}');
    let first = rule
        .lines()
        .map(str::trim)
        .find(|line| !line.is_empty() && !line.starts_with('#'));
    let is_bare = first.is_some_and(|line| line == "-" || line.starts_with("- "));
    let text = if is_bare {
        format!("rules:\n{rule}")
    } else {
        rule.to_owned()
    };
    let dir = hub.site().settings.dir.clone();
    let with_draft = move || {
        let mut sources = Sources::read(&dir);
        // A site's own file of that name stays, under a name that sorts next to it.
        let own = sources
            .files
            .insert(DRAFT_FILE.to_owned(), Ok(text.into_bytes()));
        sources
            .files
            .extend(own.map(|own| (format!("{DRAFT_FILE} (saved)"), own)));
        sources
    };
    let Compiled {
        site,
        faults: found,
        ..
    } = compile(&hub, with_draft).await?;
    let mut faults = wire::Fault::all(&found);
    faults.retain(|fault| fault.file == DRAFT_FILE || fault.severity == "error");
    for fault in faults
        .iter_mut()
        .filter(|fault| is_bare && fault.file == DRAFT_FILE)
    {
        fault.line = fault.line.saturating_sub(1).max(1);
    }
    let own = site.rules.iter().filter(|rule| {
        rule.place
            .rsplit_once(':')
            .is_some_and(|(file, _)| file == DRAFT_FILE)
    });
    let rules = own.map(|rule| rule.name.to_string()).collect();
    Ok(Json(wire::Preview {
        faults,
        rules,
        plan: (!found.has_errors()).then(|| wire::Plan::preview(&hub, Arc::new(site))),
    }))
}

pub async fn explain(
    State(hub): State<Arc<Hub>>,
    body: Body,
) -> Result<Json<wire::Explanation>, Error> {
    let identity: wire::Identity = typed(body)?;
    if let Some(key) = identity.0.keys().find(|key| Field::named(key).is_none()) {
        return Err(invalid(format!(
            "an identity has no field \"{key}\"; {}",
            suggest(key, Field::NAMES)
        )));
    }
    let site = hub.site();
    Ok(Json(wire::Explanation::of(
        &identity.to_core(),
        &site,
        true,
    )))
}
