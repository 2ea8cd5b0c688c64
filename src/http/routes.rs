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
    Json(wire::Liveness::of(&hub))
}

pub async fn status(
    State(hub): State<Arc<Hub>>,
    Extension(grant): Extension<Grant>,
) -> Json<wire::Status> {
    Json(wire::Status::of(&hub, grant.access))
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
    let body = hub.with_twins(|twins| {
        if is_xml {
            return wire::xml::all(twins.twins()).into();
        }
        // One twin at a time, so that a large site is never in memory twice over.
        wire::array(
            twins
                .all()
                .map(|view| wire::Twin::of(view.twin, view.twins())),
        )
    });
    negotiated(is_xml, body)
}

pub async fn twin(
    State(hub): State<Arc<Hub>>,
    id: Result<Path<String>, PathRejection>,
    headers: HeaderMap,
) -> Result<Response, Error> {
    let (id, is_xml) = (id?, wants_xml(&headers));
    let body = hub.inspect_twin(&id, |view| {
        if is_xml {
            return wire::xml::one(view.twin, view.twins()).into();
        }
        serde_json::to_vec(&wire::Twin::of(view.twin, view.twins())).unwrap_or_default()
    })?;
    Ok(negotiated(is_xml, body))
}

pub async fn desire(
    State(hub): State<Arc<Hub>>,
    id: Result<Path<String>, PathRejection>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Error> {
    let id = id?;
    let patch = json_body(body)?;
    hub.desire(&id, &patch, Cause::caller(CALLER)).await?;
    twin(State(hub), Ok(id), headers).await
}

pub async fn forget(
    State(hub): State<Arc<Hub>>,
    id: Result<Path<String>, PathRejection>,
) -> Result<Json<wire::Answer>, Error> {
    let id = id?;
    match hub.forget(&id, Cause::caller(CALLER)).await {
        Err(UpdateError::Refused(Refusal::Forbidden(why))) => Err(Error(StatusCode::CONFLICT, why)),
        done => Ok(done.map(|()| Json(wire::Answer::of(Answer::done(Value::Null))))?),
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
    let answer = hub.act(&id, &action, params, Cause::caller(CALLER))?;
    Ok(Json(wire::Answer::of(answer.await)))
}

pub async fn sightings(State(hub): State<Arc<Hub>>) -> Json<Vec<wire::Sighting>> {
    Json(hub.map_sightings(|view| wire::Sighting::of(view.seen, view.twins())))
}

pub async fn descriptors(State(hub): State<Arc<Hub>>) -> Json<Vec<wire::Descriptor>> {
    Json(hub.map_descriptors(wire::Descriptor::of))
}

pub async fn history(
    State(hub): State<Arc<Hub>>,
    id: Result<Path<String>, PathRejection>,
) -> Result<Json<wire::History>, Error> {
    let id = id?;
    Ok(Json(hub.inspect_history(&id, wire::History::of)?))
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
    let writes = hub.writes(twin.as_deref(), limit);
    Ok(Json(writes.into_iter().map(wire::Write::of).collect()))
}
