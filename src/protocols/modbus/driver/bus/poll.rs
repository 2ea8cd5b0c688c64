//! A bus's polls: planning a twin's blocks, and reading one.

use std::time::Instant;

use super::Bus;
use crate::links::Counter;
use crate::links::poller::{Outcome, Transition};
use crate::protocols::modbus::address::{Range, UnitId};
use crate::protocols::modbus::device::ModbusDevice;
use crate::protocols::modbus::driver::connection::Purpose;
use crate::protocols::modbus::failure::{Exception, Failure};
use crate::protocols::modbus::read_plan::{self, Limits};
use crate::twins::{Attachment, Report};
use crate::values::ReadError;

/// From here on, a wire address may well be a manual's register number given by mistake.
const FIRST_REGISTER_NUMBER: u16 = 30_001;

#[derive(Debug, thiserror::Error)]
enum PollError<'a> {
    #[error("{range}: {failure}")]
    Failed { range: Range, failure: &'a Failure },
    #[error(
        "{range}: {failure}; if the manual says {start}, write register: {start}",
        start = range.start
    )]
    PerhapsRegisterNumber { range: Range, failure: &'a Failure },
}

impl Bus {
    pub(super) fn attach(&mut self, attachment: Attachment) {
        let settings = &self.link.settings;
        let Some(id) = settings.unit_at(&attachment.sighting.place) else {
            return;
        };
        let Some(device) = attachment.device.section::<ModbusDevice>() else {
            return;
        };

        let own_max_block = device.recogniser.max_block.unwrap_or(settings.max_block);
        let limits = Limits {
            max_gap: device.max_gap.unwrap_or(settings.max_gap),
            max_block: own_max_block.min(settings.max_block),
        };
        let points = &attachment.device.points;
        let readable = (0..points.len()).filter(|point| points[*point].access.reads());
        let blocks = read_plan::plan(&device.points, readable, limits);

        self.poller.attach(id, blocks, None, Instant::now());
        self.units.entry(id).or_default().attachment = Some(attachment);
    }

    pub(super) fn detach(&mut self, id: UnitId) {
        self.poller.detach(id);
        if let Some(unit) = self.units.get_mut(&id) {
            unit.attachment = None;
        }
    }

    pub(super) async fn poll(&mut self, id: UnitId, index: usize) {
        let Some(range) = self.poller.block(id, index).map(|block| block.range) else {
            return;
        };

        match self.connection.read(id, range, Purpose::Use).await {
            Ok(words) => self.take_words(id, index, &words),
            Err(failure) if failure.is_unreachable() => self.host_lost(&failure),
            Err(failure) => self.take_failure(id, index, &failure),
        }
    }

    fn take_words(&mut self, id: UnitId, index: usize, words: &[u16]) {
        let polled = self
            .poller
            .polled(id, index, Outcome::Answered, Instant::now());
        self.context
            .health
            .count(Counter::SkippedPolls, polled.skipped.into());

        let Some(device) = self.units.get(&id).and_then(|unit| unit.section()) else {
            return;
        };
        let Some(block) = self.poller.block(id, index) else {
            return;
        };
        let decode = |point: &usize| (*point, device.points[*point].decode(block.range, words));
        self.readings.extend(block.points.iter().map(decode));

        self.report_readings(id);
    }

    fn take_failure(&mut self, id: UnitId, index: usize, failure: &Failure) {
        let Some(device) = self.units.get(&id).and_then(|unit| unit.section()) else {
            return;
        };
        let Some(block) = self.poller.block(id, index).cloned() else {
            return;
        };

        if failure.is_about_range()
            && let Some(parts) = read_plan::split(&block, &device.points)
        {
            return self.poller.split(id, index, parts);
        }

        let outcome = if failure.is_from_unit() {
            Outcome::Rejected
        } else {
            Outcome::Missed
        };
        let polled = self.poller.polled(id, index, outcome, Instant::now());

        if polled.transition == Transition::WentOffline {
            self.unit_lost(id, failure);
        } else if polled.points_failed {
            let error = ReadError::protocol(poll_error(block.range, failure));
            self.readings.extend(
                block
                    .points
                    .iter()
                    .map(|point| (*point, Err(error.clone()))),
            );
            self.report_readings(id);
        }
    }

    fn report_readings(&mut self, id: UnitId) {
        if let Some(attachment) = self
            .units
            .get(&id)
            .and_then(|unit| unit.attachment.as_ref())
        {
            self.context.report(Report::Readings {
                binding: attachment.binding,
                time: None,
                readings: &mut self.readings,
            });
        }
    }
}

fn poll_error(range: Range, failure: &Failure) -> PollError<'_> {
    match failure {
        Failure::Exception(Exception::IllegalDataAddress)
            if range.start >= FIRST_REGISTER_NUMBER =>
        {
            PollError::PerhapsRegisterNumber { range, failure }
        }
        _ => PollError::Failed { range, failure },
    }
}
