//! The routes that show and change twins, and those that show the gateway's status.

use std::sync::Arc;

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::HeaderMap;
use axum::response::Response;
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::access::{Grant, http_caller};
use super::body::{Body, json_value};
use super::error::Error;
use super::negotiation::Representation;
use crate::hub::{Answer, Hub, UpdateError};
use crate::twins::{Refusal, Term};
use crate::wire;

type TwinPath = Result<Path<String>, PathRejection>;

pub async fn health(State(hub): State<Arc<Hub>>) -> Json<wire::Liveness> {
    Json(wire::Liveness::of(&hub))
}

pub async fn status(
    State(hub): State<Arc<Hub>>,
    Extension(grant): Extension<Grant>,
) -> Json<wire::Status> {
    Json(wire::Status::of(&hub, grant.access))
}

pub async fn twins(State(hub): State<Arc<Hub>>, headers: HeaderMap) -> Response {
    let representation = Representation::preferred(&headers);

    let body = hub.with_twins(|twins| match representation {
        // One twin at a time, so that a large site is never in memory twice over.
        Representation::Json => wire::array(twins.all().map(wire::Twin::of)),
        Representation::Xml => wire::xml::all(twins).into(),
    });
    representation.respond(body)
}

pub async fn twin(
    State(hub): State<Arc<Hub>>,
    id: TwinPath,
    headers: HeaderMap,
) -> Result<Response, Error> {
    show_twin(&hub, &id?, &headers)
}

fn show_twin(hub: &Hub, id: &str, headers: &HeaderMap) -> Result<Response, Error> {
    let representation = Representation::preferred(headers);

    let body = hub.inspect_twin(id, |view| match representation {
        Representation::Json => serde_json::to_vec(&wire::Twin::of(view)).unwrap_or_default(),
        Representation::Xml => wire::xml::one(view).into(),
    })?;
    Ok(representation.respond(body))
}

#[derive(Deserialize)]
pub struct TermQuery {
    #[serde(rename = "for")]
    duration: Option<String>,
    until: Option<String>,
}

pub async fn desire(
    State(hub): State<Arc<Hub>>,
    id: TwinPath,
    term: Result<Query<TermQuery>, QueryRejection>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Error> {
    let Path(id) = id?;
    let Query(TermQuery { duration, until }) = term?;
    let term = Term::parse(duration.as_deref(), until.as_deref())?;
    let patch = json_value(body)?;

    hub.desire(&id, &patch, term, http_caller()).await?;
    show_twin(&hub, &id, &headers)
}

/// A misspelt key must not clear the whole site.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TwinFilter {
    twin: Option<String>,
}

pub async fn overrides(
    State(hub): State<Arc<Hub>>,
    filter: Result<Query<TwinFilter>, QueryRejection>,
) -> Result<Json<Vec<wire::Override>>, Error> {
    let Query(TwinFilter { twin }) = filter?;

    Ok(Json(
        hub.map_overrides(twin.as_deref(), wire::Override::of)?,
    ))
}

pub async fn clear_overrides(
    State(hub): State<Arc<Hub>>,
    filter: Result<Query<TwinFilter>, QueryRejection>,
) -> Result<Json<Vec<wire::Override>>, Error> {
    let Query(TwinFilter { twin }) = filter?;

    let cleared = hub.clear_overrides(twin.as_deref(), http_caller(), wire::Override::of);
    Ok(Json(cleared.await?))
}

pub async fn forget(
    State(hub): State<Arc<Hub>>,
    id: TwinPath,
) -> Result<Json<wire::Answer>, Error> {
    let Path(id) = id?;

    match hub.forget(&id, http_caller()).await {
        Ok(()) => Ok(Json(wire::Answer::of(Answer::done(Value::Null)))),
        // The token has been checked, so it is the twin's state that forbids it.
        Err(UpdateError::Refused(Refusal::Forbidden(reason))) => {
            Err(Error::CannotForget { reason })
        }
        Err(error) => Err(error.into()),
    }
}

pub async fn act(
    State(hub): State<Arc<Hub>>,
    path: Result<Path<(String, String)>, PathRejection>,
    body: Body,
) -> Result<Json<wire::Answer>, Error> {
    let Path((id, action)) = path?;
    let params = match json_value(body)? {
        Value::Object(params) => params,
        Value::Null => Map::new(),
        _ => return Err(Error::ParamsNotAnObject),
    };

    let answer = hub.act(&id, &action, params, http_caller())?.await;
    Ok(Json(wire::Answer::of(answer)))
}

pub async fn why(
    State(hub): State<Arc<Hub>>,
    path: Result<Path<(String, String)>, PathRejection>,
) -> Result<Json<wire::Why>, Error> {
    let Path((id, key)) = path?;

    Ok(Json(
        hub.with_why(&id, &key, |why| wire::Why::of(&key, why))?,
    ))
}

pub async fn sightings(State(hub): State<Arc<Hub>>) -> Json<Vec<wire::Sighting>> {
    Json(hub.map_sightings(wire::Sighting::of))
}

pub async fn descriptors(
    State(hub): State<Arc<Hub>>,
) -> Result<Json<Vec<wire::Descriptor>>, Error> {
    let listed = hub.map_descriptors(wire::Descriptor::of).await;
    listed
        .map(Json)
        .map_err(|source| Error::CompilerFailed { source })
}

#[derive(Deserialize)]
pub struct WriteFilter {
    twin: Option<String>,
    limit: Option<usize>,
}

pub async fn writes(
    State(hub): State<Arc<Hub>>,
    filter: Result<Query<WriteFilter>, QueryRejection>,
) -> Result<Json<Vec<wire::Write>>, Error> {
    let Query(filter) = filter?;

    let writes = hub.writes(filter.twin.as_deref(), filter.limit);
    Ok(Json(writes.into_iter().map(wire::Write::of).collect()))
}

/// An unknown key is refused, or a slip in `twin` would resume every twin.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ResumeFilter {
    twin: Option<String>,
}

pub async fn resume(
    State(hub): State<Arc<Hub>>,
    filter: Result<Query<ResumeFilter>, QueryRejection>,
) -> Result<Json<wire::Answer>, Error> {
    let Query(filter) = filter?;

    let answer = hub.resume(filter.twin.as_deref(), &http_caller()).await?;
    Ok(Json(wire::Answer::of(answer)))
}
