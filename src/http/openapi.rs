//! The table of routes, and the OpenAPI document that is made from it and from the wire types.

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::routing::{MethodRouter, delete, get, patch, post};
use axum::{Json, middleware};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Map, Value, json};

use super::{access, drafts, events, metrics, routes, whep};
use crate::hub::Hub;
use crate::wire;

const JSON: &str = "application/json";
/// A whole draft site.
const MAX_PLAN_BODY: usize = 32 << 20;

type Describe = fn(&mut SchemaGenerator) -> Schema;

pub struct Route {
    pub path: &'static str,
    pub handler: MethodRouter<Arc<Hub>>,
    method: &'static str,
    id: &'static str,
    summary: &'static str,
    /// The names, types and meanings of its query's parameters.
    query: &'static [(&'static str, &'static str, &'static str)],
    body: Option<(&'static str, Describe)>,
    status: u16,
    /// The read-only token is refused.
    changes: bool,
    answer: Describe,
    media: &'static [&'static str],
    refusals: &'static [u16],
}

fn route<T: JsonSchema>(
    method: &'static str,
    path: &'static str,
    handler: MethodRouter<Arc<Hub>>,
    id: &'static str,
    summary: &'static str,
) -> Route {
    Route {
        path,
        handler,
        method,
        id,
        summary,
        query: &[],
        body: None,
        status: 200,
        changes: false,
        answer: SchemaGenerator::subschema_for::<T>,
        media: &[JSON],
        refusals: &[],
    }
}

impl Route {
    fn taking<T: JsonSchema>(self, refusals: &'static [u16]) -> Self {
        Self {
            body: Some((JSON, SchemaGenerator::subschema_for::<T>)),
            refusals,
            ..self
        }
    }

    fn taking_text(self, media: &'static str) -> Self {
        Self {
            body: Some((media, SchemaGenerator::subschema_for::<String>)),
            ..self
        }
    }

    fn asking(self, query: &'static [(&'static str, &'static str, &'static str)]) -> Self {
        Self { query, ..self }
    }

    fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    fn changing(self) -> Self {
        Self {
            handler: self
                .handler
                .route_layer(middleware::from_fn(access::require_full)),
            changes: true,
            ..self
        }
    }

    fn giving(self, media: &'static [&'static str], refusals: &'static [u16]) -> Self {
        Self {
            media,
            refusals,
            ..self
        }
    }
}

/// All that need the token.
pub fn routes() -> Vec<Route> {
    type Object = Map<String, Value>;
    const JSON_OR_XML: &[&str] = &[JSON, "application/xml"];
    const ONE_TWIN: (&str, &str, &str) = ("twin", "string", "Only this twin's");
    const WHEP_SESSION: &str = "/api/v1/twins/{id}/whep/{session}";
    let plan = post(drafts::plan).layer(DefaultBodyLimit::max(MAX_PLAN_BODY));
    vec![
        route::<String>(
            "get",
            "/metrics",
            get(metrics::metrics),
            "getMetrics",
            "Prometheus metrics",
        )
        .giving(&["application/openmetrics-text"], &[]),
        route::<Object>(
            "get",
            "/api/v1/openapi.json",
            get(async || Json(document())),
            "getOpenApi",
            "This document",
        ),
        route::<wire::Status>(
            "get",
            "/api/v1/status",
            get(routes::status),
            "getStatus",
            "The links, the apps, the store and the last reload",
        ),
        route::<Vec<wire::Twin>>(
            "get",
            "/api/v1/twins",
            get(routes::twins),
            "listTwins",
            "All twins",
        )
        .giving(JSON_OR_XML, &[]),
        route::<wire::Twin>(
            "get",
            "/api/v1/twins/{id}",
            get(routes::twin),
            "getTwin",
            "One twin",
        )
        .giving(JSON_OR_XML, &[400, 404]),
        route::<wire::Twin>(
            "patch",
            "/api/v1/twins/{id}/desired",
            patch(routes::desire),
            "setDesired",
            "Apply a JSON merge patch to the desired properties; answers once it is on disk",
        )
        .taking::<Object>(&[400, 404, 413, 422, 507])
        .giving(JSON_OR_XML, &[400, 404, 413, 422, 507])
        .changing(),
        route::<wire::Answer>(
            "post",
            "/api/v1/twins/{id}/actions/{name}",
            post(routes::act),
            "callAction",
            "Run an action",
        )
        .taking::<Object>(&[400, 404, 413, 422])
        .changing(),
        route::<wire::Answer>(
            "delete",
            "/api/v1/twins/{id}",
            delete(routes::forget),
            "forgetTwin",
            "Forget a twin that is offline for good",
        )
        .giving(&[JSON], &[400, 404, 409, 507])
        .changing(),
        route::<wire::History>(
            "get",
            "/api/v1/twins/{id}/history",
            get(routes::history),
            "getHistory",
            "Recent values, and when the twin came and went",
        )
        .giving(&[JSON], &[400, 404]),
        route::<Vec<wire::Write>>(
            "get",
            "/api/v1/writes",
            get(routes::writes),
            "listWrites",
            "Writes to hardware, newest first",
        )
        .asking(&[ONE_TWIN, ("limit", "integer", "At most this many")])
        .giving(&[JSON], &[400]),
        route::<String>(
            "post",
            "/api/v1/twins/{id}/whep",
            post(whep::watch),
            "watch",
            "Watch a camera by WHEP",
        )
        .asking(&[("stream", "string", "The stream's name; the default is main")])
        .taking_text(whep::SDP)
        .with_status(201)
        .giving(&[whep::SDP], &[400, 404, 413, 415, 422, 503]),
        route::<()>(
            "patch",
            WHEP_SESSION,
            patch(whep::trickle),
            "addCandidates",
            "Add ICE candidates to a WHEP session",
        )
        .taking_text(whep::CANDIDATES)
        .with_status(204)
        .giving(&[], &[400, 404, 413, 415, 422]),
        route::<()>(
            "delete",
            WHEP_SESSION,
            delete(whep::stop),
            "stopWatching",
            "End a WHEP session",
        )
        .giving(&[], &[400, 404]),
        route::<Vec<wire::Sighting>>(
            "get",
            "/api/v1/sightings",
            get(routes::sightings),
            "listSightings",
            "All that has answered on the links",
        ),
        route::<Vec<wire::Descriptor>>(
            "get",
            "/api/v1/descriptors",
            get(routes::descriptors),
            "listDescriptors",
            "All descriptors",
        ),
        route::<wire::Notice>(
            "get",
            "/api/v1/events",
            get(events::events),
            "followEvents",
            "Server-sent events, each with this as its data",
        )
        .asking(&[ONE_TWIN])
        .giving(&["text/event-stream"], &[400]),
        route::<wire::Explanation>(
            "post",
            "/api/v1/explain",
            post(drafts::explain),
            "explain",
            "The rule that takes an identity, and why each other lost",
        )
        .taking::<wire::Identity>(&[400, 413, 422]),
        route::<wire::Preview>(
            "post",
            "/api/v1/preview",
            post(drafts::preview),
            "preview",
            "A draft rule's faults, and what it would do to the live sightings",
        )
        .taking::<wire::DraftRule>(&[400, 413, 422]),
        route::<wire::Plan>(
            "post",
            "/api/v1/plan",
            plan,
            "plan",
            "What loading these files would do to the live sightings",
        )
        .taking::<wire::Draft>(&[400, 413, 422]),
    ]
}

