//! Writes made-up readings as a gateway would have, for the demo and the benchmark.

use std::path::Path;
use std::sync::Arc;

use super::collector::Collector;
use super::error::HistoryError;
use super::file::{Writer, first_batch};
use super::sample::Millis;
use crate::site::HistorySettings;

pub struct Simulation {
    pub collector: Collector,
    writer: Writer,
    batch_length: Millis,
}

impl Simulation {
    pub fn new(dir: &Path, settings: HistorySettings, from: Millis, batch_length: Millis) -> Self {
        Self {
            collector: Collector::new(first_batch(dir, from), from),
            writer: Writer::new(dir, settings, Arc::default()),
            batch_length,
        }
    }

    /// Writes the batches that end by then.
    pub fn advance(&mut self, time: Millis) -> Result<(), HistoryError> {
        while self.collector.batch_from() + self.batch_length <= time {
            let end = self.collector.batch_from() + self.batch_length;
            self.collector.advance(end);
            self.collector.cut();
            self.write()?;
        }

        self.collector.advance(time);
        Ok(())
    }

    /// Writes the rest, and marks all of it as simulated.
    pub fn finish(mut self) -> Result<(), HistoryError> {
        let now = self.collector.now();
        self.collector.break_span(now);
        self.write()?;

        self.writer.mark_simulated(now)?;
        self.writer.close();
        Ok(())
    }

    fn write(&mut self) -> Result<(), HistoryError> {
        while let Some(batch) = self.collector.next_unwritten() {
            self.writer.append(&batch)?;
            self.collector.mark_written();
        }
        self.writer.maintain(self.collector.now())
    }
}
