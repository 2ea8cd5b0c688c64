//! One request to a webhook. It goes straight to the URL's host: by no proxy, and no redirect.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hyper::body::Incoming;
use hyper::client::conn::http1;
use hyper::header::{self, HeaderMap, HeaderValue};
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use serde_json::Value;

use super::connection::{Stream, connect, encrypt};
use super::error::DeliveryError;
use super::scrub::scrub;
use crate::site::notify::{Body, Escape, NotifySettings, Webhook};

const USER_AGENT: &str = concat!("twinbridge/", env!("CARGO_PKG_VERSION"));
/// A longer reply is a web page, and is not shown.
const MAX_REPLY_BYTES: usize = 4096;
const REPLY_TIMEOUT: Duration = Duration::from_secs(1);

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

    let origin = &webhook.origin;
    let socket = connect(&origin.host, origin.port).await?;
    let stream: Box<dyn Stream> = if origin.has_tls {
        encrypt(socket, &origin.host, target).await?
    } else {
        Box::new(socket)
    };

    let (mut sender, connection) = http1::Builder::new()
        .title_case_headers(true)
        .handshake(TokioIo::new(stream))
        .await
        .map_err(broken)?;

    // A failure of the connection also reaches the request.
    let drive = async {
        let _ = connection.await;
        std::future::pending().await
    };
    let exchange = async {
        let response = sender.send_request(request).await.map_err(broken)?;
        judge(response, target).await
    };
    tokio::select! {
        outcome = exchange => outcome,
        outcome = drive => outcome,
    }
}

fn request(
    target: &NotifySettings,
    webhook: &Webhook,
    notice: &Value,
    fields: &Value,
) -> Result<Request<String>, hyper::http::Error> {
    let mut headers = HeaderMap::new();
    headers.insert(header::HOST, webhook.origin.authority.parse()?);
    headers.insert(header::USER_AGENT, HeaderValue::from_static(USER_AGENT));
    headers.insert(header::CONNECTION, HeaderValue::from_static("close"));

    if let Some((user, password)) = &target.login {
        let login = BASE64_STANDARD.encode(format!("{user}:{}", password.expose()));
        headers.insert(header::AUTHORIZATION, format!("Basic {login}").parse()?);
    }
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
        .body(text)?;
    *request.headers_mut() = headers;
    Ok(request)
}

async fn judge(response: Response<Incoming>, target: &NotifySettings) -> Result<(), DeliveryError> {
    let status = response.status();
    if status.is_success() {
        return Ok(());
    }
    if status.is_redirection() {
        return Err(DeliveryError::Redirect { status });
    }

    let retry_after = response.headers().get(header::RETRY_AFTER);
    let retry_after = retry_after.and_then(|value| parse_wait(value, Timestamp::now()));

    let body = axum::body::Body::new(response.into_body());
    let reading = axum::body::to_bytes(body, MAX_REPLY_BYTES);
    let reply = match tokio::time::timeout(REPLY_TIMEOUT, reading).await {
        Ok(Ok(bytes)) if !bytes.trim_ascii_start().starts_with(b"<") => {
            scrub(&String::from_utf8_lossy(&bytes), target)
        }
        _ => String::new(),
    };

    Err(DeliveryError::Status {
        status,
        reply,
        retry_after,
    })
}

/// `Retry-After` is a number of seconds or a date.
fn parse_wait(value: &HeaderValue, now: Timestamp) -> Option<Duration> {
    let text = value.to_str().ok()?.trim();
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }

    let date = DateTimeParser::new().parse_timestamp(text).ok()?;
    date.duration_since(now).try_into().ok()
}

fn broken(error: hyper::Error) -> DeliveryError {
    DeliveryError::Broken {
        why: error.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_that_is_still_to_come() {
        let now = "2026-03-01T12:00:00Z".parse().unwrap();
        let seconds = |text| Some(parse_wait(&HeaderValue::from_static(text), now)?.as_secs());

        assert_eq!(seconds("120"), Some(120));
        assert_eq!(seconds("Sun, 01 Mar 2026 12:05:00 GMT"), Some(300));
        assert_eq!(seconds("Sun, 01 Mar 2026 11:00:00 GMT"), None);
        assert_eq!(seconds("-1"), None);
    }
}
