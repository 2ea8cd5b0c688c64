//! Reads a caller's SDP offer and its ICE candidates.

use std::net::IpAddr;

use webrtc::peer_connection::RTCSessionDescription;

use crate::twins::Refusal;

const MAX_OFFER_BYTES: usize = 64 << 10;
pub const CANDIDATE_PREFIX: &str = "a=candidate:";

/// Its text follows "the offer cannot be used".
#[derive(Debug, thiserror::Error)]
pub enum OfferError {
    #[error("it is larger than {} KiB", MAX_OFFER_BYTES >> 10)]
    TooLarge,
    #[error("it has no data channel")]
    NoDataChannel,
    #[error("it asks for no video")]
    NoVideo,
    #[error("it has no answer")]
    NoAnswer,
    #[error(transparent)]
    Rejected(#[from] webrtc::error::Error),
}

impl From<OfferError> for Refusal {
    fn from(error: OfferError) -> Self {
        Self::Invalid(format!("the offer cannot be used: {error}"))
    }
}

/// Leaves out the candidates that cannot be used.
pub fn parse_offer(sdp: &str) -> Result<RTCSessionDescription, OfferError> {
    if sdp.len() > MAX_OFFER_BYTES {
        return Err(OfferError::TooLarge);
    }

    let mut kept = String::with_capacity(sdp.len());
    for line in sdp.lines() {
        let is_unusable = line.starts_with(CANDIDATE_PREFIX) && !is_usable_candidate(line);
        if !line.is_empty() && !is_unusable {
            kept.push_str(line);
            kept.push_str("\r\n");
        }
    }

    Ok(RTCSessionDescription::offer(kept)?)
}

pub fn has_data_channel(offer: &RTCSessionDescription) -> bool {
    offer.sdp.contains("\nm=application")
}

/// Only UDP to a plain address will do. Browsers hide their addresses behind `.local` names, but
/// their connectivity checks reach us all the same, and show where they are.
pub fn is_usable_candidate(candidate: &str) -> bool {
    let words: Vec<&str> = candidate.split_whitespace().collect();
    let [_foundation, _component, transport, _priority, address, ..] = words[..] else {
        return false;
    };

    transport.eq_ignore_ascii_case("udp") && address.parse::<IpAddr>().is_ok()
}
