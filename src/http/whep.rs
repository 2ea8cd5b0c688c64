//! WHEP: watching a camera by HTTP alone.

use std::sync::Arc;

use axum::Extension;
use axum::extract::rejection::{PathRejection, QueryRejection, StringRejection};
use axum::extract::{Path, Query, Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;

use super::access::{Grant, http_caller};
use super::error::Error;
use crate::hub::Hub;
use crate::realtime::{Caller, Dial, IceServer, Realtime, Service, ice_servers};
use crate::site::Secret;

pub const SDP: &str = "application/sdp";
pub const CANDIDATES: &str = "application/trickle-ice-sdpfrag";
const TWINS_PATH: &str = "/api/v1/twins/";
/// In one request. More are ignored.
const MAX_CANDIDATES: usize = 64;

/// A twin's id, and a session's.
type SessionPath = Result<Path<(String, String)>, PathRejection>;
type TextBody = Result<String, StringRejection>;

#[derive(Deserialize)]
pub struct StreamChoice {
    stream: Option<String>,
}

/// Takes an offer, and answers it with a new session.
pub async fn watch(
    State(hub): State<Arc<Hub>>,
    Extension(realtime): Extension<Arc<Realtime>>,
    Extension(grant): Extension<Grant>,
    id: Result<Path<String>, PathRejection>,
    choice: Result<Query<StreamChoice>, QueryRejection>,
    headers: HeaderMap,
    body: TextBody,
) -> Result<Response, Error> {
    let Path(id) = id?;
    let Query(choice) = choice?;
    let twin = hub.resolve(&id)?;
    let offer = text_of_type(SDP, &headers, body)?;
    let settings = hub.site().settings.webrtc.clone();
    let share = grant.quotas.viewer(grant.access)?;

    let session = Secret::generate().map_err(|source| Error::NoSessionId { source })?;
    let location = location(twin.as_str(), session.expose());
    let dial = Dial {
        twin,
        service: Service::Stream(choice.stream.unwrap_or_else(|| "default".to_owned())),
        caller: Caller::Other {
            cause: http_caller(),
            commands: false,
            holds: Box::new(move || {
                // The peer has this closure for as long as it lives.
                let _share = &share;
                grant.is_valid()
            }),
        },
        offer,
    };
    let Some(answer) = realtime.dial(location.clone(), dial).await else {
        return Err(Error::UnansweredOffer);
    };

    let headers = [(header::CONTENT_TYPE, SDP), (header::LOCATION, &location)];
    let mut response = (StatusCode::CREATED, headers, answer?).into_response();
    for server in ice_servers(&settings, "whep") {
        append_links(response.headers_mut(), &server);
    }
    Ok(response)
}

/// Takes further ICE candidates of a session.
pub async fn trickle(
    Extension(realtime): Extension<Arc<Realtime>>,
    session: SessionPath,
    headers: HeaderMap,
    body: TextBody,
) -> Result<StatusCode, Error> {
    let key = session_key(session, &realtime)?;
    let fragment = text_of_type(CANDIDATES, &headers, body)?;

    let if_match = headers.get(header::IF_MATCH);
    if if_match.is_some_and(|tag| tag == "\"*\"") {
        return Err(Error::IceRestart);
    }

    let attributes = fragment.lines().filter_map(|line| line.strip_prefix("a="));
    let candidates = attributes.filter(|attribute| attribute.starts_with("candidate:"));
    for candidate in candidates.take(MAX_CANDIDATES) {
        realtime.add_candidate(key.clone(), candidate);
    }

    Ok(StatusCode::NO_CONTENT)
}

pub async fn stop(
    Extension(realtime): Extension<Arc<Realtime>>,
    session: SessionPath,
) -> Result<StatusCode, Error> {
    let key = session_key(session, &realtime)?;

    realtime.hang_up(&key);
    Ok(StatusCode::OK)
}

/// A player on any page may ask. It still needs the token, and no cookie is ever used.
pub async fn cors(request: Request, next: Next) -> Response {
    if !is_whep_path(request.uri().path()) {
        return next.run(request).await;
    }

    let response = match *request.method() {
        Method::OPTIONS => (StatusCode::NO_CONTENT, [("accept-post", SDP)]).into_response(),
        _ => next.run(request).await,
    };

    let headers = [
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        (header::ACCESS_CONTROL_ALLOW_METHODS, "POST, PATCH, DELETE"),
        (
            header::ACCESS_CONTROL_ALLOW_HEADERS,
            "authorization, content-type, if-match",
        ),
        (header::ACCESS_CONTROL_EXPOSE_HEADERS, "location, link"),
    ];
    (headers, response).into_response()
}

fn is_whep_path(path: &str) -> bool {
    let below_twins = path.strip_prefix(TWINS_PATH);
    below_twins.is_some_and(|rest| rest.split('/').nth(1) == Some("whep"))
}

/// A session's path, which is also the key of its peer.
fn location(twin: &str, session: &str) -> String {
    format!("{TWINS_PATH}{twin}/whep/{session}")
}

fn session_key(path: SessionPath, realtime: &Realtime) -> Result<String, Error> {
    let Path((twin, session)) = path?;
    let key = location(&twin, &session);

    if !realtime.has(&key) {
        return Err(Error::UnknownWhepSession);
    }
    Ok(key)
}

fn text_of_type(
    expected: &'static str,
    headers: &HeaderMap,
    body: TextBody,
) -> Result<String, Error> {
    match media_type(headers) {
        Some(given) if given.eq_ignore_ascii_case(expected) => Ok(body?),
        _ => Err(Error::WrongMediaType { expected }),
    }
}

/// The content type, without its parameters.
fn media_type(headers: &HeaderMap) -> Option<&str> {
    let content_type = headers.get(header::CONTENT_TYPE)?.to_str().ok()?;
    Some(content_type.split(';').next()?.trim())
}

/// Tells a player of a STUN or TURN server, in one `Link` header for each of its URLs.
fn append_links(headers: &mut HeaderMap, server: &IceServer) {
    let login = match (&server.username, &server.credential) {
        (Some(username), Some(credential)) => format!(
            "; username={}; credential={}",
            quoted(username),
            quoted(credential)
        ),
        _ => String::new(),
    };

    for url in &server.urls {
        if let Ok(link) = HeaderValue::try_from(format!("<{url}>; rel=\"ice-server\"{login}")) {
            headers.append(header::LINK, link);
        }
    }
}

fn quoted(text: &str) -> String {
    let escaped = text.replace('\\', r"\\").replace('"', "\\\"");
    format!("\"{escaped}\"")
}
