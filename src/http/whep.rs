//! WHEP: watching a camera by HTTP alone.

use std::sync::Arc;

use axum::Extension;
use axum::extract::rejection::{PathRejection, QueryRejection, StringRejection};
use axum::extract::{Path, Query, Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde::Deserialize;

use super::access::Grant;
use super::error::Error;
use super::routes::CALLER;
use crate::hub::Hub;
use crate::realtime::{Caller, Dial, Realtime, Service, ice_servers};
use crate::site::Secret;
use crate::twins::{Cause, Refusal};

pub const SDP: &str = "application/sdp";
pub const CANDIDATES: &str = "application/trickle-ice-sdpfrag";

type Session = Result<Path<(String, String)>, PathRejection>;

#[derive(Deserialize)]
pub struct Choice {
    stream: Option<String>,
}

fn text_body(
    media: &str,
    headers: &HeaderMap,
    body: Result<String, StringRejection>,
) -> Result<String, Error> {
    let given = headers
        .get(header::CONTENT_TYPE)
        .and_then(|value| value.to_str().ok()?.split(';').next());
    if !given.is_some_and(|given| given.trim().eq_ignore_ascii_case(media)) {
        return Err(Error(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!("the content type must be {media}"),
        ));
    }
    body.map_err(|rejection| Error(rejection.status(), rejection.body_text()))
}

fn location(twin: &str, session: &str) -> String {
    format!("/api/v1/twins/{twin}/whep/{session}")
}

pub async fn watch(
    State(hub): State<Arc<Hub>>,
    Extension(realtime): Extension<Arc<Realtime>>,
    Extension(grant): Extension<Grant>,
    id: Result<Path<String>, PathRejection>,
    choice: Result<Query<Choice>, QueryRejection>,
    headers: HeaderMap,
    body: Result<String, StringRejection>,
) -> Result<Response, Error> {
    let (id, stream) = (id?, choice?.0.stream.unwrap_or("default".to_owned()));
    let twin = hub.resolve(&id)?;
    let settings = hub.site().settings.webrtc.clone();
    let offer = text_body(SDP, &headers, body)?;
    let session = Secret::generate().map_err(|error| Refusal::Unreachable(error.to_string()))?;
    let (location, caller) = (
        location(twin.as_str(), session.expose()),
        Caller::Other {
            cause: Cause::caller(CALLER),
            commands: false,
            holds: Box::new(move || grant.holds()),
        },
    );
    let answer = realtime
        .dial(
            location.clone(),
            Dial {
                twin,
                service: Service::Stream(stream),
                caller,
                offer,
            },
        )
        .await;
    let answer =
        answer.unwrap_or_else(|| Err(Refusal::Invalid("the offer cannot be used".to_owned())))?;
    let quoted = |text: &str| format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\""));
    let links = ice_servers(&settings, "whep")
        .into_iter()
        .flat_map(|server| {
            let login = server.username.zip(server.credential).map_or(
                String::new(),
                |(username, credential)| {
                    format!(
                        "; username={}; credential={}",
                        quoted(&username),
                        quoted(&credential)
                    )
                },
            );
            server.urls.into_iter().filter_map(move |url| {
                HeaderValue::try_from(format!("<{url}>; rel=\"ice-server\"{login}")).ok()
            })
        });
    let links = AppendHeaders(links.map(|link| (header::LINK, link)));
    Ok((
        StatusCode::CREATED,
        [(header::CONTENT_TYPE, SDP), (header::LOCATION, &location)],
        links,
        answer,
    )
        .into_response())
}

fn known(session: Session, realtime: &Realtime) -> Result<String, Error> {
    let Path((twin, session)) = session?;
    let key = Some(location(&twin, &session)).filter(|key| realtime.has(key));
    Ok(key.ok_or_else(|| Refusal::Unknown("there is no such WHEP session".to_owned()))?)
}

pub async fn trickle(
    Extension(realtime): Extension<Arc<Realtime>>,
    session: Session,
    headers: HeaderMap,
    body: Result<String, StringRejection>,
) -> Result<StatusCode, Error> {
    let (key, fragment) = (
        known(session, &realtime)?,
        text_body(CANDIDATES, &headers, body)?,
    );
    if headers
        .get(header::IF_MATCH)
        .is_some_and(|tag| tag == "\"*\"")
    {
        return Err(
            Refusal::Invalid("ICE cannot be restarted; start a new session".to_owned()).into(),
        );
    }
    let candidates = fragment
        .lines()
        .filter_map(|line| line.strip_prefix("a="))
        .filter(|line| line.starts_with("candidate:"));
    candidates
        .take(64)
        .for_each(|candidate| realtime.add_candidate(key.clone(), candidate));
    Ok(StatusCode::NO_CONTENT)
}

pub async fn stop(
    Extension(realtime): Extension<Arc<Realtime>>,
    session: Session,
) -> Result<StatusCode, Error> {
    realtime.hang_up(&known(session, &realtime)?);
    Ok(StatusCode::OK)
}

/// A player on any page may ask. It still needs the token, and no cookie is ever used.
pub async fn allow_pages(request: Request, next: Next) -> Response {
    if request
        .uri()
        .path()
        .strip_prefix("/api/v1/twins/")
        .and_then(|rest| rest.split('/').nth(1))
        != Some("whep")
    {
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
