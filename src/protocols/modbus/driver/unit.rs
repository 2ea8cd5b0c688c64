//! What a bus knows of one unit. No sockets, no clock.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::connection::Failure;
use super::identify::{Interview, Question};
use super::read_plan::{self, Block};
use crate::devices::PointIndex;
use crate::devices::Sighting;
use crate::links::back_off;
use crate::protocols::modbus::device::Register;
use crate::protocols::modbus::settings::ModbusSettings;
use crate::twins::Attachment;
use crate::values::Reading;

/// A unit is offline, and a block's points are in error, after this many misses in a row.
pub const MAX_MISSES: u32 = 3;
const LONGEST_BLOCK_BACK_OFF: Duration = Duration::from_secs(30);

/// A unit that has answered, is being asked, or has a twin.
#[derive(Debug)]
pub struct Unit {
    pub sighting: Option<Sighting>,
    /// A finding that must be seen once more before it counts.
    pub doubted: Option<Sighting>,
    pub online: bool,
    /// Polls without an answer while it is online; failed looks while it is not.
    pub misses: u32,
    pub knock: Option<Question>,
    pub interview: Option<Interview>,
    pub look_at: Instant,
    pub looked_at: Instant,
    /// Someone waits for the next look: the device files have changed, or it is the first.
    pub urgent: bool,
    pub attachment: Option<Attachment>,
    pub polls: Vec<Poll>,
}

#[derive(Debug)]
pub struct Poll {
    pub block: Block,
    pub due: Instant,
    failures: u32,
}

impl Poll {
    pub fn new(block: Block, due: Instant) -> Self {
        Self {
            block,
            due,
            failures: 0,
        }
    }
}

impl Unit {
    pub fn new(now: Instant) -> Self {
        Self {
            sighting: None,
            doubted: None,
            online: false,
            misses: 0,
            knock: None,
            interview: None,
            look_at: now,
            looked_at: now,
            urgent: true,
            attachment: None,
            polls: Vec::new(),
        }
    }

    pub fn is_known(&self) -> bool {
        self.sighting.is_some() || self.attachment.is_some()
    }

    pub fn attach(&mut self, attachment: Attachment, settings: &ModbusSettings, now: Instant) {
        let Some(section) = attachment
            .device
            .section::<crate::protocols::modbus::device::ModbusDevice>()
        else {
            return;
        };
        let readable = attachment
            .device
            .points
            .values()
            .enumerate()
            .filter(|(_, point)| point.access.reads())
            .map(|(index, _)| index);
        let max_block = section
            .max_block
            .map_or(settings.max_block, |own| own.min(settings.max_block));
        let blocks = read_plan::plan(
            &section.points,
            readable,
            section.max_gap.unwrap_or(settings.max_gap),
            max_block,
        );
        self.polls = blocks
            .into_iter()
            .map(|block| Poll::new(block, now))
            .collect();
        self.attachment = Some(attachment);
    }

    pub fn detach(&mut self) {
        (self.attachment, self.polls) = (None, Vec::new());
    }

    /// Makes the block of `point`, or every block, due at once.
    pub fn hurry(&mut self, point: Option<PointIndex>, now: Instant) {
        for poll in self
            .polls
            .iter_mut()
            .filter(|poll| point.is_none_or(|point| poll.block.points.contains(&point)))
        {
            poll.due = if point.is_some() {
                poll.due.min(now)
            } else {
                now
            };
        }
    }

    /// Takes the result of a poll into `readings`, and returns how many polls must be skipped.
    pub fn take(
        &mut self,
        index: usize,
        result: &Result<Vec<u16>, Failure>,
        readings: &mut Vec<(PointIndex, Reading)>,
        now: Instant,
    ) -> u64 {
        let registers: &[Register] = self
            .attachment
            .as_ref()
            .and_then(|attachment| {
                attachment
                    .device
                    .section::<crate::protocols::modbus::device::ModbusDevice>()
            })
            .map_or(&[], |section| &section.points);
        let poll = &mut self.polls[index];
        let Block { range, every, .. } = poll.block;
        let failure = match result {
            Ok(words) => {
                readings.extend(
                    poll.block
                        .points
                        .iter()
                        .map(|point| (*point, registers[*point].decode(range, words))),
                );
                poll.failures = 0;
                let skipped = u32::try_from(
                    now.saturating_duration_since(poll.due).as_nanos() / every.as_nanos(),
                )
                .unwrap_or(u32::MAX);
                poll.due += every * skipped + every;
                return skipped.into();
            }
            Err(failure) => failure,
        };
        // 02 is a hole in the block, and 03 how many devices say that it is too long.
        if let Some(halves) = read_plan::split(&poll.block, registers)
            .filter(|_| matches!(failure, Failure::Refused(2 | 3)))
        {
            let due = poll.due;
            self.polls
                .splice(index..=index, halves.map(|block| Poll::new(block, due)));
            return 0;
        }
        poll.failures = poll.failures.saturating_add(1);
        poll.due = now
            + back_off(
                poll.failures.saturating_sub(MAX_MISSES),
                every,
                LONGEST_BLOCK_BACK_OFF,
            );
        if matches!(failure, Failure::Refused(_)) || poll.failures >= MAX_MISSES {
            let is_register_number = range.start >= 30_001 && *failure == Failure::Refused(2);
            let hint = if is_register_number {
                format!("; if the manual says {0}, write register: {0}", range.start)
            } else {
                String::new()
            };
            let why: Arc<str> = format!("{range}: {failure}{hint}").into();
            readings.extend(
                poll.block
                    .points
                    .iter()
                    .map(|point| (*point, Err(why.clone()))),
            );
        }
        0
    }
}
