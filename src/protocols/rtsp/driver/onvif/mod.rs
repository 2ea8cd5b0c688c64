//! ONVIF: finds cameras by WS-Discovery, and asks each who it is and where its streams are.
//! A camera is only ever asked at the address that it answered from, whatever URLs it gives.

mod soap;
mod xml;

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use percent_encoding::percent_decode_str;
use quick_xml::escape::escape;
use tokio::net::UdpSocket;
use tokio::time::{Instant, timeout_at};
use url::Url;

use super::{MAX_CAMERAS, sighting_at};
use crate::devices::Sighting;
use crate::identity::{Field, Place};
use crate::protocols::rtsp::settings::RtspSettings;
use crate::site::Secret;
use soap::Soap;
use xml::Document;

const GROUP: (Ipv4Addr, u16) = (Ipv4Addr::new(239, 255, 255, 250), 3702);
/// The probe is sent twice, since UDP may lose it, and answers are awaited this long each time.
const LISTEN: Duration = Duration::from_millis(750);
const DEVICE: &str = "http://www.onvif.org/ver10/device/wsdl";
const MEDIA: &str = "http://www.onvif.org/ver10/media/wsdl";
const SCHEMA: &str = "http://www.onvif.org/ver10/schema";
const MAX_STREAMS: usize = 8;

/// Something that answered a probe.
pub struct Device {
    from: IpAddr,
    service: Url,
    scopes: String,
}

/// Returns what answered, and why an interface could not be used.
pub async fn probe(interfaces: &[String]) -> (Vec<Device>, Option<String>) {
    let all = if_addrs::get_if_addrs().unwrap_or_default();
    let (mut devices, mut problem) = (BTreeMap::new(), None);
    for name in interfaces {
        let own = all
            .iter()
            .filter(|interface| interface.name == *name || interface.ip().to_string() == *name);
        let addresses: Vec<_> = own
            .filter_map(|own| {
                if let IpAddr::V4(ip) = own.ip() {
                    Some(ip)
                } else {
                    None
                }
            })
            .collect();
        if addresses.is_empty() {
            problem = Some(format!("there is no interface {name} with an IPv4 address"));
        }
        for address in addresses {
            if let Err(error) = probe_from(address, &mut devices).await {
                problem = Some(format!("no probe can be sent on {name}: {error}"));
            }
        }
    }
    (devices.into_values().collect(), problem)
}

async fn probe_from(address: Ipv4Addr, devices: &mut BTreeMap<String, Device>) -> io::Result<()> {
    let socket = UdpSocket::bind((address, 0)).await?;
    socket2::SockRef::from(&socket).set_multicast_if_v4(&address)?;
    let random = Secret::generate()?;
    let id = [0..8, 8..12, 12..16, 16..20, 20..32]
        .map(|part| &random.expose()[part])
        .join("-");
    let probe = soap::envelope(
        &format!(
            r#"<a:Action>http://schemas.xmlsoap.org/ws/2005/04/discovery/Probe</a:Action><a:MessageID>urn:uuid:{id}</a:MessageID><a:To>urn:schemas-xmlsoap-org:ws:2005:04:discovery</a:To>"#
        ),
        r#"<d:Probe xmlns:d="http://schemas.xmlsoap.org/ws/2005/04/discovery"><d:Types xmlns:dn="http://www.onvif.org/ver10/network/wsdl">dn:NetworkVideoTransmitter</d:Types></d:Probe>"#,
    );
    let mut buffer = vec![0; 1 << 16];
    for _ in 0..2 {
        socket.send_to(probe.as_bytes(), GROUP).await?;
        let until = Instant::now() + LISTEN;
        while let Ok(received) = timeout_at(until, socket.recv_from(&mut buffer)).await
            && Instant::now() < until
        {
            let (length, from) = received?;
            let device = Device::read(&Document::read(&buffer[..length]), &id, from.ip());
            if let Some(device) = device.filter(|_| devices.len() < MAX_CAMERAS) {
                devices.insert(device.service.authority().to_owned(), device);
            }
        }
    }
    Ok(())
}

/// `given`, with `host` in place of its own and with no login.
fn at_host(given: &str, scheme: &str, host: IpAddr) -> Option<Url> {
    let mut url = Url::parse(given)
        .ok()
        .filter(|url| url.scheme() == scheme)?;
    url.set_ip_host(host)
        .and(url.set_username(""))
        .and(url.set_password(None))
        .ok()?;
    Some(url)
}

