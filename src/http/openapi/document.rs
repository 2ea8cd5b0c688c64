//! Writes the OpenAPI document of a list of routes. The console's TypeScript types are generated
//! from it, so it must be exact about which keys can be absent and which can be null.

use axum::http::StatusCode;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{Schema, SchemaGenerator};
use serde_json::{Value, json};

use super::route::{Body, JSON, Route, Token};
use crate::wire;

/// Twin ids, action names and WHEP sessions.
const PATH_PARAMETER: &str = "^[A-Za-z0-9_-][A-Za-z0-9._-]*$";

pub fn describe(routes: impl IntoIterator<Item = Route>) -> Value {
    let mut schemas = Schemas::new();
    let mut paths = json!({});
    for route in routes {
        paths[route.path][route.method] = operation(&route, &mut schemas);
    }

    let license = env!("CARGO_PKG_LICENSE");
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "twinbridge",
            "version": env!("CARGO_PKG_VERSION"),
            "license": {"name": license, "identifier": license},
        },
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "schemas": schemas.into_definitions(),
        },
    })
}

/// A type's schema depends on its direction: a caller may omit an `Option` that the gateway would
/// always write.
struct Schemas {
    requests: SchemaGenerator,
    responses: SchemaGenerator,
}

impl Schemas {
    fn new() -> Self {
        let mut settings = SchemaSettings::draft2020_12();
        settings.definitions_path = "/components/schemas".into();

        let requests = settings.clone().for_deserialize();
        let responses = settings
            .for_serialize()
            .with_transform(RecursiveTransform(omitted_keys_are_never_null));

        Self {
            requests: requests.into_generator(),
            responses: responses.into_generator(),
        }
    }

    /// A type that goes both ways has one name, so it must have one schema.
    fn into_definitions(mut self) -> Value {
        let mut definitions = self.responses.take_definitions(true);
        definitions.extend(self.requests.take_definitions(true));
        definitions.into()
    }
}

/// schemars makes every `Option` nullable, also one that is omitted in place of being null.
fn omitted_keys_are_never_null(schema: &mut Schema) {
    let required = schema.get("required").and_then(Value::as_array);
    let required = required.cloned().unwrap_or_default();
    let Some(Value::Object(properties)) = schema.get_mut("properties") else {
        return;
    };

    for (name, property) in properties {
        if !required.iter().any(|each| each == name) {
            forbid_null(property);
        }
    }
}

fn forbid_null(schema: &mut Value) {
    if let Some(Value::Array(choices)) = schema.get_mut("anyOf") {
        choices.retain(|choice| choice["type"] != "null");
    }

    if let Some(Value::Array(types)) = schema.get_mut("type") {
        types.retain(|name| name != "null");
        if let [only] = &types[..] {
            schema["type"] = only.clone();
        }
    }
}

fn operation(route: &Route, schemas: &mut Schemas) -> Value {
    let mut operation = json!({
        "operationId": route.operation_id,
        "summary": route.summary,
        "parameters": parameters(route),
        "responses": responses(route, &mut schemas.responses),
    });

    if let Some(body) = &route.request {
        operation["requestBody"] = json!({"content": content([body], &mut schemas.requests)});
    }
    if route.token == Token::None {
        operation["security"] = json!([]);
    }
    operation
}

fn parameters(route: &Route) -> Vec<Value> {
    let mut parameters = Vec::new();

    let segments = route.path.split('/');
    for name in segments.filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}')) {
        parameters.push(json!({
            "name": name,
            "in": "path",
            "required": true,
            "schema": {"type": "string", "pattern": PATH_PARAMETER},
        }));
    }

    for parameter in route.query {
        parameters.push(json!({
            "name": parameter.name,
            "in": "query",
            "description": parameter.description,
            "schema": {"type": parameter.json_type},
        }));
    }
    parameters
}

fn responses(route: &Route, generator: &mut SchemaGenerator) -> Value {
    let mut responses = json!({});
    responses[route.success.as_str()] = json!({
        "description": "Done",
        "content": content(&route.responses, generator),
    });

    let token_errors: &[u16] = match route.token {
        Token::None => &[],
        Token::Any => &[401],
        Token::Full => &[401, 403],
    };
    let error_body = Body::of::<wire::Answer>(JSON);
    for &code in route.errors.iter().chain(token_errors) {
        let status = StatusCode::from_u16(code).ok();
        responses[code.to_string()] = json!({
            "description": status.and_then(|status| status.canonical_reason()),
            "content": content([&error_body], generator),
        });
    }
    responses
}

fn content<'a>(
    bodies: impl IntoIterator<Item = &'a Body>,
    generator: &mut SchemaGenerator,
) -> Value {
    let mut content = json!({});

    for body in bodies {
        content[body.media_type] = match body.schema {
            Some(schema_of) => json!({"schema": schema_of(generator)}),
            None => json!({}),
        };
    }
    content
}
