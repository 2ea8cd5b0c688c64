//! SOAP calls to one camera, signed in by WS-UsernameToken or HTTP digest. Neither sends the
//! password.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http_auth::{DigestClient, PasswordParams};
use jiff::{SignedDuration, Timestamp};
use quick_xml::escape::escape;
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use ureq::http::{Response, StatusCode};
use ureq::{Agent, Body};
use url::{Position, Url};

use super::error::OnvifError;
use super::xml::Document;
use crate::protocols::rtsp::settings::RtspSettings;
use crate::site::Secret;

const MAX_ANSWER_BYTES: u64 = 1 << 20;
const WSS: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss";

pub fn envelope(header: &str, body: &str) -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\
         <s:Envelope xmlns:s=\"http://www.w3.org/2003/05/soap-envelope\" \
         xmlns:a=\"http://schemas.xmlsoap.org/ws/2004/08/addressing\">\
         <s:Header>{header}</s:Header>\
         <s:Body>{body}</s:Body>\
         </s:Envelope>"
    )
}

/// One of a camera's services.
pub struct Service {
    pub url: Url,
    pub namespace: &'static str,
}

pub struct Soap<'a> {
    agent: Agent,
    login: Option<&'a (String, Secret)>,
    /// How far the camera's clock is ahead. It refuses a token whose time is far from its own.
    clock_offset: SignedDuration,
    /// Once the camera has asked for HTTP digest.
    digest: Option<DigestClient>,
}

impl<'a> Soap<'a> {
    pub fn new(settings: &'a RtspSettings) -> Self {
        let config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_global(Some(settings.timeout))
            .build();

        Self {
            agent: config.into(),
            login: settings.login.as_ref(),
            clock_offset: SignedDuration::ZERO,
            digest: None,
        }
    }

    pub fn learn_clock(&mut self, service: &Service) {
        // This call needs no login, and one at the wrong time would be refused.
        let login = self.login.take();
        let answer = self.call(service, "GetSystemDateAndTime", "");
        self.login = login;

        if let Ok(answer) = answer
            && let Some(time) = utc_time(&answer)
        {
            self.clock_offset = Timestamp::now().duration_until(time);
        }
    }

    /// `arguments` is XML.
    pub fn call(
        &mut self,
        service: &Service,
        operation: &'static str,
        arguments: &str,
    ) -> Result<Document, OnvifError> {
        let mut response = self.post(service, operation, arguments)?;

        if response.status() == StatusCode::UNAUTHORIZED
            && self.login.is_some()
            && let Some(challenge) = digest_challenge(&response)
        {
            self.digest = Some(challenge);
            response = self.post(service, operation, arguments)?;
        }

        read_answer(response, operation)
    }

    fn post(
        &mut self,
        Service { url, namespace }: &Service,
        operation: &'static str,
        arguments: &str,
    ) -> Result<Response<Body>, OnvifError> {
        let content_type =
            format!("application/soap+xml; charset=utf-8; action=\"{namespace}/{operation}\"");
        let mut request = self.agent.post(url.as_str()).content_type(&content_type);
        if let Some(authorization) = self.authorization(url)? {
            request = request.header("authorization", authorization);
        }

        let header = self.username_token().unwrap_or_default();
        let body = format!("<{operation} xmlns=\"{namespace}\">{arguments}</{operation}>");
        request
            .send(envelope(&header, &body))
            .map_err(|source| OnvifError::Http { operation, source })
    }

    /// The value of the HTTP header, once the camera has asked for digest.
    fn authorization(&mut self, url: &Url) -> Result<Option<String>, OnvifError> {
        let (Some(digest), Some((username, password))) = (&mut self.digest, self.login) else {
            return Ok(None);
        };
        let params = PasswordParams {
            username,
            password: password.expose(),
            uri: &url[Position::BeforePath..],
            method: "POST",
            body: None,
        };

        match digest.respond(&params) {
            Ok(authorization) => Ok(Some(authorization)),
            Err(reason) => Err(OnvifError::Digest { reason }),
        }
    }

    fn username_token(&self) -> Option<String> {
        let (username, password) = self.login?;
        let nonce = Secret::generate().ok()?;
        let camera_time = Timestamp::now().checked_add(self.clock_offset).ok()?;
        let created = format!("{camera_time:.0}");

        let signed = [nonce.expose(), &created, password.expose()].concat();
        let proof = STANDARD.encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, signed.as_bytes()));
        let nonce = STANDARD.encode(nonce.expose());
        let username = escape(username);

        Some(format!(
            "<Security xmlns=\"{WSS}-wssecurity-secext-1.0.xsd\"><UsernameToken>\
             <Username>{username}</Username>\
             <Password Type=\"{WSS}-username-token-profile-1.0#PasswordDigest\">{proof}</Password>\
             <Nonce EncodingType=\"{WSS}-soap-message-security-1.0#Base64Binary\">{nonce}</Nonce>\
             <Created xmlns=\"{WSS}-wssecurity-utility-1.0.xsd\">{created}</Created>\
             </UsernameToken></Security>"
        ))
    }
}

fn digest_challenge(response: &Response<Body>) -> Option<DigestClient> {
    let headers = response.headers().get_all("www-authenticate");

    headers
        .into_iter()
        .filter_map(|header| http_auth::parse_challenges(header.to_str().ok()?).ok())
        .flatten()
        .find_map(|challenge| DigestClient::try_from(&challenge).ok())
}

fn read_answer(
    mut response: Response<Body>,
    operation: &'static str,
) -> Result<Document, OnvifError> {
    let body = response.body_mut().with_config().limit(MAX_ANSWER_BYTES);
    let bytes = body
        .read_to_vec()
        .map_err(|source| OnvifError::Http { operation, source })?;
    let answer = Document::read(&bytes);

    let is_login_fault =
        |code: &str| code.ends_with("NotAuthorized") || code.ends_with("FailedAuthentication");
    if answer.texts("Subcode/Value").any(is_login_fault) {
        return Err(OnvifError::WrongLogin);
    }

    match response.status().as_u16() {
        200 => Ok(answer),
        401 | 403 => Err(OnvifError::WrongLogin),
        status => Err(OnvifError::Status { operation, status }),
    }
}

/// The time in an answer to GetSystemDateAndTime.
fn utc_time(answer: &Document) -> Option<Timestamp> {
    let part = |path: &str| {
        answer
            .text(&format!("UTCDateTime/{path}"))?
            .parse::<u16>()
            .ok()
    };

    let text = format!(
        "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}Z",
        part("Date/Year")?,
        part("Date/Month")?,
        part("Date/Day")?,
        part("Time/Hour")?,
        part("Time/Minute")?,
        part("Time/Second")?,
    );
    text.parse().ok()
}
