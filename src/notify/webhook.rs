//! One request to a webhook.

use bytes::Bytes;
use hyper::Request;
use hyper::header::{self, HeaderValue};
use serde_json::Value;

use super::error::DeliveryError;
use super::http::{Connection, base_headers};
use super::scrub::Scrubber;
use crate::site::notify::{Body, Escape, NotifySettings, Webhook};

/// `fields` fill the templates.
pub async fn send(
    target: &NotifySettings,
    webhook: &Webhook,
    notice: &Value,
    fields: &Value,
) -> Result<(), DeliveryError> {
    let request =
        request(target, webhook, notice, fields).map_err(|error| DeliveryError::Unsendable {
            why: error.to_string(),
        })?;

    let mut connection = Connection::open(&webhook.origin, target.ca_file.as_deref()).await?;
    let reply = connection.send(request).await?;
    reply.judge(&Scrubber::of_target(target))
}

fn request(
    target: &NotifySettings,
    webhook: &Webhook,
    notice: &Value,
    fields: &Value,
) -> Result<Request<Bytes>, hyper::http::Error> {
    let mut headers = base_headers(&webhook.origin, target.login.as_ref())?;
    headers.insert(header::CONNECTION, HeaderValue::from_static("close"));

    for (name, value) in &webhook.headers {
        let value = Escape::Line.fill(value, fields);
        headers.insert(name, HeaderValue::from_bytes(value.trim().as_bytes())?);
    }

    let mut text = String::new();
    if let Some((body, content_type)) = &webhook.body {
        text = match body {
            Body::Notice => notice.to_string(),
            Body::Template(template, escape) => escape.fill(template, fields),
        };
        headers.insert(header::CONTENT_TYPE, content_type.parse()?);
        headers.insert(header::CONTENT_LENGTH, text.len().into());
    }

    let mut request = Request::builder()
        .method(&webhook.method)
        .uri(Escape::Percent.fill(&webhook.path, fields))
        .body(text.into())?;
    *request.headers_mut() = headers;
    Ok(request)
}
