//! Chooses, from what a viewer offers, the codecs that the camera sends.

use indexmap::IndexSet;
use rtc::rtp_transceiver::rtp_sender::{RTCRtpCodec, RTCRtpCodecParameters};
use webrtc::peer_connection::RTCSessionDescription;

use super::offer::OfferError;
use crate::links::{AudioCodec, Format, VideoCodec};
use crate::twins::Refusal;

/// An offer lists these among its codecs, but they only repair or wrap one.
const REPAIR_FORMATS: [&str; 4] = ["rtx", "red", "ulpfec", "flexfec-03"];

pub struct Codecs {
    pub video: RTCRtpCodecParameters,
    /// Even if no sound is sent, since the answer must name a codec for each section of the offer.
    pub audio: Option<RTCRtpCodecParameters>,
    /// The camera's audio codec, if `audio` is that one.
    pub camera_audio: Option<AudioCodec>,
}

pub fn negotiate(offer: &RTCSessionDescription, format: Format) -> Result<Codecs, Refusal> {
    let videos = offered(offer, "video")?;
    let audios = offered(offer, "audio")?;
    let video = choose_video(&videos, format.video)?;

    if let Some(camera_audio) = format.audio
        && let Some(audio) = audios.iter().find(|codec| is(codec, camera_audio.name()))
    {
        return Ok(Codecs {
            video,
            audio: Some(audio.clone()),
            camera_audio: Some(camera_audio),
        });
    }

    Ok(Codecs {
        video,
        audio: audios.first().cloned(),
        camera_audio: None,
    })
}

/// Decoders go by the stream's own parameter sets, so any H.264 profile that is offered will do.
fn choose_video(
    offered: &[RTCRtpCodecParameters],
    camera: VideoCodec,
) -> Result<RTCRtpCodecParameters, Refusal> {
    if offered.is_empty() {
        return Err(OfferError::NoVideo.into());
    }

    let matching = || offered.iter().filter(|codec| is(codec, camera.name()));
    let preferred = matching().find(|codec| takes_fragments(codec));
    if let Some(codec) = preferred.or_else(|| matching().next()) {
        return Ok(codec.clone());
    }

    let names: IndexSet<&str> = offered.iter().map(name).collect();
    Err(Refusal::Invalid(format!(
        "no video codec in common: the camera sends {}, and the viewer takes {}",
        camera.name(),
        Vec::from_iter(names).join(", ")
    )))
}

/// In packetization mode 0, a picture cannot be split over several packets.
fn takes_fragments(codec: &RTCRtpCodecParameters) -> bool {
    let parameters = &codec.rtp_codec.sdp_fmtp_line;
    parameters.contains("packetization-mode=1")
}

fn is(codec: &RTCRtpCodecParameters, wanted: &str) -> bool {
    name(codec).eq_ignore_ascii_case(wanted)
}

fn name(codec: &RTCRtpCodecParameters) -> &str {
    match codec.rtp_codec.mime_type.split_once('/') {
        Some((_kind, name)) => name,
        None => "",
    }
}

/// The codecs of the offer's first section of that kind, in the viewer's order.
fn offered(
    offer: &RTCSessionDescription,
    kind: &str,
) -> Result<Vec<RTCRtpCodecParameters>, OfferError> {
    let sections = offer.unmarshal()?.media_descriptions;
    let Some(section) = sections.iter().find(|each| each.media_name.media == kind) else {
        return Ok(Vec::new());
    };

    let by_payload_type = section.codecs();
    let mut offered = Vec::new();
    for format in &section.media_name.formats {
        if let Ok(payload_type) = format.parse()
            && let Some(codec) = by_payload_type.get(&payload_type)
            && !REPAIR_FORMATS.contains(&codec.name.as_str())
        {
            offered.push(RTCRtpCodecParameters {
                payload_type: codec.payload_type,
                rtp_codec: RTCRtpCodec {
                    mime_type: format!("{kind}/{}", codec.name),
                    clock_rate: codec.clock_rate,
                    channels: codec.encoding_parameters.parse().unwrap_or(0),
                    sdp_fmtp_line: codec.fmtp.clone(),
                    rtcp_feedback: Vec::new(),
                },
            });
        }
    }

    Ok(offered)
}
