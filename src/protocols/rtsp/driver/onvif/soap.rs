//! SOAP calls to one camera, signed in by WS-UsernameToken or HTTP digest. Neither sends the
//! password.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http_auth::{DigestClient, PasswordParams};
use jiff::{SignedDuration, Timestamp};
use quick_xml::escape::escape;
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use ureq::Agent;
use url::{Position, Url};

use super::xml::Document;
use crate::protocols::rtsp::driver::WRONG_LOGIN;
use crate::protocols::rtsp::settings::RtspSettings;
use crate::site::Secret;

const MAX_ANSWER_BYTES: u64 = 1 << 20;
const WSS: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss";

pub fn envelope(header: &str, body: &str) -> String {
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?><s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing"><s:Header>{header}</s:Header><s:Body>{body}</s:Body></s:Envelope>"#
    )
}

pub struct Soap<'a> {
    agent: Agent,
    login: Option<&'a (String, Secret)>,
    /// A camera refuses a token whose time is far from its own.
    clock_ahead: SignedDuration,
    /// Once the camera has asked for HTTP digest.
    challenged: Option<DigestClient>,
}

impl<'a> Soap<'a> {
    pub fn new(settings: &'a RtspSettings) -> Self {
        let config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false);
        Self {
            agent: config.timeout_global(Some(settings.timeout)).build().into(),
            login: settings.login.as_ref(),
            clock_ahead: SignedDuration::ZERO,
            challenged: None,
        }
    }

    pub fn set_clock(&mut self, url: &Url, service: &str) {
        // This call needs no login, and one at the wrong time would be refused.
        let login = self.login.take();
        let answer = self
            .call(url, service, "GetSystemDateAndTime", "")
            .unwrap_or_default();
        self.login = login;
        let part = |path| {
            answer
                .text(&format!("UTCDateTime/{path}"))?
                .parse::<u16>()
                .ok()
        };
        let parts = [
            "Date/Year",
            "Date/Month",
            "Date/Day",
            "Time/Hour",
            "Time/Minute",
            "Time/Second",
        ]
        .map(part);
        if let [
            Some(year),
            Some(month),
            Some(day),
            Some(hour),
            Some(minute),
            Some(second),
        ] = parts
            && let Ok(time) =
                format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}Z").parse()
        {
            self.clock_ahead = Timestamp::now().duration_until(time);
        }
    }

    pub fn call(
        &mut self,
        url: &Url,
        service: &str,
        operation: &str,
        arguments: &str,
    ) -> Result<Document, String> {
        let body = format!(r#"<{operation} xmlns="{service}">{arguments}</{operation}>"#);
        let media =
            format!(r#"application/soap+xml; charset=utf-8; action="{service}/{operation}""#);
        let failed = |error: ureq::Error| format!("{operation} failed: {error}");
        let mut is_retry = false;
        loop {
            let mut request = self.agent.post(url.as_str()).content_type(&media);
            if let Some((client, (username, password))) = self.challenged.as_mut().zip(self.login) {
                let (uri, password) = (&url[Position::BeforePath..], password.expose());
                let params = PasswordParams {
                    username,
                    password,
                    uri,
                    method: "POST",
                    body: None,
                };
                request = request.header("authorization", client.respond(&params)?);
            }
            let mut response = request
                .send(envelope(&self.token().unwrap_or_default(), &body))
                .map_err(failed)?;
            let challenges = response.headers().get_all("www-authenticate").into_iter();
            let challenge = challenges
                .filter_map(|header| http_auth::parse_challenges(header.to_str().ok()?).ok())
                .flatten()
                .find_map(|challenge| DigestClient::try_from(&challenge).ok());
            let status = response.status().as_u16();
            if status == 401 && challenge.is_some() && self.login.is_some() && !is_retry {
                (self.challenged, is_retry) = (challenge, true);
                continue;
            }
            let bytes = response
                .body_mut()
                .with_config()
                .limit(MAX_ANSWER_BYTES)
                .read_to_vec()
                .map_err(failed)?;
            let answer = Document::read(&bytes);
            let is_refused = matches!(status, 401 | 403)
                || answer.texts("Subcode/Value").any(|code| {
                    code.ends_with("NotAuthorized") || code.ends_with("FailedAuthentication")
                });
            return match status {
                _ if is_refused => Err(WRONG_LOGIN.to_owned()),
                200 => Ok(answer),
                _ => Err(format!("{operation} was answered with the status {status}")),
            };
        }
    }

    fn token(&self) -> Option<String> {
        let ((username, password), nonce) = (self.login?, Secret::generate().ok()?);
        let created = format!(
            "{:.0}",
            Timestamp::now().checked_add(self.clock_ahead).ok()?
        );
        let proof = digest(
            &SHA1_FOR_LEGACY_USE_ONLY,
            [nonce.expose(), &created, password.expose()]
                .concat()
                .as_bytes(),
        );
        Some(format!(
            r#"<Security xmlns="{WSS}-wssecurity-secext-1.0.xsd"><UsernameToken><Username>{}</Username><Password Type="{WSS}-username-token-profile-1.0#PasswordDigest">{}</Password><Nonce EncodingType="{WSS}-soap-message-security-1.0#Base64Binary">{}</Nonce><Created xmlns="{WSS}-wssecurity-utility-1.0.xsd">{created}</Created></UsernameToken></Security>"#,
            escape(username),
            STANDARD.encode(proof),
            STANDARD.encode(nonce.expose()),
        ))
    }
}
