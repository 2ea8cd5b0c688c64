//! Server-sent events.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Extension;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{Stream, StreamExt, stream};
use serde::Deserialize;
use tokio::sync::broadcast::error::RecvError;

use super::access::Grant;
use super::error::Error;
use crate::hub::Hub;
use crate::identity::TwinId;
use crate::wire;

#[derive(Deserialize)]
pub struct Filter {
    twin: Option<String>,
}

pub async fn events(
    State(hub): State<Arc<Hub>>,
    Extension(grant): Extension<Grant>,
    filter: Result<Query<Filter>, QueryRejection>,
) -> Result<Sse<impl Stream<Item = Result<Event, Infallible>>>, Error> {
    let only = filter?.0.twin;
    let watch = only
        .as_deref()
        .and_then(TwinId::new)
        .map(|twin| hub.watch(twin));
    let heard = stream::unfold(hub.subscribe(), async |mut notices| {
        match notices.recv().await {
            Ok(notice) => Some((Ok(notice), notices)),
            Err(RecvError::Lagged(missed)) => Some((Err(missed), notices)),
            Err(RecvError::Closed) => None,
        }
    });
    let events = heard.flat_map(move |heard| {
        // Held for as long as the stream is.
        let _ = &watch;
        let notices = match heard {
            Ok(notice) if only.as_ref().is_some_and(|id| id != notice.twin().as_str()) => {
                Vec::new()
            }
            Ok(notice) => wire::Notice::of(&notice, &hub),
            Err(missed) => vec![wire::Notice::Lagged { missed }],
        };
        stream::iter(notices.into_iter().filter_map(|notice| {
            Event::default()
                .event(notice.name())
                .json_data(&notice)
                .ok()
        }))
    });
    // The comment tells a client that it is subscribed.
    let opened = stream::iter([Event::default().comment("listening")]);
    Ok(
        Sse::new(opened.chain(events).map(Ok).take_until(grant.revoked()))
            .keep_alive(KeepAlive::default()),
    )
}
