//! The HTTP client. It goes straight to the URL's host: by no proxy, and no redirect.

use std::path::Path;
use std::time::Duration;

use axum::body::Body;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use hyper::body::Incoming;
use hyper::client::conn::http1::{self, SendRequest};
use hyper::header::{self, HeaderMap, HeaderValue, InvalidHeaderValue};
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use tokio::task::JoinSet;

use super::connection::{Stream, connect, encrypt};
use super::error::DeliveryError;
use super::scrub::Scrubber;
use crate::site::{Origin, Secret};

const USER_AGENT: &str = concat!("twinbridge/", env!("CARGO_PKG_VERSION"));
/// A longer reply is a web page, and is not shown.
const MAX_REPLY_BYTES: usize = 4096;
const REPLY_TIMEOUT: Duration = Duration::from_secs(1);

/// The headers of every request.
pub fn base_headers(
    origin: &Origin,
    login: Option<&(String, Secret)>,
) -> Result<HeaderMap, InvalidHeaderValue> {
    let mut headers = HeaderMap::new();
    headers.insert(header::HOST, origin.authority.parse()?);
    headers.insert(header::USER_AGENT, HeaderValue::from_static(USER_AGENT));

    if let Some((user, password)) = login {
        let login = BASE64_STANDARD.encode(format!("{user}:{}", password.expose()));
        headers.insert(header::AUTHORIZATION, format!("Basic {login}").parse()?);
    }
    Ok(headers)
}

/// It is closed when it is dropped. Its caller gives each step a deadline.
pub struct Connection {
    sender: SendRequest<Body>,
    _driver: JoinSet<()>,
}

impl Connection {
    pub async fn open(origin: &Origin, ca_file: Option<&Path>) -> Result<Self, DeliveryError> {
        let socket = connect(&origin.host, origin.port).await?;
        let stream: Box<dyn Stream> = if origin.has_tls {
            encrypt(socket, &origin.host, ca_file).await?
        } else {
            Box::new(socket)
        };

        let (sender, connection) = http1::Builder::new()
            .title_case_headers(true)
            .handshake(TokioIo::new(stream))
            .await
            .map_err(broken)?;

        // A failure of the connection also reaches the request.
        let mut driver = JoinSet::new();
        driver.spawn(async { _ = connection.await });

        Ok(Self {
            sender,
            _driver: driver,
        })
    }

    pub async fn send(&mut self, request: Request<Bytes>) -> Result<Reply, DeliveryError> {
        self.sender.ready().await.map_err(broken)?;

        let response = self.sender.send_request(request.map(Body::from)).await;
        Ok(Reply::read(response.map_err(broken)?).await)
    }
}

pub struct Reply {
    pub status: StatusCode,
    /// The server's words for a failure. They may repeat a secret.
    pub text: String,
    retry_after: Option<Duration>,
}

impl Reply {
    async fn read(response: Response<Incoming>) -> Self {
        let retry_after = response.headers().get(header::RETRY_AFTER);
        let mut reply = Self {
            status: response.status(),
            text: String::new(),
            retry_after: retry_after.and_then(|value| parse_wait(value, Timestamp::now())),
        };
        if reply.status.is_success() || reply.status.is_redirection() {
            return reply;
        }

        let reading = axum::body::to_bytes(Body::new(response.into_body()), MAX_REPLY_BYTES);
        if let Ok(Ok(bytes)) = tokio::time::timeout(REPLY_TIMEOUT, reading).await
            && !bytes.trim_ascii_start().starts_with(b"<")
        {
            reply.text = String::from_utf8_lossy(&bytes).into_owned();
        }
        reply
    }

    pub fn judge(&self, scrubber: &Scrubber) -> Result<(), DeliveryError> {
        let status = self.status;
        if status.is_success() {
            return Ok(());
        }
        if status.is_redirection() {
            return Err(DeliveryError::Redirect { status });
        }

        Err(DeliveryError::Status {
            status,
            reply: scrubber.scrub(&self.text),
            retry_after: self.retry_after,
        })
    }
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
