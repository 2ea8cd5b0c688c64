//! Hands a replay its facts in the order of time. History is stored by series, so it is read in
//! windows of time that each hold a bounded number of samples.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use super::Interruption;
use super::course::{Course, Entrance, Leg};
use super::facts::{Present, Rank, sample};
use crate::history::{
    Datum, EntryFilter, EntryKind, HistoryError, Millis, ONLINE, Reader, Selection, Series,
    UNREPORTED, timestamp,
};
use crate::replay::{Fact, Interest, Replay};
use crate::site::Site;
use crate::twins::Stored;

/// A day. Each window decodes a block of every series, so one that is too short costs more than one
/// that is too long and is given up.
const FIRST_WINDOW: Millis = 86_400_000;
/// An entry takes about as much memory as so many samples.
const ENTRY_WEIGHT: usize = 10;

pub struct Feeder<'a, 'r> {
    reader: &'a mut Reader,
    replay: &'a mut Replay<'r>,
    present: Present,
    interest: Interest<'a>,
    /// By twin.
    inputs: Vec<Input>,
    presence: Vec<Series>,
    /// The most samples in a window.
    capacity: usize,
    length: Millis,
}

/// A series that a replay may need.
struct Input {
    series: Series,
    /// Of its point or property.
    name: Arc<str>,
    is_float: bool,
}

#[derive(Default)]
struct Window {
    facts: Vec<(Millis, Fact)>,
    /// Each with the position of its input.
    samples: Vec<(Millis, u32, Datum)>,
}

impl Window {
    fn weight(&self) -> usize {
        self.samples.len() + ENTRY_WEIGHT * self.facts.len()
    }
}

impl<'a, 'r> Feeder<'a, 'r> {
    pub fn new(
        reader: &'a mut Reader,
        replay: &'a mut Replay<'r>,
        site: &'a Site,
        present: Stored,
        capacity: usize,
    ) -> Result<Self, HistoryError> {
        let present = Present::of(present);

        let mut all = reader.series(&Selection::default())?;
        all.extend(reader.series(&Selection::internal())?);
        all.sort_by(|one, other| one.twin.cmp(&other.twin));
        let (presence, others): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|it| &*it.name == ONLINE);

        let input = |series: Series| {
            let name = series.name.strip_prefix(UNREPORTED);
            let name = name.map_or_else(|| series.name.clone(), Arc::from);
            Input {
                is_float: present.is_float(&series.twin, &name),
                series,
                name,
            }
        };

