//! Talks to a running gateway, which it finds through the site's settings.

use std::io::{self, BufRead, BufReader};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use thiserror::Error;
use ureq::http::{self, Method, Request, Response, StatusCode};
use ureq::{Agent, Body};
use url::Url;

use super::failure::Failure;
use super::site;
use crate::gateway::environment;
use crate::site::{Secret, Settings};
use crate::store::StateDir;
use crate::wire::{Answer, Descriptor, Liveness, Twin};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const LIVENESS_TIMEOUT: Duration = Duration::from_secs(3);
/// Longer than an action may take.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug, Error)]
pub enum ClientError {
    #[error(
        "the token in {} cannot be read ({error}). Has the gateway run, and may this user read it?",
        .state_dir.display()
    )]
    NoToken {
        state_dir: PathBuf,
        error: io::Error,
    },
    #[error(transparent)]
    InvalidUrl(#[from] url::ParseError),
    #[error(transparent)]
    InvalidRequest(#[from] http::Error),
    #[error(transparent)]
    InvalidBody(serde_json::Error),
    #[error("no gateway answers at {address} ({error}). Is twinbridge run running for this site?")]
    Unreachable {
        address: SocketAddr,
        error: ureq::Error,
    },
    /// The gateway's own words.
    #[error("{message}")]
    Refused { message: String },
    #[error("{address} answered {status}")]
    UnexpectedStatus {
        address: SocketAddr,
        status: StatusCode,
    },
    #[error("the gateway's answer cannot be read: {error}")]
    UnreadableAnswer { error: serde_json::Error },
}

pub struct Client {
    agent: Agent,
    address: SocketAddr,
    token: Secret,
}

impl Client {
    /// Faults in the settings, such as a broker's password that is not in this shell, matter only
    /// if no token is found.
    pub fn of_site(dir: &Path) -> Result<Self, Failure> {
        let (settings, faults) = site::read_settings(dir)?;

        match Self::new(&settings) {
            Ok(client) => Ok(client),
            Err(_) if faults.has_errors() => Err(Failure::site_faults(faults)),
            Err(error) => Err(error.into()),
        }
    }

    /// A client, if this site's gateway is running.
    pub fn if_running(settings: &Settings) -> Result<Option<Self>, ClientError> {
        match liveness(address(settings)) {
            Some(liveness) if liveness.gateway == settings.gateway => Self::new(settings).map(Some),
            _ => Ok(None),
        }
    }

    fn new(settings: &Settings) -> Result<Self, ClientError> {
        Ok(Self {
            agent: agent(RESPONSE_TIMEOUT),
            address: address(settings),
            token: token(settings)?,
        })
    }

    pub fn twin(&self, id: &str) -> Result<Twin, ClientError> {
        self.get(&["twins", id])
    }

    pub fn descriptors_of(&self, twin: &Twin) -> Result<Vec<Descriptor>, ClientError> {
        let mut descriptors: Vec<Descriptor> = self.get(&["descriptors"])?;

        descriptors.retain(|each| twin.descriptors.get(&each.name) == Some(&each.version));
        Ok(descriptors)
    }

    /// `path` has the segments after `/api/v1`, not yet escaped.
    pub fn get<T: DeserializeOwned>(&self, path: &[&str]) -> Result<T, ClientError> {
        let response = self.request(Method::GET, &self.url(path)?, Vec::new())?;
        read_json(response)
    }

    pub fn send<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &[&str],
        body: &impl Serialize,
    ) -> Result<T, ClientError> {
        self.send_with(method, path, &[], body)
    }

    /// Of `query`, only the keys that have a value are sent.
    pub fn send_with<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &[&str],
        query: &[(&str, Option<&str>)],
        body: &impl Serialize,
    ) -> Result<T, ClientError> {
        let body = serde_json::to_vec(body).map_err(ClientError::InvalidBody)?;

        let response = self.request(method, &self.url_with(path, query)?, body)?;
        read_json(response)
    }

    pub fn get_with<T: DeserializeOwned>(
        &self,
        path: &[&str],
        query: &[(&str, Option<&str>)],
    ) -> Result<T, ClientError> {
        let response = self.request(Method::GET, &self.url_with(path, query)?, Vec::new())?;
        read_json(response)
    }

    /// The body, as it arrives.
    pub fn stream(
        &self,
        path: &[&str],
        query: &[(&str, Option<&str>)],
    ) -> Result<impl io::Read + use<>, ClientError> {
        let response = self.request(Method::GET, &self.url_with(path, query)?, Vec::new())?;
        Ok(response.into_body().into_reader())
    }

    /// The data of each server-sent event, until the gateway stops.
    pub fn events(
        &self,
        twin: Option<&str>,
    ) -> Result<impl Iterator<Item = String> + use<>, ClientError> {
        let url = self.url_with(&["events"], &[("twin", twin)])?;
        let response = self.request(Method::GET, &url, Vec::new())?;
        let lines = BufReader::new(response.into_body().into_reader()).lines();

        let data = |line: String| Some(line.strip_prefix("data:")?.trim().to_owned());
        Ok(lines.map_while(Result::ok).filter_map(data))
    }

    fn url(&self, path: &[&str]) -> Result<Url, ClientError> {
        let mut url = Url::parse(&format!("http://{}/api/v1", self.address))?;

        if let Ok(mut segments) = url.path_segments_mut() {
            segments.extend(path);
        }
        Ok(url)
    }

    fn url_with(&self, path: &[&str], query: &[(&str, Option<&str>)]) -> Result<Url, ClientError> {
        let mut url = self.url(path)?;

        for (key, value) in query {
            if let Some(value) = value {
                url.query_pairs_mut().append_pair(key, value);
            }
        }
        Ok(url)
    }

    fn request(
        &self,
        method: Method,
        url: &Url,
        body: Vec<u8>,
    ) -> Result<Response<Body>, ClientError> {
        let request = Request::builder()
            .method(method)
            .uri(url.as_str())
            .header("Authorization", format!("Bearer {}", self.token.expose()))
            .header("Content-Type", "application/json")
            .body(body)?;

        let address = self.address;
        let response = self
            .agent
            .run(request)
            .map_err(|error| ClientError::Unreachable { address, error })?;

        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }

        match read_json(response) {
            Ok(Answer { message, .. }) => Err(ClientError::Refused { message }),
            Err(_) => Err(ClientError::UnexpectedStatus { address, status }),
        }
    }
}

