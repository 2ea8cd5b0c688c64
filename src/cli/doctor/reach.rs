//! Whether the links and the uplink can be reached. Only addresses that the site names are tried.

use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::thread;
use std::time::Duration;

use super::finding::Finding;
use crate::links::Requirement;
use crate::protocols::driver_of;
use crate::site::Settings;
use crate::wire::{Export, NotifyTarget, Server, Status};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// Each connection that is being tried takes a thread.
const MAX_CONCURRENT: usize = 32;

const LINK_HINT: &str = "check its power and cable, and its address and login in twinbridge.toml";
const SERVER_HINT: &str =
    "give it an address of this machine and a free port; below 1024, run it as the service";
const EXPORT_HINT: &str =
    "check its url, database or bucket, and login; history keeps the values meanwhile";
const UPLINK_HINT: &str =
    "check the network, the login and the broker's ACL; messages wait meanwhile";

/// As a running gateway reports it.
pub fn from_status(status: &Status) -> Vec<Finding> {
    let running = format!("twinbridge {} is running", status.version);
    let mut findings = vec![Finding::ok("gateway", running)];

    if status.reload_error.is_some() {
        let message = "it runs an older site than the files hold";
        findings.push(Finding::fault(
            "gateway",
            message,
            "twinbridge status says why",
        ));
    }

    for link in &status.links {
        let subject = format!("link {}", link.name);
        findings.push(match &link.problem {
            Some(problem) => Finding::fault(&subject, problem, LINK_HINT),
            None => Finding::ok(&subject, "it is up"),
        });
    }

    if let Some(uplink) = &status.uplink {
        findings.push(match &uplink.problem {
            Some(problem) => Finding::fault("uplink", problem, UPLINK_HINT),
            None if uplink.connected => Finding::ok("uplink", "it is up"),
            None => Finding::fault("uplink", "it is not connected yet", UPLINK_HINT),
        });
    }

    findings.extend(status.servers.iter().map(of_server));
    findings.extend(status.notify.iter().map(of_target));
    findings.extend(status.export.iter().map(of_export));
    findings
}

fn of_server(server: &Server) -> Finding {
    let subject = format!("server {}", server.name);

    match &server.problem {
        Some(problem) => Finding::fault(&subject, problem, SERVER_HINT),
        None if server.refused_clients > 0 => {
            let message = format!("it has refused {} connections", server.refused_clients);
            Finding::warning(&subject, message, "the log says whose, and why")
        }
        None => Finding::ok(&subject, format!("it listens on {}", server.address)),
    }
}

fn of_export(export: &Export) -> Finding {
    let subject = format!("export {}", export.name);

    if let Some(problem) = &export.problem {
        return Finding::fault(&subject, problem, EXPORT_HINT);
    }
    if let Some(why) = &export.last_refusal {
        let message = format!("{} of its lines were given up: {why}", export.refused);
        let hint = "check the retention policy, and give it a measurement of its own";
        return Finding::warning(&subject, message, hint);
    }
    if let Some(time) = &export.lost_until {
        let message = format!("history deleted what it had yet to send before {time}");
        return Finding::warning(&subject, message, "keep raw samples longer under [history]");
    }

    Finding::ok(&subject, format!("it has sent {} lines", export.sent))
}

fn of_target(target: &NotifyTarget) -> Finding {
    let subject = format!("notify {}", target.name);
    let hint = format!("try it with: twinbridge notify {}", target.name);

    match &target.problem {
        Some(problem) => {
            let message = format!("{problem}; {} queued", target.queued);
            Finding::fault(&subject, message, hint)
        }
        None if target.dropped > 0 => {
            let message = format!("{} of its notices never arrived", target.dropped);
            Finding::warning(&subject, message, "the log says why")
        }
        None if target.delivered == 0 => {
            Finding::ok(&subject, "it has had no notice since the start")
        }
        None => Finding::ok(&subject, "it took its last notice"),
    }
}

/// For when no gateway runs.
pub fn by_connecting(settings: &Settings) -> Vec<Finding> {
    let mut findings = vec![try_listening(settings.listen)];

    for server in settings.servers.values() {
        let subject = format!("server {}", server.name);
        let address = server.listen;

        findings.push(match TcpListener::bind(address) {
            Ok(_) => Finding::ok(&subject, format!("it can listen on {address}")),
            Err(error) => {
                let message = format!("it could not listen on {address}: {error}");
                Finding::fault(&subject, message, SERVER_HINT)
            }
        });
    }

    for batch in endpoints(settings).chunks(MAX_CONCURRENT) {
        findings.extend(try_concurrently(batch));
    }
    findings
}

fn try_listening(address: SocketAddr) -> Finding {
    match TcpListener::bind(address) {
        Ok(_) => Finding::warning(
            "gateway",
            "it is not running",
            "start it with systemctl start twinbridge, or twinbridge run",
        ),
        Err(error) => Finding::fault(
            "gateway",
            format!("it could not listen on {address}: {error}"),
            "set another port under [http] listen",
        ),
    }
}

struct Endpoint {
    /// The link, the export or the uplink that needs it.
    subject: String,
    /// `host:port`.
    address: String,
}

fn endpoints(settings: &Settings) -> Vec<Endpoint> {
    let mut endpoints = Vec::new();

    for link in settings.links.values() {
        for requirement in driver_of(link).requirements(link) {
            if let Requirement::TcpEndpoint(address) = requirement {
                let subject = format!("link {}", link.name);
                endpoints.push(Endpoint { subject, address });
            }
        }
    }

    for export in settings.exports.values() {
        endpoints.push(Endpoint {
            subject: format!("export {}", export.name),
            address: export.origin.address(),
        });
    }

    if let Some(uplink) = &settings.uplink {
        endpoints.push(Endpoint {
            subject: "uplink".to_owned(),
            address: uplink.broker.address(),
        });
    }
    endpoints
}

fn try_concurrently(endpoints: &[Endpoint]) -> Vec<Finding> {
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for endpoint in endpoints {
            threads.push(scope.spawn(|| try_connecting(endpoint)));
        }

        let joined = threads.into_iter().map(|thread| thread.join());
        joined.filter_map(Result::ok).collect()
    })
}

fn try_connecting(endpoint: &Endpoint) -> Finding {
    let Endpoint { subject, address } = endpoint;
    let Ok(resolved) = address.to_socket_addrs() else {
        let message = format!("the name in {address} cannot be resolved");
        let hint = "check its spelling, and this box's DNS server";
        return Finding::fault(subject, message, hint);
    };

    let mut last_error = String::new();
    for candidate in resolved {
        match TcpStream::connect_timeout(&candidate, CONNECT_TIMEOUT) {
            Ok(_) => return Finding::ok(subject, format!("{address} takes connections")),
            Err(error) => last_error = error.to_string(),
        }
    }

    let message = format!("{address} cannot be reached: {last_error}");
    Finding::fault(subject, message, LINK_HINT)
}
