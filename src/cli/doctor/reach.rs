//! Whether the links and the uplink can be reached. Only addresses that the site names are tried.

use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::time::Duration;

use super::{Finding, Level};
use crate::site::{MqttServer, Settings};
use crate::wire::Status;

const PATIENCE: Duration = Duration::from_secs(3);
const AT_ONCE: usize = 32;
const UNREACHED: &str = "check its power and cable, and its address and login in twinbridge.toml";

pub fn as_told(status: &Status) -> Vec<Finding> {
    let state = |subject: &str, problem: Option<&String>, hint| match problem {
        Some(problem) => Level::Fault.about(subject, problem, hint),
        None => Level::Ok.about(subject, "it is up", ""),
    };
    let mut findings = vec![Level::Ok.about(
        "gateway",
        format!("twinbridge {} is running", status.version),
        "",
    )];
    findings.extend(status.reload_error.iter().map(|_| {
        Level::Fault.about(
            "gateway",
            "it runs an older site than the files hold",
            "twinbridge status says why",
        )
    }));
    findings.extend(
        status.store_error.iter().map(|why| {
            Level::Fault.about("store", why, "make room on the disk, or restore a backup")
        }),
    );
    findings.extend(status.links.iter().map(|link| {
        state(
            &format!("link {}", link.name),
            link.problem.as_ref(),
            UNREACHED,
        )
    }));
    if let Some(uplink) = &status.uplink {
        let connecting = "it is not connected yet".to_owned();
        let problem = uplink
            .problem
            .as_ref()
            .or((!uplink.connected).then_some(&connecting));
        findings.push(state(
            "uplink",
            problem,
            "check the network, the login and the broker's ACL; messages wait meanwhile",
        ));
    }
    findings
}

/// While no gateway runs.
pub fn tried(settings: &Settings) -> Vec<Finding> {
    let mut findings = vec![match TcpListener::bind(settings.listen) {
        Ok(_) => Level::Warning.about(
            "gateway",
            "it is not running",
            "start it with systemctl start twinbridge, or twinbridge run",
        ),
        Err(error) => Level::Fault.about(
            "gateway",
            format!("it could not listen on {}: {error}", settings.listen),
            "set another port under [http] listen",
        ),
    }];
    let broker = |server: &MqttServer| match server {
        MqttServer::Remote { host, port, .. } => Some(format!("{host}:{port}")),
        MqttServer::Embedded(_) => None,
    };
    let mut addresses: Vec<(String, String)> = Vec::new();
    for link in settings.links.values() {
        let own = crate::protocols::driver_of(link)
            .requirements(link)
            .into_iter()
            .filter_map(|each| match each {
                crate::links::Requirement::TcpEndpoint(address) => Some(address),
                crate::links::Requirement::SerialPorts(_) => None,
            });
        addresses.extend(
            own.into_iter()
                .map(|address| (format!("link {}", link.name), address)),
        );
    }
    addresses.extend(
        settings
            .uplink
            .as_ref()
            .and_then(|uplink| Some(("uplink".to_owned(), broker(&uplink.mqtt.server)?))),
    );
    for some in addresses.chunks(AT_ONCE) {
        std::thread::scope(|scope| {
            let tries: Vec<_> = some
                .iter()
                .map(|(subject, address)| scope.spawn(|| knock(subject, address)))
                .collect();
            findings.extend(tries.into_iter().filter_map(|tried| tried.join().ok()));
        });
    }
    findings
}

fn knock(subject: &str, address: &str) -> Finding {
    let Ok(resolved) = address.to_socket_addrs() else {
        return Level::Fault.about(
            subject,
            format!("the name in {address} cannot be resolved"),
            "check its spelling, and this box's DNS server",
        );
    };
    let mut why = String::new();
    for each in resolved {
        match TcpStream::connect_timeout(&each, PATIENCE) {
            Ok(_) => return Level::Ok.about(subject, format!("{address} takes connections"), ""),
            Err(error) => why = error.to_string(),
        }
    }
    Level::Fault.about(
        subject,
        format!("{address} cannot be reached: {why}"),
        UNREACHED,
    )
}