fn agent(response_timeout: Duration) -> Agent {
    // No proxy and no redirect: the token is for this machine only.
    Agent::config_builder()
        .proxy(None)
        .max_redirects(0)
        .http_status_as_error(false)
        .timeout_connect(Some(CONNECT_TIMEOUT))
        .timeout_recv_response(Some(response_timeout))
        .build()
        .into()
}

/// `None` if no gateway answers there.
fn liveness(address: SocketAddr) -> Option<Liveness> {
    let request = agent(LIVENESS_TIMEOUT).get(format!("http://{address}/healthz"));
    read_json(request.call().ok()?).ok()
}

fn token(settings: &Settings) -> Result<Secret, ClientError> {
    if let Some(token) = &settings.token {
        return Ok(token.clone());
    }

    let error = match StateDir::read_token(&settings.state_dir) {
        Ok(token) => return Ok(token),
        Err(error) => error,
    };

    let token = environment("TWINBRIDGE_TOKEN").ok_or_else(|| ClientError::NoToken {
        state_dir: settings.state_dir.clone(),
        error,
    })?;
    Ok(Secret::new(token))
}

fn address(settings: &Settings) -> SocketAddr {
    let mut address = settings.listen;

    // With port 0 the system picks one, and the gateway leaves it in its state folder.
    if address.port() == 0 {
        address = StateDir::read_address(&settings.state_dir).unwrap_or(address);
    }

    if address.ip().is_unspecified() {
        let loopback = match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        };
        address.set_ip(loopback);
    }
    address
}

fn read_json<T: DeserializeOwned>(response: Response<Body>) -> Result<T, ClientError> {
    let reader = BufReader::new(response.into_body().into_reader());
    serde_json::from_reader(reader).map_err(|error| ClientError::UnreadableAnswer { error })
}
