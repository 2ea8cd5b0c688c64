//! Asks something that answered a probe who it is and where its streams are.

use std::net::IpAddr;

use percent_encoding::percent_decode_str;
use quick_xml::escape::escape;
use url::Url;

use super::error::OnvifError;
use super::soap::{Service, Soap};
use super::xml::Document;
use crate::devices::Sighting;
use crate::identity::{Field, Identity, Place};
use crate::protocols::rtsp::settings::{MAIN_STREAM, ONVIF_FAMILY, RtspSettings, StreamSource};
use crate::protocols::rtsp::sighting::camera_at;

const DEVICE_NAMESPACE: &str = "http://www.onvif.org/ver10/device/wsdl";
const MEDIA_NAMESPACE: &str = "http://www.onvif.org/ver10/media/wsdl";
const SCHEMA: &str = "http://www.onvif.org/ver10/schema";
const MAX_STREAMS: usize = 8;

/// The fields that a probe's answer gives, by the names of their scopes.
const SCOPES: [(Field, &str); 2] = [(Field::Hostname, "name"), (Field::Model, "hardware")];
/// The fields that GetDeviceInformation gives, by the names of their elements.
const INFORMATION: [(Field, &str); 4] = [
    (Field::Vendor, "Manufacturer"),
    (Field::Model, "Model"),
    (Field::Version, "FirmwareVersion"),
    (Field::Serial, "SerialNumber"),
];

pub struct Device {
    /// Where its answer came from.
    host: IpAddr,
    service: Service,
    /// URIs, with spaces between.
    scopes: String,
}

pub struct Identified {
    /// It has as much as could be learnt, also after a failure.
    pub sighting: Sighting,
    pub streams: Result<Vec<StreamSource>, OnvifError>,
}

impl Device {
    /// `None` unless it answers the probe with this id.
    pub(super) fn from_answer(answer: &Document, probe_id: &str, host: IpAddr) -> Option<Self> {
        if !answer.text("RelatesTo")?.ends_with(probe_id) {
            return None;
        }

        let mut urls = answer.text("XAddrs")?.split_whitespace();
        let url = urls.find_map(|given| at_host(given, "http", host))?;

        Some(Self {
            host,
            service: Service {
                url,
                namespace: DEVICE_NAMESPACE,
            },
            scopes: answer.text("Scopes").unwrap_or_default().to_owned(),
        })
    }

    /// The host and port of its service.
    pub(super) fn address(&self) -> &str {
        self.service.url.authority()
    }

    pub fn place(&self, link: &str) -> Place {
        Place {
            family: Some(ONVIF_FAMILY.into()),
            ..Place::new(link, self.address())
        }
    }

    /// Blocks.
    pub fn identify(self, link: &str, settings: &RtspSettings) -> Identified {
        let mut sighting = camera_at(self.place(link));
        self.read_scopes(&mut sighting.identity);

        let mut soap = Soap::new(settings);
        soap.learn_clock(&self.service);
        let streams = self
            .read_information(&mut soap, &mut sighting.identity)
            .and_then(|()| self.streams(&mut soap));

        Identified { sighting, streams }
    }

    fn read_scopes(&self, identity: &mut Identity) {
        for (field, name) in SCOPES {
            let prefix = format!("onvif://www.onvif.org/{name}/");
            let mut scopes = self.scopes.split_whitespace();

            if let Some(text) = scopes.find_map(|scope| scope.strip_prefix(&prefix)) {
                identity.set(field, &percent_decode_str(text).decode_utf8_lossy());
            }
        }
    }

    fn read_information(&self, soap: &mut Soap, identity: &mut Identity) -> Result<(), OnvifError> {
        let information = soap.call(&self.service, "GetDeviceInformation", "")?;

        for (field, element) in INFORMATION {
            if let Some(text) = information.text(element) {
                identity.set(field, text);
            }
        }
        Ok(())
    }

    /// One for each profile that has video.
    fn streams(&self, soap: &mut Soap) -> Result<Vec<StreamSource>, OnvifError> {
        let media = self.media_service(soap)?;
        let profiles = soap.call(&media, "GetProfiles", "")?;

        let mut streams = Vec::new();
        for token in profiles.texts("Profiles/@token").take(MAX_STREAMS) {
            if let Some(url) = self.stream_url(soap, &media, token) {
                let name = stream_name(streams.len());
                streams.push(StreamSource { name, url });
            }
        }

        if streams.is_empty() {
            return Err(OnvifError::NoStream);
        }
        Ok(streams)
    }

    fn media_service(&self, soap: &mut Soap) -> Result<Service, OnvifError> {
        let capabilities = soap.call(
            &self.service,
            "GetCapabilities",
            "<Category>Media</Category>",
        )?;
        let url = capabilities
            .text("Media/XAddr")
            .and_then(|given| at_host(given, "http", self.host))
            .ok_or(OnvifError::NoMediaService)?;

        Ok(Service {
            url,
            namespace: MEDIA_NAMESPACE,
        })
    }

    fn stream_url(&self, soap: &mut Soap, media: &Service, profile: &str) -> Option<Url> {
        let arguments = format!(
            "<StreamSetup>\
             <Stream xmlns=\"{SCHEMA}\">RTP-Unicast</Stream>\
             <Transport xmlns=\"{SCHEMA}\"><Protocol>RTSP</Protocol></Transport>\
             </StreamSetup>\
             <ProfileToken>{}</ProfileToken>",
            escape(profile)
        );

        let answer = soap.call(media, "GetStreamUri", &arguments).ok()?;
        at_host(answer.text("MediaUri/Uri")?, "rtsp", self.host)
    }
}

fn stream_name(index: usize) -> String {
    match index {
        0 => MAIN_STREAM.to_owned(),
        1 => "sub".to_owned(),
        later => format!("sub{later}"),
    }
}

/// `given`, with `host` in place of its own and with no login. `None` if it has another scheme.
fn at_host(given: &str, scheme: &str, host: IpAddr) -> Option<Url> {
    let mut url = Url::parse(given).ok()?;
    if url.scheme() != scheme {
        return None;
    }

    url.set_ip_host(host).ok()?;
    url.set_username("").ok()?;
    url.set_password(None).ok()?;
    Some(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_device_cannot_send_the_gateway_to_another_host() {
        let host = IpAddr::from([10, 0, 0, 7]);
        let answer = Document::read(
            b"<E><RelatesTo>urn:uuid:1</RelatesTo>\
              <XAddrs>https://a/ http://u:p@elsewhere:81/onvif</XAddrs></E>",
        );

        let device = Device::from_answer(&answer, "1", host).unwrap();
        assert_eq!(device.service.url.as_str(), "http://10.0.0.7:81/onvif");
        assert!(Device::from_answer(&answer, "2", host).is_none());

        let stream = at_host("rtsp://u:p@elsewhere/a?b", "rtsp", host).unwrap();
        assert_eq!(stream.as_str(), "rtsp://10.0.0.7/a?b");
    }
}
