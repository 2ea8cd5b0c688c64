//! A route: its handler, and beside it all that the OpenAPI document says of it.

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::handler::Handler;
use axum::http::StatusCode;
use axum::middleware;
use axum::routing::{self, MethodRouter};
use schemars::{JsonSchema, Schema, SchemaGenerator};

use crate::http::access;
use crate::hub::Hub;

pub const JSON: &str = "application/json";
const XML: &str = "application/xml";

pub struct Route {
    pub path: &'static str,
    pub handler: MethodRouter<Arc<Hub>>,
    /// In lower case, as OpenAPI spells it.
    pub(super) method: &'static str,
    pub(super) operation_id: &'static str,
    pub(super) summary: &'static str,
    pub(super) token: Token,
    pub(super) query: &'static [QueryParameter],
    pub(super) request: Option<Body>,
    pub(super) success: StatusCode,
    /// The forms that a successful response can take; none if it has no body.
    pub(super) responses: Vec<Body>,
    /// Error statuses, without those that follow from `token`.
    pub(super) errors: &'static [u16],
}

/// The token that a route needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Token {
    None,
    /// The read-only token is enough.
    Any,
    Full,
}

pub struct QueryParameter {
    pub name: &'static str,
    pub json_type: &'static str,
    pub description: &'static str,
}

pub struct Body {
    pub media_type: &'static str,
    /// `None` for XML, whose schema depends on the site's descriptors.
    pub schema: Option<fn(&mut SchemaGenerator) -> Schema>,
}

impl Body {
    pub fn of<T: JsonSchema>(media_type: &'static str) -> Self {
        Self {
            media_type,
            schema: Some(SchemaGenerator::subschema_for::<T>),
        }
    }
}

impl Route {
    pub(super) fn get<T: 'static>(path: &'static str, handler: impl Handler<T, Arc<Hub>>) -> Self {
        Self::new("get", path, routing::get(handler))
    }

    pub(super) fn post<T: 'static>(path: &'static str, handler: impl Handler<T, Arc<Hub>>) -> Self {
        Self::new("post", path, routing::post(handler))
    }

    pub(super) fn patch<T: 'static>(
        path: &'static str,
        handler: impl Handler<T, Arc<Hub>>,
    ) -> Self {
        Self::new("patch", path, routing::patch(handler))
    }

    pub(super) fn delete<T: 'static>(
        path: &'static str,
        handler: impl Handler<T, Arc<Hub>>,
    ) -> Self {
        Self::new("delete", path, routing::delete(handler))
    }

    pub(super) fn new(
        method: &'static str,
        path: &'static str,
        handler: MethodRouter<Arc<Hub>>,
    ) -> Self {
        Self {
            path,
            handler,
            method,
            operation_id: "",
            summary: "",
            token: Token::Any,
            query: &[],
            request: None,
            success: StatusCode::OK,
            responses: Vec::new(),
            errors: &[],
        }
    }

    pub(super) fn operation(mut self, id: &'static str, summary: &'static str) -> Self {
        self.operation_id = id;
        self.summary = summary;
        self
    }

    /// Refuses the read-only token.
    pub(super) fn needs_full_access(mut self) -> Self {
        let guard = middleware::from_fn(access::require_full);
        self.handler = self.handler.route_layer(guard);
        self.token = Token::Full;
        self
    }

    /// Takes the place of the router's own limit.
    pub(super) fn max_body(mut self, bytes: usize) -> Self {
        self.handler = self.handler.layer(DefaultBodyLimit::max(bytes));
        self
    }

    pub(super) fn query(mut self, parameters: &'static [QueryParameter]) -> Self {
        self.query = parameters;
        self
    }

    pub(super) fn request<T: JsonSchema>(mut self, media_type: &'static str) -> Self {
        self.request = Some(Body::of::<T>(media_type));
        self
    }

    pub(super) fn response<T: JsonSchema>(mut self, media_type: &'static str) -> Self {
        self.responses.push(Body::of::<T>(media_type));
        self
    }

    pub(super) fn or_xml(mut self) -> Self {
        self.responses.push(Body {
            media_type: XML,
            schema: None,
        });
        self
    }

    pub(super) fn success(mut self, status: StatusCode) -> Self {
        self.success = status;
        self
    }

    pub(super) fn errors(mut self, statuses: &'static [u16]) -> Self {
        self.errors = statuses;
        self
    }
}
