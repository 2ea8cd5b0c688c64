//! Makes pictures of a stream's video packets.

use std::time::Instant;

use bytes::Bytes;
use retina::codec::h26x::Framing;
use retina::codec::{h264, h265};

use super::facts::{Facts, Resolution};
use super::meter::Meter;
use super::nal::{Depacketiser, MAX_PICTURE_BYTES, ParameterSet, Role, packetise};
use super::timeline::Timeline;
use crate::links::{Frame, Media, VideoCodec};

const MAX_PARAMETER_SET_BYTES: usize = 1024;

/// What is needed of an RTP packet.
pub struct Packet {
    pub timestamp: u32,
    /// Set on the last packet of a picture.
    pub marker: bool,
    pub payload: Bytes,
}

pub struct Pictures {
    codec: VideoCodec,
    depacketiser: Depacketiser,
    /// The latest of each [`ParameterSet`], from the SDP or the stream.
    parameter_sets: [Option<Bytes>; 3],
    picture: Picture,
    /// Something was lost, so nothing before the next keyframe could be decoded.
    awaits_key: bool,
    meter: Meter,
    pub facts: Facts,
}

/// The picture under way.
#[derive(Default)]
struct Picture {
    timestamp: u32,
    units: Vec<Bytes>,
    /// The memory that its packets take, so that a flood of empty ones is bounded too.
    bytes: usize,
}

impl Picture {
    fn clear(&mut self) {
        self.units.clear();
        self.bytes = 0;
    }
}

impl Pictures {
    /// `parameter_sets` are those in the SDP, and `facts` what is known from before.
    pub fn new(codec: VideoCodec, parameter_sets: Vec<Bytes>, facts: Facts) -> Self {
        let mut pictures = Self {
            codec,
            depacketiser: Depacketiser::new(codec),
            parameter_sets: Default::default(),
            picture: Picture::default(),
            awaits_key: true,
            meter: Meter::default(),
            facts,
        };

        for unit in parameter_sets {
            pictures.add_unit(unit);
        }
        pictures.picture.clear();
        pictures
    }

    pub fn on_loss(&mut self) {
        self.depacketiser.reset();
        self.picture.clear();
        self.awaits_key = true;
    }

    /// Returns the pictures that the packet completes. One ends with its marked packet or, since
    /// some cameras mark none, with the first packet of the next.
    pub fn on_packet(
        &mut self,
        packet: Packet,
        timeline: &mut Timeline,
    ) -> impl Iterator<Item = Frame> + use<> {
        let mut previous = None;
        if packet.timestamp != self.picture.timestamp {
            previous = self.finish(timeline);
            self.picture.timestamp = packet.timestamp;
        }

        self.add_payload(packet.payload);

        let marked = if packet.marker {
            self.finish(timeline)
        } else {
            None
        };
        [previous, marked].into_iter().flatten()
    }

    fn add_payload(&mut self, payload: Bytes) {
        self.picture.bytes += payload.len() + size_of::<Bytes>();

        match self.depacketiser.push(payload) {
            Some(units) if self.picture.bytes <= MAX_PICTURE_BYTES => {
                for unit in units {
                    self.add_unit(unit);
                }
            }
            _ => self.on_loss(),
        }
    }

    fn add_unit(&mut self, unit: Bytes) {
        match Role::of(&unit, self.codec) {
            Role::Padding => return,
            Role::ParameterSet(_) if unit.len() > MAX_PARAMETER_SET_BYTES => return,
            Role::ParameterSet(kind) => self.remember(kind, &unit),
            Role::KeySlice | Role::DeltaSlice | Role::Other => {}
        }

        self.picture.units.push(unit);
    }

    fn remember(&mut self, kind: ParameterSet, unit: &[u8]) {
        let latest = &mut self.parameter_sets[kind as usize];
        if latest.as_deref() == Some(unit) {
            return;
        }

        // A copy, so that it does not keep the connection's buffer alive.
        *latest = Some(Bytes::copy_from_slice(unit));
        if let Some(resolution) = self.resolution() {
            self.facts.resolution = Some(resolution);
        }
    }

    fn resolution(&self) -> Option<Resolution> {
        let [_, Some(sps), Some(pps)] = &self.parameter_sets else {
            return None;
        };

        let (width, height) = match self.codec {
            VideoCodec::H264 => {
                let parameters =
                    h264::parameters_from_sps_and_pps(sps, pps, Framing::AnnexB).ok()?;
                parameters.pixel_dimensions()
            }
            VideoCodec::H265 => {
                let (_, bits) = h265::nal::split(sps).ok()?;
                let sps = h265::nal::Sps::from_bits(bits).ok()?;
                let (width, height) = sps.all_pixel_dimensions().ok()?.display;
                (width.into(), height.into())
            }
        };
        Some(Resolution { width, height })
    }

