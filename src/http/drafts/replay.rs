//! Replays history with a draft, within the time and the memory that a request may take.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::history::{self, Inquiry, ReplayError, Selection, parse_range};
use crate::http::error::Error;
use crate::hub::{Hub, now};
use crate::site::Site;
use crate::values::Cancellation;
use crate::wire::history::QueryError;
use crate::wire::{Replay, ReplayPeriod};

/// From the start of the draft's work. It leaves time for the reply before that is overdue.
const TIME_LIMIT: Duration = Duration::from_secs(9);
const MAX_ENTRIES: usize = 200;
/// About 10 MB.
const WINDOW_SAMPLES: usize = 150_000;

/// `secret_names` are the points whose writes do not show, whatever the draft makes of them.
pub fn replay(
    hub: &Hub,
    site: &Arc<Site>,
    period: &ReplayPeriod,
    secret_names: HashSet<String>,
    (began, cancellation): (Instant, &Cancellation),
) -> Result<Replay, Error> {
    let now = now().wall;
    let zone = site.settings.locality.zone();
    let range = parse_range(Some(&period.from), period.to.as_deref(), now, zone);
    let range = range.map_err(QueryError::from)?;

    let source = hub
        .history(&Selection::default())
        .ok_or(Error::HistoryOff)?;
    let mut reader = source.open().map_err(ReplayError::from)?;

    let inquiry = Inquiry {
        site,
        present: hub.snapshot(),
        range: range.start..range.end.min(now.as_millisecond()),
        limit: MAX_ENTRIES,
        hidden: secret_names,
        wants_scenario: false,
        window: WINDOW_SAMPLES,
        origin: began,
        must_stop: &|| cancellation.is_cancelled() || began.elapsed() > TIME_LIMIT,
    };
    Ok(Replay::of(history::replay(&mut reader, inquiry)?))
}
