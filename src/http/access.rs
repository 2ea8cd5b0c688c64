//! Bearer-token auth.

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tokio::sync::watch;

use super::error::Error;
use super::places::Place;
use super::quotas::Quotas;
use crate::site::Secret;
use crate::twins::Cause;
use crate::wire;

pub struct Tokens {
    pub full: Secret,
    pub read: Option<Secret>,
}

impl Tokens {
    fn access(&self, given: &Secret) -> Option<wire::Access> {
        let matches = |token: &Secret| token.is(given.expose());
        let is_full = matches(&self.full);
        let is_read = self.read.as_ref().is_some_and(matches);

        if is_full {
            Some(wire::Access::Full)
        } else if is_read {
            Some(wire::Access::Read)
        } else {
            None
        }
    }
}

/// The tokens in force. A reload can replace them.
#[derive(Clone)]
pub struct Access {
    tokens: Arc<watch::Sender<Tokens>>,
    quotas: Arc<Quotas>,
}

impl Access {
    pub fn new(tokens: Tokens) -> Self {
        Self {
            tokens: Arc::new(watch::Sender::new(tokens)),
            quotas: Arc::default(),
        }
    }

    pub fn set_tokens(&self, tokens: Tokens) {
        self.tokens.send_replace(tokens);
    }

    /// The one that gives full access.
    pub fn token(&self) -> Secret {
        self.tokens.borrow().full.clone()
    }

    fn grant(&self, headers: &HeaderMap) -> Result<Grant, Error> {
        let token = bearer_token(headers).ok_or(Error::NoToken)?;
        let access = self
            .tokens
            .borrow()
            .access(&token)
            .ok_or(Error::WrongToken)?;

        Ok(Grant {
            access,
            token,
            tokens: self.tokens.subscribe(),
            quotas: self.quotas.clone(),
        })
    }
}

/// What a request's token allows. It lets a long response end when that token is replaced.
#[derive(Clone)]
pub(super) struct Grant {
    pub access: wire::Access,
    pub quotas: Arc<Quotas>,
    token: Secret,
    tokens: watch::Receiver<Tokens>,
}

impl Grant {
    pub fn is_valid(&self) -> bool {
        self.tokens.borrow().access(&self.token).is_some()
    }

    pub async fn until_revoked(mut self) {
        let is_revoked = |tokens: &Tokens| tokens.access(&self.token).is_none();
        let _ = self.tokens.wait_for(is_revoked).await;
    }
}

/// A token names nobody, so logs show all who hold one alike.
pub(super) fn http_caller() -> Cause {
    Cause::caller("an HTTP caller")
}

fn bearer_token(headers: &HeaderMap) -> Option<Secret> {
    let value = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = value.split_once(' ')?;

    let is_bearer = scheme.eq_ignore_ascii_case("bearer");
    is_bearer.then(|| Secret::new(token.trim()))
}

/// Gives the request its [`Grant`], as an extension, and its connection a place of that token.
pub(super) async fn require_token(
    State(access): State<Access>,
    Extension(place): Extension<Place>,
    mut request: Request,
    next: Next,
) -> Response {
    let grant = match access.grant(request.headers()) {
        Ok(grant) => grant,
        Err(error) => return ([(header::WWW_AUTHENTICATE, "Bearer")], error).into_response(),
    };

    match grant.quotas.holder(grant.access).await {
        Ok(holder) => place.hold_for(holder),
        Err(exceeded) => return Error::from(exceeded).into_response(),
    }

    request.extensions_mut().insert(grant);
    next.run(request).await
}

pub(super) async fn require_full(
    Extension(grant): Extension<Grant>,
    request: Request,
    next: Next,
) -> Response {
    match grant.access {
        wire::Access::Full => next.run(request).await,
        wire::Access::Read => Error::ReadOnlyToken.into_response(),
    }
}