    fn units_with(&self, role: Role) -> impl Iterator<Item = &Bytes> {
        let units = self.picture.units.iter();
        units.filter(move |unit| Role::of(unit, self.codec) == role)
    }

    fn has(&self, role: Role) -> bool {
        self.units_with(role).next().is_some()
    }

    /// `None` if there is no picture yet, or it cannot be decoded.
    fn finish(&mut self, timeline: &mut Timeline) -> Option<Frame> {
        let is_key = self.has(Role::KeySlice);
        // What has no slice, such as marked parameter sets, goes with the next picture.
        if !is_key && !self.has(Role::DeltaSlice) {
            return None;
        }

        let stamp = timeline.stamp(self.picture.timestamp, Instant::now());
        self.meter.on_picture(stamp.step, &mut self.facts);
        if is_key {
            self.meter.on_keyframe(&mut self.facts);
            self.awaits_key = false;
            self.put_parameter_sets_first();
        }

        let codec = self.codec;
        let mut payloads = Vec::new();
        for unit in self.picture.units.drain(..) {
            packetise(codec, unit, &mut payloads);
        }
        self.picture.clear();

        if self.awaits_key {
            return None;
        }
        Some(Frame {
            media: Media::Video { codec, is_key },
            time: stamp.time,
            payloads,
        })
    }

    /// A viewer may start at any keyframe, so each has its own parameter sets or else the latest.
    fn put_parameter_sets_first(&mut self) {
        let mut sets = Vec::new();
        for kind in ParameterSet::ALL {
            let role = Role::ParameterSet(kind);

            if self.has(role) {
                sets.extend(self.units_with(role).cloned());
            } else if let Some(latest) = &self.parameter_sets[kind as usize] {
                sets.push(latest.clone());
            }
        }

        let units = &mut self.picture.units;
        units.retain(|unit| !matches!(Role::of(unit, self.codec), Role::ParameterSet(_)));
        units.splice(..0, sets);
    }
}

#[cfg(test)]
mod tests {
    use super::super::facts::Problem;
    use super::*;

    const SPS: &[u8] = &[0x67, 1];
    const PPS: &[u8] = &[0x68, 2];
    const KEY: &[u8] = &[0x65, 3];
    const DELTA: &[u8] = &[0x41, 4];

    struct Played {
        /// The payloads of each picture.
        pictures: Vec<Vec<Bytes>>,
        facts: Facts,
    }

    fn marked(timestamp: u32, payload: &'static [u8]) -> Packet {
        Packet {
            timestamp,
            marker: true,
            payload: Bytes::from_static(payload),
        }
    }

    fn unmarked(timestamp: u32, payload: &'static [u8]) -> Packet {
        Packet {
            marker: false,
            ..marked(timestamp, payload)
        }
    }

    fn play(in_sdp: &[&'static [u8]], packets: impl IntoIterator<Item = Packet>) -> Played {
        let sets = in_sdp.iter().map(|set| Bytes::from_static(set)).collect();
        let mut pictures = Pictures::new(VideoCodec::H264, sets, Facts::default());
        let mut timeline = Timeline::new(VideoCodec::CLOCK_RATE);

        let frames = packets
            .into_iter()
            .flat_map(|packet| pictures.on_packet(packet, &mut timeline));
        Played {
            pictures: frames.map(|frame| frame.payloads).collect(),
            facts: pictures.facts,
        }
    }

    #[test]
    fn every_keyframe_has_its_parameter_sets_once_wherever_they_came_from() {
        let wanted = [vec![SPS, PPS, KEY], vec![DELTA], vec![SPS, PPS, KEY]];

        let bare = [
            marked(0, DELTA),
            marked(1, KEY),
            unmarked(2, DELTA),
            marked(3, KEY),
        ];
        assert_eq!(play(&[SPS, PPS], bare).pictures, wanted);

        let once = [
            marked(1, SPS),
            marked(1, PPS),
            marked(1, KEY),
            marked(2, DELTA),
            marked(3, KEY),
        ];
        assert_eq!(play(&[], once).pictures, wanted);
    }

    #[test]
    fn b_frames_are_named_and_one_bad_timestamp_is_not() {
        let facts = |order: fn(u32) -> u32| {
            let packet = |n| marked(order(n) * 3600, if n % 25 == 0 { KEY } else { DELTA });
            play(&[SPS, PPS], (0..60).map(packet)).facts
        };

        let once_bad = facts(|n| if n == 9 { 3 } else { n });
        assert_eq!(once_bad.frame_rate, Some(25.0));
        assert_eq!(once_bad.keyframe_interval, Some(1.0));
        assert_eq!(once_bad.problem, None);

        assert_eq!(facts(|n| n ^ 1).problem, Some(Problem::BFrames));
    }
}
