//! Chooses, from what a viewer offers, the codecs that the camera sends.

use rtc::rtp_transceiver::rtp_sender::{RTCRtpCodec, RTCRtpCodecParameters};
use webrtc::peer_connection::RTCSessionDescription;

use super::connection::bad_offer;
use crate::links::{AudioCodec, Format};
use crate::twins::Refusal;

/// They repair or wrap a codec, and are none themselves.
const HELPERS: [&str; 4] = ["rtx", "red", "ulpfec", "flexfec-03"];

pub struct Chosen {
    pub video: RTCRtpCodecParameters,
    /// Even if no sound is sent, since the answer must name a codec for each section of the offer.
    pub audio: Option<RTCRtpCodecParameters>,
    /// If `audio` is the camera's.
    pub sound: Option<AudioCodec>,
}

fn name(codec: &RTCRtpCodecParameters) -> &str {
    codec
        .rtp_codec
        .mime_type
        .split_once('/')
        .map_or("", |(_, name)| name)
}

/// Those of the first section of that kind, in the viewer's order.
fn offered(
    offer: &RTCSessionDescription,
    kind: &str,
) -> Result<Vec<RTCRtpCodecParameters>, Refusal> {
    let sections = offer.unmarshal().map_err(bad_offer)?.media_descriptions;
    let Some(section) = sections
        .iter()
        .find(|section| section.media_name.media == kind)
    else {
        return Ok(Vec::new());
    };
    let codecs = section.codecs();
    let listed = section
        .media_name
        .formats
        .iter()
        .filter_map(|number| codecs.get(&number.parse().ok()?));
    let parameters = listed
        .filter(|codec| !HELPERS.contains(&codec.name.as_str()))
        .map(|codec| RTCRtpCodecParameters {
            payload_type: codec.payload_type,
            rtp_codec: RTCRtpCodec {
                mime_type: format!("{kind}/{}", codec.name),
                clock_rate: codec.clock_rate,
                channels: codec.encoding_parameters.parse().unwrap_or(0),
                sdp_fmtp_line: codec.fmtp.clone(),
                rtcp_feedback: Vec::new(),
            },
        });
    Ok(parameters.collect())
}

/// Decoders go by the stream's own parameter sets, so any H.264 profile that is offered will do.
pub fn choose(offer: &RTCSessionDescription, format: Format) -> Result<Chosen, Refusal> {
    let (videos, audios) = (offered(offer, "video")?, offered(offer, "audio")?);
    if videos.is_empty() {
        return Err(bad_offer("it asks for no video"));
    }
    let same = videos
        .iter()
        .filter(|codec| name(codec).eq_ignore_ascii_case(format.video.name()));
    // Mode 0 has no fragments.
    let video = same.min_by_key(|codec| {
        !codec
            .rtp_codec
            .sdp_fmtp_line
            .contains("packetization-mode=1")
    });
    let video = video.ok_or_else(|| {
        let names: indexmap::IndexSet<&str> = videos.iter().map(name).collect();
        Refusal::Invalid(format!(
            "no video codec in common: the camera sends {}, and the viewer takes {}",
            format.video.name(),
            Vec::from_iter(names).join(", ")
        ))
    })?;
    let audio = format.audio.and_then(|own| {
        audios
            .iter()
            .find(|codec| name(codec).eq_ignore_ascii_case(own.name()))
    });
    Ok(Chosen {
        video: video.clone(),
        sound: audio.and(format.audio),
        audio: audio.or(audios.first()).cloned(),
    })
}
