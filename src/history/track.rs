//! One series while it is being recorded.

use std::sync::Arc;

use super::codec::run::Run;
use super::sample::{Datum, Millis, millis};
use super::series::Series;
use crate::rules::Thinning;

/// The batch that is being gathered.
pub struct OpenBatch {
    pub from: Millis,
    pub samples: usize,
    pub bytes: usize,
}

pub struct Track {
    pub series: Arc<Series>,
    pub run: Run,
    /// It takes no more changes, and goes once its run is in a batch.
    pub is_retired: bool,
    stored: Datum,
    stored_at: Millis,
    /// Most series have none.
    filter: Option<Box<Filter>>,
}

struct Filter {
    thinning: Thinning,
    /// The latest value, while `min_interval` holds it back.
    waiting: Option<Datum>,
}

impl Track {
    pub fn new(series: Series) -> Self {
        Self {
            series: Arc::new(series),
            run: Run::default(),
            is_retired: false,
            stored: Datum::MISSING,
            stored_at: Millis::MIN,
            filter: None,
        }
    }

    pub fn thin(&mut self, thinning: Thinning) {
        match &mut self.filter {
            Some(filter) => filter.thinning = thinning,
            None if thinning == Thinning::default() => {}
            None => {
                let waiting = None;
                self.filter = Some(Box::new(Filter { thinning, waiting }));
            }
        }
    }

    pub fn stored(&self) -> &Datum {
        &self.stored
    }

    pub fn offer(&mut self, time: Millis, datum: Datum, batch: &mut OpenBatch) {
        self.release_due(time, batch);

        if let Some(filter) = &mut self.filter {
            filter.waiting = None;

            // A change of quality is never thinned out.
            if datum.is_good() && self.stored.is_good() {
                if let (Datum::Number(new), Datum::Number(old)) = (&datum, &self.stored)
                    && (new - old).abs() < filter.thinning.deadband * (1.0 - 1e-9)
                {
                    return;
                }
                if time < filter.due_after(self.stored_at) {
                    filter.waiting = Some(datum);
                    return;
                }
            }
        }

        self.store_change(time, datum, batch);
    }

    /// Stores the value that was held back, if its time has come by `now`.
    pub fn release_due(&mut self, now: Millis, batch: &mut OpenBatch) {
        let Some(filter) = &self.filter else { return };
        let due = filter.due_after(self.stored_at);

        if due <= now {
            self.release(due, batch);
        }
    }

    pub fn release(&mut self, time: Millis, batch: &mut OpenBatch) {
        if let Some(datum) = self.filter.as_mut().and_then(|it| it.waiting.take()) {
            self.store_change(time, datum, batch);
        }
    }

    /// Stores the value in force again, for a span that knows nothing of those before it.
    pub fn restate(&mut self, batch: &mut OpenBatch) {
        self.stored_at = batch.from;

        let datum = std::mem::replace(&mut self.stored, Datum::MISSING);
        self.store_change(batch.from, datum, batch);
    }

    fn store_change(&mut self, time: Millis, datum: Datum, batch: &mut OpenBatch) {
        if datum == self.stored {
            return;
        }

        let time = time.max(self.stored_at).max(batch.from);
        let bytes_before = self.run.bytes().len();
        self.run.push(time - batch.from, &datum);

        batch.samples += 1;
        batch.bytes += self.run.bytes().len() - bytes_before;
        self.stored = datum;
        self.stored_at = time;
    }
}

impl Filter {
    fn due_after(&self, stored_at: Millis) -> Millis {
        stored_at.saturating_add(millis(self.thinning.min_interval))
    }
}
