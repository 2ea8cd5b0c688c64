//! Makes pictures of a stream's video packets, and measures them.

use std::time::Instant;

use bytes::Bytes;
use retina::codec::{h26x::Framing, h264, h265};

use super::nal::{Joiner, MAX_PICTURE_BYTES, Role};
use super::timeline::Timeline;
use crate::links::VideoCodec;
use crate::links::video::feed::{Facts, Frame, Media};

const SECOND: i64 = VideoCodec::CLOCK_RATE as i64;
/// The frame rate and the order of frames are judged over this much of the stream.
const WINDOW: i64 = 2 * SECOND;
/// One step back in a window is a bad timestamp; this many are B-frames.
const REORDERED: u32 = 3;
const MAX_PARAMETER_SET_BYTES: usize = 1024;
const B_FRAMES: &str = "it has B-frames, which WebRTC viewers cannot play; \
    in the camera's video settings turn B-frames off, or choose the Baseline profile";

pub struct Pictures {
    codec: VideoCodec,
    joiner: Joiner,
    /// The latest VPS, SPS and PPS, from the SDP or the stream.
    sets: [Option<Bytes>; 3],
    /// Of the picture under way.
    units: Vec<Bytes>,
    bytes: usize,
    timestamp: u32,
    /// Something was lost, so nothing before the next keyframe could be decoded.
    awaits_key: bool,
    /// Ticks, steps, and steps back.
    window: (i64, u32, u32),
    since_key: Option<i64>,
    pub facts: Facts,
}

impl Pictures {
    pub fn new(codec: VideoCodec, sets: Vec<Bytes>, facts: Facts) -> Self {
        let mut pictures = Self {
            codec,
            joiner: Joiner::new(codec),
            sets: Default::default(),
            units: Vec::new(),
            bytes: 0,
            timestamp: 0,
            awaits_key: true,
            window: (0, 0, 0),
            since_key: None,
            facts,
        };
        sets.into_iter().for_each(|set| pictures.take(set));
        pictures.units.clear();
        pictures
    }

    pub fn lost(&mut self) {
        self.joiner.reset();
        self.units.clear();
        (self.bytes, self.awaits_key) = (0, true);
    }

    /// A picture ends with its marked packet or, since some cameras mark none, with the next
    /// picture.
    pub fn push(
        &mut self,
        timestamp: u32,
        is_last: bool,
        payload: Bytes,
        timeline: &mut Timeline,
    ) -> [Option<Frame>; 2] {
        let earlier = if timestamp == self.timestamp {
            None
        } else {
            self.finish(timeline)
        };
        self.timestamp = timestamp;
        self.bytes += payload.len() + size_of::<Bytes>();
        match self
            .joiner
            .push(payload)
            .filter(|_| self.bytes <= MAX_PICTURE_BYTES)
        {
            Some(units) => units.into_iter().for_each(|unit| self.take(unit)),
            None => self.lost(),
        }
        [earlier, if is_last { self.finish(timeline) } else { None }]
    }

    fn take(&mut self, unit: Bytes) {
        match self.codec.role(&unit) {
            Role::ParameterSet(index) if unit.len() <= MAX_PARAMETER_SET_BYTES => {
                if self.sets[index].as_ref() != Some(&unit) {
                    // A copy, so that it does not keep the connection's buffer alive.
                    self.sets[index] = Some(Bytes::copy_from_slice(&unit));
                    self.facts.size = self.size().or(self.facts.size);
                }
                self.units.push(unit);
            }
            Role::ParameterSet(_) | Role::Padding => {}
            Role::Slice { .. } | Role::Other => self.units.push(unit),
        }
    }

    fn size(&self) -> Option<(u32, u32)> {
        let [_, Some(sps), Some(pps)] = &self.sets else {
            return None;
        };
        if self.codec == VideoCodec::H264 {
            return Some(
                h264::parameters_from_sps_and_pps(sps, pps, Framing::AnnexB)
                    .ok()?
                    .pixel_dimensions(),
            );
        }
        let sps = h265::nal::Sps::from_bits(h265::nal::split(sps).ok()?.1).ok()?;
        let (width, height) = sps.all_pixel_dimensions().ok()?.display;
        Some((width.into(), height.into()))
    }

