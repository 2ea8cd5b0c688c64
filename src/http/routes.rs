//! The JSON routes.

use std::sync::Arc;

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::Value;

use super::access::Grant;
use super::error::{Body, Error, json_body};
use crate::hub::{Answer, Hub, UpdateError};
use crate::twins::{Cause, Refusal};
use crate::wire;

pub const CALLER: &str = "an HTTP caller";

pub async fn health(State(hub): State<Arc<Hub>>) -> Json<wire::Liveness> {
    Json(hub.read(wire::Liveness::of))
}

pub async fn status(
    State(hub): State<Arc<Hub>>,
    Extension(grant): Extension<Grant>,
) -> Json<wire::Status> {
    Json(hub.read(|state| wire::Status::of(state, grant.access)))
}

/// Whether the caller would rather have XML than JSON. A browser, which asks for HTML first, would
/// not.
fn wants_xml(headers: &HeaderMap) -> bool {
    let accepted = headers
        .get_all(header::ACCEPT)
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split(','));
    let weighted = accepted.map(|range| {
        let weight = range
            .split(';')
            .find_map(|part| part.trim().strip_prefix("q=")?.parse().ok())
            .unwrap_or(1.0_f32);
        (
            range
                .split(';')
                .next()
                .unwrap_or_default()
                .trim()
                .to_ascii_lowercase(),
            weight,
        )
    });
    let best = weighted.filter(|(media, weight)| {
        *weight > 0.0
            && [
                "application/xml",
                "text/xml",
                "application/json",
                "text/html",
            ]
            .contains(&media.as_str())
    });
    best.reduce(|best, next| if next.1 > best.1 { next } else { best })
        .is_some_and(|(media, _)| media.ends_with("xml"))
}

fn negotiated(is_xml: bool, body: Vec<u8>) -> Response {
    let media = if is_xml {
        "application/xml; charset=utf-8"
    } else {
        "application/json"
    };
    (
        [(header::CONTENT_TYPE, media), (header::VARY, "accept")],
        body,
    )
        .into_response()
}

pub async fn twins(State(hub): State<Arc<Hub>>, headers: HeaderMap) -> Response {
    let is_xml = wants_xml(&headers);
    hub.read(|state| match is_xml {
        true => negotiated(true, wire::xml::all(&state.twins).into()),
        // One twin at a time, so that a large site is never in memory twice over.
        false => negotiated(
            false,
            wire::array(
                state
                    .twins
                    .everything()
                    .into_iter()
                    .map(|twin| wire::Twin::of(twin, &state.twins)),
            ),
        ),
    })
}

pub async fn twin(
    State(hub): State<Arc<Hub>>,
    id: Result<Path<String>, PathRejection>,
    headers: HeaderMap,
) -> Result<Response, Error> {
    let (id, is_xml) = (id?, wants_xml(&headers));
    hub.glance_at(&id);
    hub.read(|state| {
        let twin = state.twins.find_or_suggest(&id)?;
        let json = || serde_json::to_vec(&wire::Twin::of(twin, &state.twins)).unwrap_or_default();
        Ok(negotiated(
            is_xml,
            if is_xml {
                wire::xml::one(twin, &state.twins).into()
            } else {
                json()
            },
        ))
    })
}

pub async fn desire(
    State(hub): State<Arc<Hub>>,
    id: Result<Path<String>, PathRejection>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Error> {
    let id = id?;
    let patch = json_body(body)?;
    let patch = hub.read(|state| state.twins.nested_patch(&id, &patch))?;
    hub.desire(&id, &patch, Cause::caller(CALLER)).await?;
    twin(State(hub), Ok(id), headers).await
}

pub async fn forget(
    State(hub): State<Arc<Hub>>,
    id: Result<Path<String>, PathRejection>,
) -> Result<Json<wire::Answer>, Error> {
    let id = id?;
    match hub
        .commit(Cause::caller(CALLER), |state| {
            Ok((state.twins.forgetting(&id)?, ()))
        })
        .await
    {
        Err(UpdateError::Refused(Refusal::Forbidden(why))) => Err(Error(StatusCode::CONFLICT, why)),
        done => Ok(done.map(|()| Json(wire::Answer::of(Answer::of_result(Ok(Value::Null)))))?),
    }
}

pub async fn act(
    State(hub): State<Arc<Hub>>,
    path: Result<Path<(String, String)>, PathRejection>,
    body: Body,
) -> Result<Json<wire::Answer>, Error> {
    let Path((id, action)) = path?;
    let params = match json_body(body)? {
        Value::Object(params) => params,
        Value::Null => serde_json::Map::new(),
        _ => {
            return Err(Refusal::Invalid("the parameters must be a JSON object".to_owned()).into());
        }
    };
    let call = hub.read(|state| {
        state
            .twins
            .check_call(&id, &action, params, Cause::caller(CALLER))
    })?;
    Ok(Json(wire::Answer::of(hub.call(call).await)))
}

pub async fn sightings(State(hub): State<Arc<Hub>>) -> Json<Vec<wire::Sighting>> {
    Json(hub.read(|state| {
        state
            .twins
            .sightings()
            .into_iter()
            .map(|seen| wire::Sighting::of(seen, &state.twins))
            .collect()
    }))
}

pub async fn descriptors(State(hub): State<Arc<Hub>>) -> Json<Vec<wire::Descriptor>> {
    Json(hub.read(|state| {
        state
            .twins
            .descriptors()
            .map(wire::Descriptor::of)
            .collect()
    }))
}

pub async fn history(
    State(hub): State<Arc<Hub>>,
    id: Result<Path<String>, PathRejection>,
) -> Result<Json<wire::History>, Error> {
    let id = id?;
    hub.glance_at(&id);
    hub.read(|state| {
        Ok(Json(wire::History::of(
            state.twins.find_or_suggest(&id)?,
            &state.history,
        )))
    })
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
    let WriteFilter { twin, limit } = filter?.0;
    hub.read(|state| {
        let newest = state.twins.outbox.writes.iter().rev();
        let wanted = newest.filter(|written| {
            twin.as_ref()
                .is_none_or(|twin| twin == written.twin.as_str())
        });
        Ok(Json(
            wanted
                .take(limit.unwrap_or(usize::MAX))
                .map(wire::Write::of)
                .collect(),
        ))
    })
}
