//! Writes lines to a server, and finds those that it will never take.

use std::io::Write as _;
use std::sync::Arc;

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use hyper::header::{self, HeaderValue};
use hyper::{Request, StatusCode};
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::line::test_line;
use crate::notify::http::{Connection, Reply, base_headers};
use crate::notify::{DeliveryError, Prospect, Scrubber};
use crate::site::ExportSettings;

/// InfluxDB has no status for having stored all but some lines. These words of its reply tell that,
/// and how many it left out.
const PARTIAL_WRITE: &str = "partial write";
const DROPPED: &str = "dropped=";

#[derive(Default)]
pub struct Receipt {
    pub taken: u64,
    pub refused: u64,
    /// Why the last of those was.
    pub refusal: Option<DeliveryError>,
}

pub struct Sender {
    settings: Arc<ExportSettings>,
    scrubber: Scrubber,
    /// It is kept, since a TLS handshake can be larger than the lines that follow it.
    connection: Option<Connection>,
}

impl Sender {
    pub fn new(settings: Arc<ExportSettings>) -> Self {
        let mut scrubber = Scrubber::default();
        if let Some((user, password)) = &settings.login {
            scrubber.hide_login(user, password);
        }
        if let Some(token) = &settings.token {
            scrubber.hide(token.expose());
        }

        Self {
            settings,
            scrubber,
            connection: None,
        }
    }

    /// After an error, all of `lines` must be sent again. What a server refuses as a whole is sent
    /// in halves, down to the lines that are at fault.
    pub async fn send(&mut self, lines: Bytes) -> Result<Receipt, DeliveryError> {
        let mut receipt = Receipt::default();
        let mut parts = vec![lines];
        let mut takes_lines = false;

        while let Some(part) = parts.pop().filter(|part| !part.is_empty()) {
            let count = part.iter().filter(|byte| **byte == b'\n').count() as u64;
            let reply = self.post(part.clone()).await?;
            let error = match reply.judge(&self.scrubber) {
                Ok(()) => {
                    receipt.taken += count;
                    continue;
                }
                Err(error) if error.prospect() == Prospect::Rejected => error,
                Err(error) => return Err(error),
            };

            // A wrong path or scheme gets the same status as a bad line, and must cost no line.
            let left_out = left_out(&reply);
            if !takes_lines && left_out.is_none() {
                let test = self.post(test_line(&self.settings).into()).await?;
                test.judge(&self.scrubber)?;
                takes_lines = true;
            }

            if let (None, Some((first, second))) = (left_out, halves(&part)) {
                parts.extend([second, first]);
                continue;
            }
            let refused = left_out.unwrap_or(1).clamp(1, count.max(1));
            receipt.refused += refused;
            receipt.taken += count.saturating_sub(refused);
            receipt.refusal = Some(error);
        }

        Ok(receipt)
    }

    async fn post(&mut self, lines: Bytes) -> Result<Reply, DeliveryError> {
        let body = if self.settings.is_compressed {
            let compressed = spawn_blocking(move || gzip(&lines)).await;
            compressed.map_err(unsendable)?.map_err(unsendable)?
        } else {
            lines
        };

        let limit = self.settings.timeout;
        let exchange = timeout(limit, self.exchange(body)).await;
        exchange.unwrap_or(Err(DeliveryError::Timeout(limit)))
    }

    async fn exchange(&mut self, body: Bytes) -> Result<Reply, DeliveryError> {
        let settings = &self.settings;
        let request = || request(settings, body.clone()).map_err(unsendable);

        // The server may have closed a connection that was kept.
        if let Some(mut kept) = self.connection.take()
            && let Ok(reply) = kept.send(request()?).await
        {
            self.connection = Some(kept);
            return Ok(reply);
        }

        let mut connection =
            Connection::open(&settings.origin, settings.ca_file.as_deref()).await?;
        let reply = connection.send(request()?).await?;
        self.connection = Some(connection);
        Ok(reply)
    }
}

fn request(settings: &ExportSettings, body: Bytes) -> Result<Request<Bytes>, hyper::http::Error> {
    let mut headers = base_headers(&settings.origin, settings.login.as_ref())?;
    let plain_text = HeaderValue::from_static("text/plain; charset=utf-8");
    headers.insert(header::CONTENT_TYPE, plain_text);
    headers.insert(header::CONTENT_LENGTH, body.len().into());

    if let Some(token) = &settings.token {
        let value = format!("Token {}", token.expose());
        headers.insert(header::AUTHORIZATION, value.parse()?);
    }
    if settings.is_compressed {
        headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    }

    let mut request = Request::post(&settings.route).body(body)?;
    *request.headers_mut() = headers;
    Ok(request)
}

fn gzip(lines: &[u8]) -> std::io::Result<Bytes> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());

    encoder.write_all(lines)?;
    Ok(encoder.finish()?.into())
}

/// How many lines the server says that it left out, if it says that it stored the others.
fn left_out(reply: &Reply) -> Option<u64> {
    let is_about_lines = matches!(
        reply.status,
        StatusCode::BAD_REQUEST | StatusCode::UNPROCESSABLE_ENTITY
    );
    if !is_about_lines || !reply.text.contains(PARTIAL_WRITE) {
        return None;
    }

    let (_, rest) = reply.text.rsplit_once(DROPPED)?;
    let count = rest.split(|c: char| !c.is_ascii_digit()).next()?;
    // It does not count the lines that it could not parse.
    count.parse().ok().filter(|count| *count > 0)
}

/// `None` for a single line.
fn halves(lines: &Bytes) -> Option<(Bytes, Bytes)> {
    let starts = (1..lines.len()).filter(|index| lines[index - 1] == b'\n');
    let middle = starts.min_by_key(|start| start.abs_diff(lines.len() / 2))?;

    Some((lines.slice(..middle), lines.slice(middle..)))
}

fn unsendable(error: impl std::fmt::Display) -> DeliveryError {
    DeliveryError::Unsendable {
        why: error.to_string(),
    }
}