        Ok(Self {
            inputs: others.into_iter().map(input).collect(),
            interest: Interest::of(site),
            length: FIRST_WINDOW,
            reader,
            replay,
            present,
            presence,
            capacity,
        })
    }

    pub fn feed(mut self, course: &Course) -> Result<(), Interruption> {
        let mut before: Option<&Leg> = None;

        for leg in &course.0 {
            self.enter(leg, before)?;

            for stretch in &leg.stretches {
                let mut rest = stretch.clone();

                // At a start nothing is known yet, and its first moment has facts of all kinds.
                if leg.entrance != Entrance::Start || rest.start != leg.from {
                    self.restate(rest.start)?;
                    rest.start += 1;
                }
                self.feed_stretch(rest)?;
            }
            before = Some(leg);
        }

        if let Some(last) = before {
            self.push(last.until, Fact::Stop { is_clean: true })?;
        }
        Ok(self.replay.flush()?)
    }

    fn enter(&mut self, leg: &Leg, before: Option<&Leg>) -> Result<(), Interruption> {
        if let Some(before) = before {
            if leg.entrance == Entrance::ClockStep {
                return self.push(before.until, Fact::ClockStep(timestamp(leg.from)));
            }

            let is_clean = before.is_closed;
            self.push(before.until, Fact::Stop { is_clean })?;
        }

        let (outset, remotes) = match leg.entrance {
            Entrance::Cold => (self.present.cold_outset(), Vec::new()),
            _ => self.present.outset(self.reader, leg.from)?,
        };
        for record in &outset.stored.records {
            self.interest.see(&record.id, &record.sighting);
        }

        self.push(leg.from, Fact::Start(Box::new(outset)))?;
        remotes
            .into_iter()
            .try_for_each(|it| self.push(leg.from, it))
    }

    /// Tells all that was in force at `time`.
    fn restate(&mut self, time: Millis) -> Result<(), Interruption> {
        for series in &self.presence {
            let is_online = in_force(self.reader, series, time)?.number() == Some(1.0);
            let fact = Fact::Presence(series.twin.clone(), is_online);
            self.replay.push(timestamp(time), fact)?;
        }

        for index in self.wanted() {
            let datum = in_force(self.reader, &self.inputs[index].series, time)?;
            self.push_sample(time, index, &datum)?;
        }
        self.push(time, Fact::Scanned)
    }

    fn feed_stretch(&mut self, mut rest: Range<Millis>) -> Result<(), Interruption> {
        while !rest.is_empty() {
            self.replay.check()?;
            let range = rest.start..rest.end.min(rest.start.saturating_add(self.length));
            let length = range.end - range.start;

            // A millisecond is never split.
            let capacity = if length > 1 {
                self.capacity
            } else {
                usize::MAX
            };
            let Some(window) = self.read(&range, capacity)? else {
                self.length = (length / 4).max(1);
                continue;
            };

            if window.weight() < self.capacity / 3 && length == self.length {
                self.length *= 2;
            }
            self.push_window(window)?;
            rest.start = range.end;
        }
        Ok(())
    }

    /// `None` if it holds more than `capacity`.
    fn read(
        &mut self,
        range: &Range<Millis>,
        capacity: usize,
    ) -> Result<Option<Window>, HistoryError> {
        let mut window = Window::default();
        let go_on = |window: &Window| match window.weight() > capacity {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };

        let mut facts = Vec::new();
        self.reader.entries(&every_kind(), range.clone(), |entry| {
            let time = entry.time;
            self.present.add_facts(entry, &mut facts);

            window
                .facts
                .extend(facts.drain(..).map(|fact| (time, fact)));
            go_on(&window)
        })?;

        for (_, fact) in &window.facts {
            if let Fact::Sighted(id, sighting) = fact {
                self.interest.see(id, sighting);
            }
        }

        for index in self.wanted() {
            if go_on(&window).is_break() {
                return Ok(None);
            }

            let series = &self.inputs[index].series;
            self.reader.changes(series, range.clone(), |each| {
                window.samples.push((each.time, index as u32, each.datum));
                go_on(&window)
            })?;
        }
        Ok(go_on(&window).is_continue().then_some(window))
    }

    /// The sorts are stable, so the samples of a twin stay together.
    fn push_window(&mut self, mut window: Window) -> Result<(), Interruption> {
        window
            .facts
            .sort_by_key(|(time, fact)| (*time, Rank::of(fact)));
        window.samples.sort_by_key(|(time, ..)| *time);

        let mut facts = window.facts.into_iter().peekable();
        for (time, index, datum) in window.samples {
            let is_earlier =
                |(at, fact): &(Millis, Fact)| (*at, Rank::of(fact)) < (time, Rank::Sample);

            while let Some((at, fact)) = facts.next_if(is_earlier) {
                self.push(at, fact)?;
            }
            self.push_sample(time, index as usize, &datum)?;
        }
        facts.try_for_each(|(time, fact)| self.push(time, fact))
    }

    /// The positions of the inputs that the site's files read.
    fn wanted(&self) -> Vec<usize> {
        let inputs = self.inputs.iter().enumerate();
        let wanted = inputs.filter(|(_, it)| self.interest.wants(&it.series.twin, &it.name));

        wanted.map(|(index, _)| index).collect()
    }

    fn push_sample(
        &mut self,
        time: Millis,
        index: usize,
        datum: &Datum,
    ) -> Result<(), Interruption> {
        let input = &self.inputs[index];
        let Some(sample) = sample(datum, input.is_float) else {
            return Ok(());
        };

        let fact = Fact::Sample(input.series.twin.clone(), input.name.clone(), sample);
        self.push(time, fact)
    }

    fn push(&mut self, time: Millis, fact: Fact) -> Result<(), Interruption> {
        Ok(self.replay.push(timestamp(time), fact)?)
    }
}

fn in_force(reader: &mut Reader, series: &Series, time: Millis) -> Result<Datum, HistoryError> {
    let mut last = Datum::MISSING;

    reader.samples(series, time..time + 1, |sample| {
        last = sample.datum;
        ControlFlow::Continue(())
    })?;
    Ok(last)
}

fn every_kind() -> EntryFilter {
    let kinds = EntryKind::ALL.into_iter().chain([EntryKind::Trace]);

    EntryFilter {
        twins: None,
        kinds: kinds.collect(),
    }
}
