//! Talks to a running gateway, which it finds through the site's settings.

use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::http::{Request, Response};
use ureq::{Agent, Body};
use url::Url;

use super::Failure;
use crate::gateway::environment;
use crate::site::{SETTINGS_FILE, Secret, Settings, Sources};
use crate::store::StateDir;
use crate::wire::{Answer, Liveness};

/// Longer than an action may take.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Client {
    agent: Agent,
    address: SocketAddr,
    token: Secret,
}

impl Client {
    pub fn of_site(dir: &Path) -> Result<Self, Failure> {
        let sources = Sources::settings_only(dir);
        // Faults elsewhere in the file, such as a broker's password that is not in this shell, are
        // no reason to refuse.
        let (settings, faults) = Settings::read(crate::protocols::all(), &sources, &environment);
        if sources.files.get(SETTINGS_FILE).is_none_or(Result::is_err) {
            return Err(Failure::SiteFaults(Box::new(faults)));
        }
        Self::of(&settings).map_err(|failure| {
            if faults.has_errors() {
                Failure::SiteFaults(Box::new(faults))
            } else {
                failure
            }
        })
    }

    /// A client, if this site's gateway is running.
    pub fn if_running(settings: &Settings) -> Result<Option<Self>, Failure> {
        let answer = agent(Duration::from_secs(3))
            .get(format!("http://{}/healthz", address(settings)))
            .call();
        let liveness: Option<Liveness> = answer.ok().and_then(|response| read(response).ok());
        liveness
            .filter(|liveness| liveness.gateway == settings.gateway)
            .map(|_| Self::of(settings))
            .transpose()
    }

    fn of(settings: &Settings) -> Result<Self, Failure> {
        let stored = || StateDir::read_token(&settings.state_dir);
        let token = settings.token.clone().map_or_else(stored, Ok).or_else(|error| {
            let why = format!(
                "the token in {} cannot be read ({error}). Has the gateway run, and may this user read it?",
                settings.state_dir.display()
            );
            environment("TWINBRIDGE_TOKEN").map(Secret::new).ok_or(why)
        })?;
        Ok(Self {
            agent: agent(PATIENCE),
            address: address(settings),
            token,
        })
    }

    pub fn get<T: DeserializeOwned>(&self, path: &[&str]) -> Result<T, Failure> {
        read(self.request("GET", self.url(path)?, Vec::new())?)
    }

    pub fn send<T: DeserializeOwned>(
        &self,
        method: &str,
        path: &[&str],
        body: &impl Serialize,
    ) -> Result<T, Failure> {
        read(self.request(
            method,
            self.url(path)?,
            serde_json::to_vec(body).map_err(|error| error.to_string())?,
        )?)
    }

    /// The data of each server-sent event, until the gateway stops.
    pub fn events(
        &self,
        twin: Option<&str>,
    ) -> Result<impl Iterator<Item = String> + use<>, Failure> {
        let mut url = self.url(&["events"])?;
        url.query_pairs_mut()
            .extend_pairs(twin.map(|twin| ("twin", twin)));
        let lines = BufReader::new(
            self.request("GET", url, Vec::new())?
                .into_body()
                .into_reader(),
        )
        .lines();
        Ok(lines
            .map_while(Result::ok)
            .filter_map(|line| Some(line.strip_prefix("data:")?.trim().to_owned())))
    }

    fn url(&self, path: &[&str]) -> Result<Url, Failure> {
        let mut url = Url::parse(&format!("http://{}/api/v1", self.address))
            .map_err(|error| error.to_string())?;
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.extend(path);
        }
        Ok(url)
    }

    fn request(&self, method: &str, url: Url, body: Vec<u8>) -> Result<Response<Body>, Failure> {
        let request = Request::builder()
            .method(method)
            .uri(url.as_str())
            .header("Authorization", format!("Bearer {}", self.token.expose()));
        let request = request
            .header("Content-Type", "application/json")
            .body(body)
            .map_err(|error| error.to_string())?;
        let response = self.agent.run(request).map_err(|error| {
            format!(
                "no gateway answers at {} ({error}). Is twinbridge run running for this site?",
                self.address
            )
        })?;
        match response.status() {
            status if status.is_success() => Ok(response),
            status => Err(read::<Answer>(response)
                .map_or_else(
                    |_| format!("{} answered {status}", self.address),
                    |answer| answer.message,
                )
                .into()),
        }
    }
}

fn agent(patience: Duration) -> Agent {
    // No proxy: the token is for this machine only.
    let config = Agent::config_builder()
        .proxy(None)
        .max_redirects(0)
        .http_status_as_error(false);
    config
        .timeout_connect(Some(Duration::from_secs(3)))
        .timeout_recv_response(Some(patience))
        .build()
        .into()
}

fn address(settings: &Settings) -> SocketAddr {
    let chosen =
        || StateDir::read_address(&settings.state_dir).filter(|_| settings.listen.port() == 0);
    let mut address = chosen().unwrap_or(settings.listen);
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    address
}

fn read<T: DeserializeOwned>(response: Response<Body>) -> Result<T, Failure> {
    let reader = BufReader::new(response.into_body().into_reader());
    serde_json::from_reader(reader)
        .map_err(|error| format!("the gateway's answer cannot be read: {error}").into())
}