    fn finish(&mut self, timeline: &mut Timeline) -> Option<Frame> {
        let codec = self.codec;
        let has = |role| self.units.iter().any(|unit| codec.role(unit) == role);
        let is_key = has(Role::Slice { is_key: true });
        // What has no slice, such as marked parameter sets, goes with the next picture.
        if !is_key && !has(Role::Slice { is_key: false }) {
            return None;
        }
        let (mut units, mut payloads) = (Vec::new(), Vec::new());
        for (index, set) in self.sets.iter().enumerate().filter(|_| is_key) {
            let is_own = |unit: &&Bytes| codec.role(unit) == Role::ParameterSet(index);
            let before = units.len();
            units.extend(self.units.iter().filter(is_own).cloned());
            units.extend(set.clone().filter(|_| units.len() == before));
        }
        units.extend(
            self.units
                .drain(..)
                .filter(|unit| !is_key || !matches!(codec.role(unit), Role::ParameterSet(_))),
        );
        let (time, step) = timeline.stamp(self.timestamp, Instant::now());
        self.measure(step, is_key);
        (self.bytes, self.awaits_key) = (0, self.awaits_key && !is_key);
        units
            .into_iter()
            .for_each(|unit| codec.cut(unit, &mut payloads));
        (!self.awaits_key).then_some(Frame {
            media: Media::Video { codec, is_key },
            time,
            payloads,
        })
    }

    fn measure(&mut self, step: Option<i64>, is_key: bool) {
        let tenths = |value: f64| (value * 10.0).round() / 10.0;
        self.since_key = self.since_key.zip(step).map(|(ticks, step)| ticks + step);
        if is_key && let Some(ticks) = self.since_key.replace(0) {
            self.facts.keyframe_interval = Some(tenths(ticks as f64 / SECOND as f64));
        }
        let Some(step) = step else { return };
        let (ticks, steps, back) = self.window;
        self.window = (
            ticks + step,
            steps.saturating_add(1),
            back.saturating_add(u32::from(step < 0)),
        );
        if let (ticks @ WINDOW.., steps, back) = self.window {
            let rate = tenths(f64::from(steps) * SECOND as f64 / ticks as f64);
            // A rate that only jitters must not make the twin change.
            self.facts.frame_rate = self
                .facts
                .frame_rate
                .filter(|old| (old - rate).abs() < old * 0.05)
                .or(Some(rate));
            self.facts.problem = (back >= REORDERED).then(|| B_FRAMES.to_owned());
            self.window = (0, 0, 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SPS: &[u8] = &[0x67, 1];
    const PPS: &[u8] = &[0x68, 2];
    const KEY: &[u8] = &[0x65, 3];
    const DELTA: &[u8] = &[0x41, 4];

    fn play(
        in_sdp: &[&'static [u8]],
        packets: &[(u32, bool, &'static [u8])],
    ) -> (Vec<Vec<Bytes>>, Facts) {
        let sets = in_sdp.iter().map(|set| Bytes::from_static(set)).collect();
        let (mut pictures, mut timeline) = (
            Pictures::new(VideoCodec::H264, sets, Facts::default()),
            Timeline::new(90_000),
        );
        let push = |(time, is_last, payload): &(u32, bool, &'static [u8])| {
            pictures.push(*time, *is_last, Bytes::from_static(payload), &mut timeline)
        };
        (
            packets
                .iter()
                .flat_map(push)
                .flatten()
                .map(|frame| frame.payloads)
                .collect(),
            pictures.facts,
        )
    }

    #[test]
    fn every_keyframe_has_its_parameter_sets_once_wherever_they_came_from() {
        let wanted = [vec![SPS, PPS, KEY], vec![DELTA], vec![SPS, PPS, KEY]];
        let bare = [
            (0, true, DELTA),
            (1, true, KEY),
            (2, false, DELTA),
            (3, true, KEY),
        ];
        assert_eq!(play(&[SPS, PPS], &bare).0, wanted);
        let once = [
            (1, true, SPS),
            (1, true, PPS),
            (1, true, KEY),
            (2, true, DELTA),
            (3, true, KEY),
        ];
        assert_eq!(play(&[], &once).0, wanted);
    }

    #[test]
    fn b_frames_are_named_and_one_bad_timestamp_is_not() {
        let facts = |order: fn(u32) -> u32| {
            let packets: Vec<_> = (0..60)
                .map(|n| (order(n) * 3600, true, if n % 25 == 0 { KEY } else { DELTA }))
                .collect();
            play(&[SPS, PPS], &packets).1
        };
        let once_bad = facts(|n| if n == 9 { 3 } else { n });
        assert_eq!(
            (
                once_bad.frame_rate,
                once_bad.keyframe_interval,
                once_bad.problem
            ),
            (Some(25.0), Some(1.0), None)
        );
        assert_eq!(facts(|n| n ^ 1).problem.as_deref(), Some(B_FRAMES));
    }
}
