//! Bearer-token auth.

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tokio::sync::watch;

use super::error::Error;
use crate::site::Secret;
use crate::wire;

pub struct Tokens {
    pub full: Secret,
    pub read: Option<Secret>,
}

impl Tokens {
    fn access(&self, given: &Secret) -> Option<wire::Access> {
        let is_reader = self
            .read
            .as_ref()
            .is_some_and(|token| token.is(given.expose()));
        self.full
            .is(given.expose())
            .then_some(wire::Access::Full)
            .or(is_reader.then_some(wire::Access::Read))
    }
}

/// The tokens in force. A reload can replace them.
#[derive(Clone)]
pub struct Access(Arc<watch::Sender<Tokens>>);

/// What a request's token allows. It lets a long response end when that token is replaced.
#[derive(Clone)]
pub(super) struct Grant {
    pub access: wire::Access,
    token: Secret,
    tokens: watch::Receiver<Tokens>,
}

impl Grant {
    pub fn holds(&self) -> bool {
        self.tokens.borrow().access(&self.token).is_some()
    }

    pub async fn revoked(mut self) {
        let _ = self
            .tokens
            .wait_for(|tokens| tokens.access(&self.token).is_none())
            .await;
    }
}

impl Access {
    pub fn new(tokens: Tokens) -> Self {
        Self(Arc::new(watch::Sender::new(tokens)))
    }

    pub fn set_tokens(&self, tokens: Tokens) {
        self.0.send_replace(tokens);
    }

    pub fn token(&self) -> Secret {
        self.0.borrow().full.clone()
    }
}

pub(super) async fn require_token(
    State(Access(tokens)): State<Access>,
    mut request: Request,
    next: Next,
) -> Response {
    let header = request
        .headers()
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '));
    let given = header
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map(|(_, token)| Secret::new(token.trim()));
    let why = match given.map(|token| (tokens.borrow().access(&token), token)) {
        Some((Some(access), token)) => {
            request.extensions_mut().insert(Grant {
                access,
                token,
                tokens: tokens.subscribe(),
            });
            return next.run(request).await;
        }
        Some(_) => "the token is wrong",
        None => "this route needs the header Authorization: Bearer TOKEN",
    };
    (
        [(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))],
        Error(StatusCode::UNAUTHORIZED, why.to_owned()),
    )
        .into_response()
}

pub(super) async fn require_full(
    Extension(grant): Extension<Grant>,
    request: Request,
    next: Next,
) -> Response {
    match grant.access {
        wire::Access::Full => next.run(request).await,
        wire::Access::Read => {
            Error(StatusCode::FORBIDDEN, "this token can only read".to_owned()).into_response()
        }
    }
}
