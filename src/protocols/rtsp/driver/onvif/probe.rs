//! WS-Discovery: a multicast probe that cameras answer with the address of their service.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use if_addrs::Interface;
use tokio::net::UdpSocket;
use tokio::time::{Instant, timeout_at};

use super::device::Device;
use super::error::ProbeError;
use super::soap::envelope;
use super::xml::Document;
use crate::site::Secret;

/// The most that one link takes.
pub const MAX_CAMERAS: usize = 256;

const MULTICAST_GROUP: (Ipv4Addr, u16) = (Ipv4Addr::new(239, 255, 255, 250), 3702);
/// The probe is sent twice, since UDP may lose it.
const ATTEMPTS: usize = 2;
/// How long answers are awaited each time.
const LISTEN: Duration = Duration::from_millis(750);
const MAX_DATAGRAM_BYTES: usize = 1 << 16;

const DISCOVERY: &str = "http://schemas.xmlsoap.org/ws/2005/04/discovery";
const NETWORK: &str = "http://www.onvif.org/ver10/network/wsdl";

pub struct Probed {
    pub devices: Vec<Device>,
    /// Of the last interface that could not be used.
    pub problem: Option<ProbeError>,
}

/// By the host and port of their service, so that one which answers twice counts once.
type Devices = BTreeMap<String, Device>;

/// Each of `interfaces` is a name or an address.
pub async fn probe(interfaces: &[String]) -> Probed {
    let all = if_addrs::get_if_addrs().unwrap_or_default();
    let mut devices = Devices::new();
    let mut problem = None;

    for interface in interfaces {
        let addresses = ipv4_addresses(&all, interface);
        if addresses.is_empty() {
            let interface = interface.clone();
            problem = Some(ProbeError::NoInterface { interface });
        }

        for address in addresses {
            if let Err(source) = probe_from(address, &mut devices).await {
                let interface = interface.clone();
                problem = Some(ProbeError::Socket { interface, source });
            }
        }
    }

    Probed {
        devices: devices.into_values().collect(),
        problem,
    }
}

fn ipv4_addresses(all: &[Interface], wanted: &str) -> Vec<Ipv4Addr> {
    let mut addresses = Vec::new();
    for interface in all {
        if let IpAddr::V4(address) = interface.ip()
            && (interface.name == wanted || address.to_string() == wanted)
        {
            addresses.push(address);
        }
    }
    addresses
}

async fn probe_from(address: Ipv4Addr, devices: &mut Devices) -> io::Result<()> {
    let socket = UdpSocket::bind((address, 0)).await?;
    socket2::SockRef::from(&socket).set_multicast_if_v4(&address)?;

    let id = message_id()?;
    let message = message(&id);
    for _ in 0..ATTEMPTS {
        socket.send_to(message.as_bytes(), MULTICAST_GROUP).await?;
        collect_answers(&socket, &id, devices).await?;
    }
    Ok(())
}

async fn collect_answers(socket: &UdpSocket, id: &str, devices: &mut Devices) -> io::Result<()> {
    let until = Instant::now() + LISTEN;
    let mut buffer = vec![0; MAX_DATAGRAM_BYTES];

    // In a flood there is always a datagram ready, and the timeout alone would never end this.
    while Instant::now() < until {
        let Ok(received) = timeout_at(until, socket.recv_from(&mut buffer)).await else {
            break;
        };
        let (length, from) = received?;

        let answer = Document::read(&buffer[..length]);
        if let Some(device) = Device::from_answer(&answer, id, from.ip())
            && devices.len() < MAX_CAMERAS
        {
            devices.insert(device.address().to_owned(), device);
        }
    }
    Ok(())
}

/// Random, in the form of a UUID.
fn message_id() -> io::Result<String> {
    let random = Secret::generate()?;
    let groups = [0..8, 8..12, 12..16, 16..20, 20..32].map(|digits| &random.expose()[digits]);

    Ok(groups.join("-"))
}

fn message(id: &str) -> String {
    let header = format!(
        "<a:Action>{DISCOVERY}/Probe</a:Action>\
         <a:MessageID>urn:uuid:{id}</a:MessageID>\
         <a:To>urn:schemas-xmlsoap-org:ws:2005:04:discovery</a:To>"
    );
    let body = format!(
        "<d:Probe xmlns:d=\"{DISCOVERY}\">\
         <d:Types xmlns:dn=\"{NETWORK}\">dn:NetworkVideoTransmitter</d:Types>\
         </d:Probe>"
    );

    envelope(&header, &body)
}
