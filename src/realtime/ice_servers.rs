//! The site's STUN and TURN servers, with credentials.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use ring::hmac;
use serde::Serialize;

use crate::site::{Secret, TurnLogin, WebRtcSettings};

pub const CREDENTIAL_LIFETIME: Duration = Duration::from_secs(3600);

#[derive(Debug, PartialEq, Serialize)]
pub struct IceServer {
    pub urls: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub credential: Option<String>,
}

/// `user` is named in the credentials that a shared secret gives.
pub fn ice_servers(settings: &WebRtcSettings, user: &str) -> Vec<IceServer> {
    let mut servers = Vec::new();

    if !settings.stun.is_empty() {
        servers.push(IceServer {
            urls: settings.stun.clone(),
            username: None,
            credential: None,
        });
    }

    if let Some((urls, login)) = &settings.turn {
        let login = match login {
            TurnLogin::Fixed(username, password) => Login {
                username: username.clone(),
                password: password.expose().to_owned(),
            },
            TurnLogin::Shared(secret) => Login::temporary(secret, user),
        };
        servers.push(IceServer {
            urls: urls.clone(),
            username: Some(login.username),
            credential: Some(login.password),
        });
    }

    servers
}

struct Login {
    username: String,
    password: String,
}

impl Login {
    /// As coturn's `use-auth-secret` checks it.
    fn temporary(secret: &Secret, user: &str) -> Self {
        let expiry = Timestamp::now().as_second() + CREDENTIAL_LIFETIME.as_secs().cast_signed();
        let username = format!("{expiry}:{user}");

        let algorithm = hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY;
        let key = hmac::Key::new(algorithm, secret.expose().as_bytes());
        let password = STANDARD.encode(hmac::sign(&key, username.as_bytes()));

        Self { username, password }
    }
}
