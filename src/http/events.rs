//! Server-sent events.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Extension;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{Stream, StreamExt, stream};
use serde::Deserialize;
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;

use super::access::Grant;
use super::error::Error;
use super::places::Place;
use super::quotas::Share;
use crate::hub::Hub;
use crate::identity::TwinId;
use crate::twins::Notice;
use crate::wire;

#[derive(Deserialize)]
pub struct Filter {
    twin: Option<String>,
}

impl Filter {
    fn passes(&self, notice: &Notice) -> bool {
        let twin = self.twin.as_deref();
        twin.is_none_or(|twin| twin == notice.twin().as_str())
    }
}

pub async fn events(
    State(hub): State<Arc<Hub>>,
    Extension(grant): Extension<Grant>,
    Extension(place): Extension<Place>,
    filter: Result<Query<Filter>, QueryRejection>,
) -> Result<Sse<impl Stream<Item = Result<Event, Infallible>>>, Error> {
    let Query(filter) = filter?;
    let share = grant.quotas.stream(grant.access)?;
    place.keep();

    // The uplink follows another gateway's twin for as long as someone watches it.
    let watched = filter.twin.as_deref().and_then(TwinId::new);
    let watch = watched.map(|twin| hub.watch(twin));

    let subscriber = Subscriber {
        notices: hub.subscribe(),
        hub,
        filter,
        _share: share,
    };
    let batches = stream::unfold((subscriber, watch), async |(mut subscriber, watch)| {
        let notices = subscriber.next().await?;
        Some((notices, (subscriber, watch)))
    });
    let events = batches.flat_map(|notices| stream::iter(notices.into_iter().filter_map(event)));

    // The comment tells a client that it is subscribed.
    let opening = stream::iter([Event::default().comment("listening")]);
    let stream = opening.chain(events).take_until(grant.until_revoked());
    Ok(Sse::new(stream.map(Ok)).keep_alive(KeepAlive::default()))
}

struct Subscriber {
    hub: Arc<Hub>,
    notices: Receiver<Arc<Notice>>,
    filter: Filter,
    _share: Share,
}

impl Subscriber {
    /// One notice of the hub can be several on the wire. `None` once the hub has stopped.
    async fn next(&mut self) -> Option<Vec<wire::Notice>> {
        loop {
            match self.notices.recv().await {
                Ok(notice) if !self.filter.passes(&notice) => {}
                Ok(notice) => return Some(wire::Notice::of(&notice, &self.hub)),
                Err(RecvError::Lagged(missed)) => {
                    return Some(vec![wire::Notice::Lagged { missed }]);
                }
                Err(RecvError::Closed) => return None,
            }
        }
    }
}

fn event(notice: wire::Notice) -> Option<Event> {
    let event = Event::default().event(notice.name());
    event.json_data(&notice).ok()
}
