//! The site's STUN and TURN servers, with credentials.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use ring::hmac;
use serde::Serialize;

use crate::site::{TurnLogin, WebRtcSettings};

pub const CREDENTIAL_LIFE: Duration = Duration::from_secs(3600);

#[derive(Debug, PartialEq, Serialize)]
pub struct IceServer {
    pub urls: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub credential: Option<String>,
}

/// A shared secret gives credentials as coturn's `use-auth-secret` checks them.
pub fn ice_servers(settings: &WebRtcSettings, user: &str) -> Vec<IceServer> {
    let stun = (!settings.stun.is_empty()).then(|| IceServer {
        urls: settings.stun.clone(),
        username: None,
        credential: None,
    });
    let turn = settings.turn.as_ref().map(|(urls, login)| {
        let (username, credential) = match login {
            TurnLogin::Fixed(username, password) => {
                (username.clone(), password.expose().to_owned())
            }
            TurnLogin::Shared(secret) => {
                let username = format!(
                    "{}:{user}",
                    Timestamp::now().as_second() + CREDENTIAL_LIFE.as_secs().cast_signed()
                );
                let key = hmac::Key::new(
                    hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
                    secret.expose().as_bytes(),
                );
                let credential = STANDARD.encode(hmac::sign(&key, username.as_bytes()));
                (username, credential)
            }
        };
        IceServer {
            urls: urls.clone(),
            username: Some(username),
            credential: Some(credential),
        }
    });
    stun.into_iter().chain(turn).collect()
}
