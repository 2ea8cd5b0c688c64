//! The least, mean and greatest value of a period, and how far a counter rose in it. A roll-up is
//! such a summary for each quarter of an hour.

use std::collections::BTreeMap;
use std::ops::Range;

use pco::errors::PcoResult;

use super::block::Block;
use super::codec::bytes::{Input, put_signed, put_unsigned};
use super::codec::column::{
    common_scale, put_floats, put_integers, take_floats, take_integers, take_length,
};
use super::codec::decimal::{round, tidy};
use super::periods::{Periods, QUARTER};
use super::sample::Millis;

/// A stored mean has this many more decimal places than the values.
const MEAN_PLACES: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    pub min: f64,
    pub max: f64,
    /// Of each value times how long it held.
    weighted_sum: f64,
    /// For how long the value was good.
    pub covered: Millis,
    increase: f64,
    /// The beginning of the earliest gap across which the counter rose.
    pub increase_since: Option<Millis>,
}

impl Summary {
    fn of(number: f64, held_for: Millis) -> Self {
        Self {
            min: number,
            max: number,
            weighted_sum: number * held_for as f64,
            covered: held_for,
            increase: 0.0,
            increase_since: None,
        }
    }

    fn merge(&mut self, other: &Self) {
        self.min = self.min.min(other.min);
        self.max = self.max.max(other.max);
        self.weighted_sum += other.weighted_sum;
        self.covered = self.covered.saturating_add(other.covered);
        self.increase += other.increase;

        if let Some(since) = other.increase_since {
            self.increase_since = Some(self.increase_since.map_or(since, |own| own.min(since)));
        }
    }

    pub fn mean(&self) -> f64 {
        let mean = self.weighted_sum / self.covered as f64;

        // Values that held for no time at all, or whose sum is beyond a float.
        if !mean.is_finite() {
            return self.min / 2.0 + self.max / 2.0;
        }
        tidy(mean, self.magnitude()).max(self.min).min(self.max)
    }

    pub fn increase(&self) -> f64 {
        tidy(self.increase, self.magnitude().max(self.increase))
    }

    fn magnitude(&self) -> f64 {
        self.min.abs().max(self.max.abs())
    }
}

/// Sums up blocks and roll-ups, in any order.
pub struct Summaries<'a> {
    periods: &'a Periods,
    /// The one that was last added to. Most additions go to it.
    period: Range<Millis>,
    current: Option<Summary>,
    /// By the beginning of the period.
    earlier: BTreeMap<Millis, Summary>,
}

impl<'a> Summaries<'a> {
    pub fn new(periods: &'a Periods) -> Self {
        Self {
            periods,
            period: 0..0,
            current: None,
            earlier: BTreeMap::new(),
        }
    }

    /// By the beginning of the period. One in which the value was never good has none.
    pub fn finish(mut self) -> BTreeMap<Millis, Summary> {
        self.put_away();
        self.earlier
    }

    /// Takes what of the block lies within `range`.
    pub fn add_block(&mut self, block: &Block, range: &Range<Millis>) {
        let mut counter = block.counter;
        let mut held = block.held.number();
        let mut held_since = block.from;

        for sample in &block.samples {
            self.hold(held, held_since..sample.time, range);
            held = sample.datum.number();
            held_since = sample.time;

            let rise = counter.read(sample.time, held);
            if let Some(number) = held
                && range.contains(&sample.time)
            {
                let mut moment = Summary::of(number, 0);
                if let Some(rise) = rise {
                    moment.increase = rise.amount;
                    moment.increase_since = rise.since;
                }
                self.add(sample.time, &moment);
            }
        }

        self.hold(held, held_since..block.until, range);
    }

    fn hold(&mut self, number: Option<f64>, time: Range<Millis>, range: &Range<Millis>) {
        let Some(number) = number else { return };
        let mut start = time.start.max(range.start);
        let end = time.end.min(range.end);

        while start < end {
            self.enter(start);
            let stop = end.min(self.period.end);

            self.add(start, &Summary::of(number, stop - start));
            start = stop;
        }
    }

    pub fn add(&mut self, time: Millis, summary: &Summary) {
        self.enter(time);

        match &mut self.current {
            Some(current) => current.merge(summary),
            None => self.current = Some(*summary),
        }
    }

    fn enter(&mut self, time: Millis) {
        if !self.period.contains(&time) {
            self.put_away();
            self.period = self.periods.around(time);
            self.current = self.earlier.remove(&self.period.start);
        }
    }

    fn put_away(&mut self) {
        if let Some(summary) = self.current.take() {
            self.earlier.insert(self.period.start, summary);
        }
    }
}

/// `quarters` are by their beginnings.
pub fn encode_roll_up(quarters: &BTreeMap<Millis, Summary>) -> PcoResult<Vec<u8>> {
    let floats = |of: &dyn Fn(&Summary) -> f64| quarters.values().map(of).collect::<Vec<_>>();
    let scale = common_scale(quarters.values().flat_map(|each| [each.min, each.max]));
    let mean = |each: &Summary| match scale {
        Some(scale) => round(each.mean(), scale + MEAN_PLACES),
        None => each.mean(),
    };

    let before = quarters.keys().next().map_or(0, |first| first - QUARTER);
    let mut previous = before;
    let mut steps = Vec::new();
    let mut covered = Vec::new();
    let mut gaps_before = Vec::new();
    for (start, summary) in quarters {
        steps.push(start - std::mem::replace(&mut previous, *start));
        covered.push(summary.covered);
        gaps_before.push((start - summary.increase_since.unwrap_or(*start)).max(0));
    }

    let mut out = Vec::new();
    put_unsigned(&mut out, quarters.len() as u64);
    put_signed(&mut out, before);
    for column in [steps, covered, gaps_before] {
        put_integers(&mut out, &column)?;
    }

    put_floats(&mut out, &floats(&|each| each.min))?;
    put_floats(&mut out, &floats(&|each| each.max))?;
    put_floats(&mut out, &floats(&mean))?;
    put_floats(&mut out, &floats(&Summary::increase))?;
    Ok(out)
}

/// Visits each quarter with its beginning.
pub fn decode_roll_up(bytes: &[u8], mut visit: impl FnMut(Millis, &Summary)) -> Option<()> {
    let mut input = Input(bytes);
    let length = take_length(&mut input)?;
    let mut start = input.signed()?;

    let steps = take_integers(&mut input, length)?;
    let covered = take_integers(&mut input, length)?;
    let gaps_before = take_integers(&mut input, length)?;
    let mins = take_floats(&mut input, length)?;
    let maxes = take_floats(&mut input, length)?;
    let means = take_floats(&mut input, length)?;
    let increases = take_floats(&mut input, length)?;

    for index in 0..length {
        start = start.checked_add(steps[index])?;
        let gap_before = gaps_before[index];

        let summary = Summary {
            min: mins[index],
            max: maxes[index],
            weighted_sum: means[index] * covered[index] as f64,
            covered: covered[index],
            increase: increases[index],
            increase_since: (gap_before > 0).then(|| start.saturating_sub(gap_before)),
        };
        visit(start, &summary);
    }
    Some(())
}