impl Device {
    fn read(answer: &Document, probe: &str, from: IpAddr) -> Option<Self> {
        answer
            .text("RelatesTo")
            .filter(|related| related.ends_with(probe))?;
        let service = answer
            .text("XAddrs")?
            .split_whitespace()
            .find_map(|given| at_host(given, "http", from))?;
        Some(Self {
            from,
            service,
            scopes: answer.text("Scopes").unwrap_or_default().to_owned(),
        })
    }

    pub fn place(&self, link: &str) -> Place {
        Place {
            family: Some(RtspSettings::ONVIF.into()),
            ..Place::new(link, self.service.authority())
        }
    }

    /// Blocks. The sighting has as much as could be learnt.
    pub fn identify(
        self,
        link: &str,
        settings: &RtspSettings,
    ) -> (Sighting, Result<Vec<(String, Url)>, String>) {
        let mut sighting = sighting_at(self.place(link));
        for (field, scope) in [(Field::Hostname, "name"), (Field::Model, "hardware")] {
            let prefix = format!("onvif://www.onvif.org/{scope}/");
            if let Some(text) = self
                .scopes
                .split_whitespace()
                .find_map(|scope| scope.strip_prefix(&prefix))
            {
                sighting
                    .identity
                    .set(field, &percent_decode_str(text).decode_utf8_lossy());
            }
        }
        let streams = self.ask(&mut sighting, &mut Soap::new(settings));
        (sighting, streams.map_err(|why| format!("ONVIF: {why}")))
    }

    fn ask(&self, sighting: &mut Sighting, soap: &mut Soap) -> Result<Vec<(String, Url)>, String> {
        soap.set_clock(&self.service, DEVICE);
        let about = soap.call(&self.service, DEVICE, "GetDeviceInformation", "")?;
        for (field, name) in [
            (Field::Vendor, "Manufacturer"),
            (Field::Model, "Model"),
            (Field::Version, "FirmwareVersion"),
            (Field::Serial, "SerialNumber"),
        ] {
            about
                .text(name)
                .inspect(|text| sighting.identity.set(field, text));
        }
        let services = soap.call(
            &self.service,
            DEVICE,
            "GetCapabilities",
            "<Category>Media</Category>",
        )?;
        let media = services
            .text("Media/XAddr")
            .and_then(|given| at_host(given, "http", self.from));
        let media = media.ok_or("it has no media service")?;
        let mut streams = Vec::new();
        for token in soap
            .call(&media, MEDIA, "GetProfiles", "")?
            .texts("Profiles/@token")
            .take(MAX_STREAMS)
        {
            let arguments = format!(
                r#"<StreamSetup><Stream xmlns="{SCHEMA}">RTP-Unicast</Stream><Transport xmlns="{SCHEMA}"><Protocol>RTSP</Protocol></Transport></StreamSetup><ProfileToken>{}</ProfileToken>"#,
                escape(token)
            );
            // A profile may have no video, and the others still count.
            let answer = soap
                .call(&media, MEDIA, "GetStreamUri", &arguments)
                .unwrap_or_default();
            let name = match streams.len() {
                0 => RtspSettings::MAIN_STREAM.to_owned(),
                1 => "sub".to_owned(),
                later => format!("sub{later}"),
            };
            streams.extend(
                answer
                    .text("MediaUri/Uri")
                    .and_then(|given| Some((name, at_host(given, "rtsp", self.from)?))),
            );
        }
        if streams.is_empty() {
            Err("it names no RTSP stream".to_owned())
        } else {
            Ok(streams)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_device_cannot_send_the_gateway_to_another_host() {
        let from = IpAddr::from([10, 0, 0, 7]);
        let answer = Document::read(
            b"<E><RelatesTo>urn:uuid:1</RelatesTo><XAddrs>https://a/ http://u:p@elsewhere:81/onvif</XAddrs></E>",
        );
        assert_eq!(
            Device::read(&answer, "1", from).unwrap().service.as_str(),
            "http://10.0.0.7:81/onvif"
        );
        assert!(Device::read(&answer, "2", from).is_none());
        assert_eq!(
            at_host("rtsp://u:p@elsewhere/a?b", "rtsp", from)
                .unwrap()
                .as_str(),
            "rtsp://10.0.0.7/a?b"
        );
    }
}
