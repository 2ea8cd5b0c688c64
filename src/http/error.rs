//! Every refusal as JSON that names its cause.

use axum::Json;
use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, PathRejection, QueryRejection};
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde_json::Value;

use crate::hub::UpdateError;
use crate::twins::Refusal;
use crate::values::parse_json;
use crate::wire;

pub type Body = Result<Bytes, BytesRejection>;

pub struct Error(pub StatusCode, pub String);

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        (self.0, Json(wire::Answer::error(self.1))).into_response()
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Unknown(why) => Self(StatusCode::NOT_FOUND, why),
            Refusal::Invalid(why) => Self(StatusCode::UNPROCESSABLE_ENTITY, why),
            Refusal::Forbidden(why) | Refusal::NotOwner(why) => Self(StatusCode::FORBIDDEN, why),
            Refusal::Unreachable(why) => Self(StatusCode::SERVICE_UNAVAILABLE, why),
        }
    }
}

impl From<UpdateError> for Error {
    fn from(error: UpdateError) -> Self {
        match error {
            UpdateError::Refused(refusal) => refusal.into(),
            UpdateError::NotStored { .. } => {
                Self(StatusCode::INSUFFICIENT_STORAGE, error.to_string())
            }
        }
    }
}

impl From<PathRejection> for Error {
    fn from(rejection: PathRejection) -> Self {
        Self(rejection.status(), rejection.body_text())
    }
}

impl From<QueryRejection> for Error {
    fn from(rejection: QueryRejection) -> Self {
        Self(rejection.status(), rejection.body_text())
    }
}

/// The body as JSON, whatever its content type says; `curl -d` sends a form's. An empty one is
/// `{}`.
pub fn json_text(body: Body) -> Result<Bytes, Error> {
    let body = body.map_err(|rejection| Error(rejection.status(), rejection.body_text()))?;
    let text = body
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(&body)
        .trim_ascii();
    Ok(if text.is_empty() {
        "{}".into()
    } else {
        body.slice_ref(text)
    })
}

pub fn not_json(error: &serde_json::Error) -> Error {
    Error(
        StatusCode::BAD_REQUEST,
        format!("the body is not JSON: {error}"),
    )
}

pub fn json_body(body: Body) -> Result<Value, Error> {
    parse_json(&json_text(body)?)
        .map_err(|fault| Error(StatusCode::BAD_REQUEST, format!("the body {fault}")))
}

pub async fn no_route(uri: Uri) -> Error {
    Error(
        StatusCode::NOT_FOUND,
        format!("there is no route {}", uri.path()),
    )
}

pub async fn wrong_method(method: Method, uri: Uri) -> Error {
    Error(
        StatusCode::METHOD_NOT_ALLOWED,
        format!("{} does not take {method}", uri.path()),
    )
}
