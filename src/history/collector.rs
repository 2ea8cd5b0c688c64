//! Gathers changes in memory, cuts them into batches, and holds those until they are on disk.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::batch::{Batch, Span};
use super::entry::{EncodedEntry, Entry};
use super::sample::{Datum, Millis};
use super::series::{Selection, Series};
use super::track::{OpenBatch, Track};
use crate::identity::TwinId;
use crate::rules::Thinning;

/// A batch of this size is cut before its time.
const MAX_BATCH_BYTES: usize = 4 << 20;
/// Of the batches that wait for the disk. Beyond it the newest is lost, and shows as a gap.
const MAX_QUEUED_BYTES: usize = 16 << 20;
/// What a batch, and each run or entry in it, takes beside its own bytes.
const OVERHEAD_BYTES: usize = 64;
/// A reading that is older than this when it comes is stored with the time at which it came. So
/// what has been read of history does not change afterwards.
const MAX_AGE: Millis = 1000;

pub struct Collector {
    twins: HashMap<TwinId, Vec<Track>>,
    /// It never goes back within a span.
    now: Millis,
    number: i64,
    span: i64,
    open: OpenBatch,
    entries: Vec<EncodedEntry>,
    /// Oldest first.
    queue: VecDeque<Arc<Batch>>,
    queued_bytes: usize,
    lost_batches: u64,
}

/// Takes the changes of one twin.
pub struct Intake<'a> {
    twin: &'a TwinId,
    tracks: &'a mut Vec<Track>,
    open: &'a mut OpenBatch,
    time: Millis,
    /// Changes mostly come in the order of the tracks, so the search goes on from here.
    next: usize,
}

impl Collector {
    pub fn new(first_batch: i64, now: Millis) -> Self {
        Self {
            twins: HashMap::new(),
            now,
            number: first_batch,
            span: first_batch,
            open: open_batch(now),
            entries: Vec::new(),
            queue: VecDeque::new(),
            queued_bytes: 0,
            lost_batches: 0,
        }
    }

    /// The id of the span that is being recorded.
    pub fn span(&self) -> i64 {
        self.span
    }

    /// Whether a batch waits that was cut before `time`, or at it.
    pub fn has_unwritten(&self, time: Millis) -> bool {
        self.queue.front().is_some_and(|it| it.span.until <= time)
    }

    pub fn now(&self) -> Millis {
        self.now
    }

    pub fn advance(&mut self, now: Millis) {
        self.now = self.now.max(now);
    }

    /// `time` is the readings' own.
    pub fn intake<'a>(&'a mut self, twin: &'a TwinId, time: Millis) -> Intake<'a> {
        let is_fresh = (self.now - MAX_AGE..=self.now).contains(&time);

        Intake {
            twin,
            tracks: self.twins.entry(twin.clone()).or_default(),
            open: &mut self.open,
            time: if is_fresh { time } else { self.now },
            next: 0,
        }
    }

    pub fn note(&mut self, entry: &Entry) {
        let encoded = entry.encode();

        self.open.bytes += encoded.line.len() + OVERHEAD_BYTES;
        self.entries.push(encoded);
    }

    /// Since when the open batch has been gathered.
    pub fn batch_from(&self) -> Millis {
        self.open.from
    }

    pub fn is_batch_full(&self) -> bool {
        self.open.bytes >= MAX_BATCH_BYTES
    }

    /// Ends the open batch now, and queues it for the disk.
    pub fn cut(&mut self) {
        if !self.queue_batch() {
            self.begin_span(self.now);
        }
    }

    /// Ends the span, with all that is held back. The next begins at `time`, which may be earlier.
    pub fn break_span(&mut self, time: Millis) {
        for track in self.twins.values_mut().flatten() {
            track.release_due(self.now, &mut self.open);
            track.release(self.now, &mut self.open);
        }

        self.queue_batch();
        self.begin_span(time);
    }

    fn begin_span(&mut self, time: Millis) {
        self.now = time;
        self.span = self.number;
        self.open = open_batch(time);

        for track in self.twins.values_mut().flatten() {
            track.restate(&mut self.open);
        }
    }

    /// Returns false if there was no room for it.
    fn queue_batch(&mut self) -> bool {
        let mut runs = Vec::new();
        for track in self.twins.values_mut().flatten() {
            track.release_due(self.now, &mut self.open);
            if !track.run.bytes().is_empty() {
                runs.push((track.series.clone(), track.run.take()));
            }
        }

        let entries = std::mem::take(&mut self.entries);
        let batch = self.batch_of(runs, entries);
        self.number += 1;
        self.open = open_batch(self.now);
        self.twins.retain(|_, tracks| {
            tracks.retain(|track| !track.is_retired);
            !tracks.is_empty()
        });

        if self.queued_bytes > MAX_QUEUED_BYTES {
            self.lost_batches += 1;
            return false;
        }
        self.queued_bytes += batch.bytes;
        self.queue.push_back(Arc::new(batch));
        true
    }

