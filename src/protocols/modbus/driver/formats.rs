//! The search for the baud rate and parity of each unit on a serial port.

use std::collections::HashMap;
use std::ops::ControlFlow;

use crate::protocols::modbus::address::UnitId;
use crate::site::LineFormat;

pub struct FormatSearch {
    /// Empty on a network.
    formats: Vec<LineFormat>,
    units: HashMap<UnitId, Attempt>,
    /// The format in which a unit last answered, which is where the search for the next begins.
    usual: usize,
}

#[derive(Clone, Copy)]
struct Attempt {
    format: usize,
    /// How many formats the unit has failed in a row.
    failures: usize,
}

impl FormatSearch {
    pub fn new(formats: &[LineFormat]) -> Self {
        Self {
            formats: formats.to_vec(),
            units: HashMap::new(),
            usual: 0,
        }
    }

    /// The format in which to speak to the unit.
    pub fn current(&self, unit: UnitId) -> Option<LineFormat> {
        let index = self
            .units
            .get(&unit)
            .map_or(self.usual, |attempt| attempt.format);
        self.formats.get(index).copied()
    }

    /// Moves a unit that did not answer on to the next format. Breaks once all have been tried.
    pub fn advance(&mut self, unit: UnitId) -> ControlFlow<()> {
        let count = self.formats.len();
        if count <= 1 {
            return ControlFlow::Break(());
        }

        let attempt = self.attempt(unit);
        attempt.format = (attempt.format + 1) % count;
        attempt.failures = (attempt.failures + 1) % count;

        match attempt.failures {
            0 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    }

    /// Keeps the format in which a unit has answered. Returns it if there was a choice.
    pub fn keep(&mut self, unit: UnitId) -> Option<LineFormat> {
        if self.formats.len() <= 1 {
            return None;
        }

        let attempt = self.attempt(unit);
        attempt.failures = 0;
        self.usual = attempt.format;
        self.current(unit)
    }

    fn attempt(&mut self, unit: UnitId) -> &mut Attempt {
        self.units.entry(unit).or_insert(Attempt {
            format: self.usual,
            failures: 0,
        })
    }
}