pub fn document() -> Value {
    let mut generator = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into())
        .into_generator();
    let health = route::<wire::Liveness>(
        "get",
        "/healthz",
        MethodRouter::new(),
        "getHealth",
        "Liveness",
    );
    let mut paths = json!({"/healthz": {"get": operation(&health, false, &mut generator)}});
    for route in routes() {
        paths[route.path][route.method] = operation(&route, true, &mut generator);
    }
    json!({
        "openapi": "3.1.0",
        "info": {"title": "twinbridge", "version": env!("CARGO_PKG_VERSION"), "license": {"name": env!("CARGO_PKG_LICENSE"), "identifier": env!("CARGO_PKG_LICENSE")}},
        "security": [{"token": []}],
        "paths": paths,
        "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}, "schemas": generator.take_definitions(true)},
    })
}

fn operation(route: &Route, needs_token: bool, generator: &mut SchemaGenerator) -> Value {
    let answer = (route.answer)(generator);
    let content = route.media.iter().map(|media| {
        (
            *media,
            if media.ends_with("xml") {
                json!({})
            } else {
                json!({"schema": answer})
            },
        )
    });
    let names = route
        .path
        .split('/')
        .filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let query = route.query.iter().map(
        |(name, kind, about)| json!({"name": name, "in": "query", "description": about, "schema": {"type": kind}}),
    );
    let mut operation = json!({
        "operationId": route.id,
        "summary": route.summary,
        "parameters": names.map(|name| json!({"name": name, "in": "path", "required": true, "schema": {"type": "string", "pattern": "^[A-Za-z0-9_-][A-Za-z0-9._-]*$"}})).chain(query).collect::<Value>(),
        "responses": {route.status.to_string(): {"description": "Done", "content": content.collect::<Value>()}},
    });
    for status in route
        .refusals
        .iter()
        .copied()
        .chain(needs_token.then_some(401))
        .chain(route.changes.then_some(403))
    {
        let reason = axum::http::StatusCode::from_u16(status)
            .ok()
            .and_then(|status| status.canonical_reason());
        operation["responses"][status.to_string()] = json!({"description": reason, "content": {JSON: {"schema": generator.subschema_for::<wire::Answer>()}}});
    }
    if let Some((media, body)) = route.body {
        operation["requestBody"] = json!({"content": {media: {"schema": body(generator)}}});
    }
    if !needs_token {
        operation["security"] = json!([]);
    }
    operation
}