    fn batch_of(&self, runs: Vec<(Arc<Series>, Box<[u8]>)>, entries: Vec<EncodedEntry>) -> Batch {
        Batch {
            number: self.number,
            span: Span {
                id: self.span,
                from: self.open.from,
                until: self.now,
            },
            samples: self.open.samples,
            bytes: self.open.bytes + (runs.len() + 2) * OVERHEAD_BYTES,
            runs,
            entries,
        }
    }

    /// The oldest batch that is not on disk.
    pub fn next_unwritten(&self) -> Option<Arc<Batch>> {
        self.queue.front().cloned()
    }

    /// The batch that [`Self::next_unwritten`] gave is on disk.
    pub fn mark_written(&mut self) {
        if let Some(batch) = self.queue.pop_front() {
            self.queued_bytes -= batch.bytes;
        }
    }

    pub fn lost_batches(&self) -> u64 {
        self.lost_batches
    }

    /// All that is not on disk, for a reader. Of the open batch, only the series of the selected
    /// twins are copied.
    pub fn unwritten(&mut self, selection: &Selection) -> Vec<Arc<Batch>> {
        let mut runs = Vec::new();

        for (twin, tracks) in &mut self.twins {
            if !selection.has_twin(twin.as_str()) {
                continue;
            }

            for track in tracks {
                track.release_due(self.now, &mut self.open);
                if !track.run.bytes().is_empty() {
                    runs.push((track.series.clone(), track.run.bytes().into()));
                }
            }
        }

        let open = Arc::new(self.batch_of(runs, self.entries.clone()));
        self.queue.iter().cloned().chain([open]).collect()
    }
}

fn open_batch(from: Millis) -> OpenBatch {
    OpenBatch {
        from,
        samples: 0,
        bytes: 0,
    }
}

impl Intake<'_> {
    /// Takes a change of a series that is being recorded. Gives it back if there is none.
    pub fn change(&mut self, name: &str, datum: Datum) -> Result<(), Datum> {
        let Some(index) = self.find(|series| &*series.name == name) else {
            return Err(datum);
        };

        self.tracks[index].offer(self.time, datum, self.open);
        Ok(())
    }

    /// Takes the value of a series, and begins to record that if need be.
    pub fn state(&mut self, name: &Arc<str>, unit: Option<&str>, thinning: Thinning, datum: Datum) {
        let index = match self.find(|series| series.name == *name) {
            Some(index) if self.tracks[index].series.unit.as_deref() == unit => index,
            Some(index) => {
                self.retire(index);
                self.add(name, unit)
            }
            None => self.add(name, unit),
        };

        let track = &mut self.tracks[index];
        track.thin(thinning);
        track.offer(self.time, datum, self.open);
    }

    /// Stops recording the series whose names `is_kept` refuses.
    pub fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        for index in 0..self.tracks.len() {
            if !is_kept(&self.tracks[index].series.name) {
                self.retire(index);
            }
        }
    }

    /// The value that was last stored under this name.
    pub fn stored(&mut self, name: &str) -> Option<&Datum> {
        let index = self.find(|series| &*series.name == name)?;
        Some(self.tracks[index].stored())
    }

    fn retire(&mut self, index: usize) {
        let track = &mut self.tracks[index];

        track.offer(self.time, Datum::MISSING, self.open);
        track.is_retired = true;
    }

    /// A retired track of the same series is taken up again, since a batch has one run for each.
    fn add(&mut self, name: &Arc<str>, unit: Option<&str>) -> usize {
        let series = Series {
            twin: self.twin.clone(),
            name: name.clone(),
            unit: unit.map(Arc::from),
        };

        let retired = self.tracks.iter().position(|track| *track.series == series);
        let index = retired.unwrap_or_else(|| {
            self.tracks.push(Track::new(series));
            self.tracks.len() - 1
        });

        self.tracks[index].is_retired = false;
        index
    }

    fn find(&mut self, is_it: impl Fn(&Series) -> bool) -> Option<usize> {
        let mut indices = (self.next..self.tracks.len()).chain(0..self.next);
        let index = indices.find(|index| {
            let track = &self.tracks[*index];
            !track.is_retired && is_it(&track.series)
        })?;

        self.next = index + 1;
        Some(index)
    }
}
