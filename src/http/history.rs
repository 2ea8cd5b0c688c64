//! The routes of history. Each query runs on a thread of its own.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::stream;
use serde::Deserialize;
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::{timeout, timeout_at};

use super::alarms::done;
use super::error::Error;
use crate::history::{HistoryError, Reader, Selection};
use crate::hub::{Hub, now};
use crate::wire::Answer;
use crate::wire::history::{
    self as wire, HistoryParameters, QueryError, TimelineParameters, TimelineQuery, TwinOutline,
};

static TURNS: Semaphore = Semaphore::const_new(4);
const TURN_TIMEOUT: Duration = Duration::from_secs(20);
/// For a whole reply. While one is being read, the file's log cannot be emptied.
const REPLY_TIMEOUT: Duration = Duration::from_secs(600);
const CHUNK_BYTES: usize = 64 << 10;
const CHUNKS_AHEAD: usize = 2;

type Given<T> = Result<Query<T>, QueryRejection>;

/// Waits for a turn, and starts `work` with a reader.
async fn start<T: Send + 'static>(
    hub: &Hub,
    selection: &Selection,
    work: impl FnOnce(Result<Reader, HistoryError>) -> T + Send + 'static,
) -> Result<JoinHandle<T>, Error> {
    let Ok(Ok(turn)) = timeout(TURN_TIMEOUT, TURNS.acquire()).await else {
        return Err(Error::HistoryBusy);
    };
    let source = hub.history(selection).ok_or(Error::HistoryOff)?;

    Ok(spawn_blocking(move || {
        let _turn = turn;
        work(source.open())
    }))
}

async fn read<T: Send + 'static>(
    hub: &Hub,
    selection: &Selection,
    work: impl FnOnce(&mut Reader) -> Result<T, QueryError> + Send + 'static,
) -> Result<Json<T>, Error> {
    let reading = start(hub, selection, |reader| work(&mut reader?)).await?;
    let answer = reading.await.map_err(|_| Error::HistoryCrashed)?;

    Ok(Json(answer?))
}

pub async fn samples(
    State(hub): State<Arc<Hub>>,
    given: Given<HistoryParameters>,
) -> Result<Response, Error> {
    let query = wire::Query::parse(&given?.0, now().wall, hub.site().settings.locality.zone())?;
    let selection = query.selection.clone();
    let is_csv = query.is_csv();

    let (verdict, admitted) = oneshot::channel();
    let (chunks, mut reply) = mpsc::channel(CHUNKS_AHEAD);
    let pipe = Pipe {
        chunks,
        runtime: Handle::current(),
        deadline: Instant::now() + REPLY_TIMEOUT,
    };

    let writing = start(&hub, &selection, move |reader| {
        let admit = |mut reader| Ok::<_, QueryError>((query.admit(&mut reader)?, reader));
        let (series, mut reader) = match reader.map_err(QueryError::from).and_then(admit) {
            Ok(admitted) => admitted,
            Err(error) => {
                let _ = verdict.send(Err(error));
                return Ok(());
            }
        };

        let _ = verdict.send(Ok(()));
        let mut out = BufWriter::with_capacity(CHUNK_BYTES, pipe);
        query.write(&mut reader, &series, &mut out)
    });
    let mut writing = Some(writing.await?);
    admitted.await.map_err(|_| Error::HistoryCrashed)??;

    // A reply that fails is broken off, so that a part of it cannot pass for the whole.
    let body = Body::from_stream(stream::poll_fn(move |context| {
        if let Some(chunk) = std::task::ready!(reply.poll_recv(context)) {
            return Some(Ok(chunk)).into();
        }
        let Some(thread) = &mut writing else {
            return None.into();
        };

        let ended = std::task::ready!(std::pin::Pin::new(thread).poll(context));
        writing = None;
        let failure = ended.unwrap_or_else(|crash| Err(crash.into())).err();
        failure.map(Err::<Bytes, io::Error>).into()
    }));

    if is_csv {
        let headers = [
            (CONTENT_TYPE, "text/csv; charset=utf-8"),
            (CONTENT_DISPOSITION, "attachment; filename=\"history.csv\""),
        ];
        return Ok((headers, body).into_response());
    }
    Ok(([(CONTENT_TYPE, "application/json")], body).into_response())
}

/// Takes a reply from its thread to the connection, at the pace of the caller.
struct Pipe {
    chunks: mpsc::Sender<Bytes>,
    runtime: Handle,
    deadline: Instant,
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sending = self.chunks.send(Bytes::copy_from_slice(bytes));
        let sending = async { timeout_at(self.deadline.into(), sending).await };

        match self.runtime.block_on(sending) {
            Ok(Ok(())) if Instant::now() < self.deadline => Ok(bytes.len()),
            Ok(Err(_)) => Err(ErrorKind::BrokenPipe.into()),
            _ => Err(ErrorKind::TimedOut.into()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SeriesFilter {
    twin: Option<String>,
    name: Option<String>,
}

pub async fn series(
    State(hub): State<Arc<Hub>>,
    filter: Given<SeriesFilter>,
) -> Result<Json<Vec<wire::SeriesName>>, Error> {
    let Query(SeriesFilter { twin, name }) = filter?;
    let selection = Selection::new(twin.as_deref(), name.as_deref()).map_err(QueryError::from)?;

    read(&hub, &selection.clone(), move |reader| {
        let series = reader.series(&selection)?;
        Ok(series.iter().map(wire::SeriesName::of).collect())
    })
    .await
}

pub async fn timeline(
    State(hub): State<Arc<Hub>>,
    given: Given<TimelineParameters>,
) -> Result<Json<Vec<wire::TimelineEntry>>, Error> {
    let query = TimelineQuery::parse(&given?.0, now().wall, hub.site().settings.locality.zone())?;

    read(&hub, &Selection::nothing(), move |it| query.answer(it)).await
}

pub async fn of_twin(
    State(hub): State<Arc<Hub>>,
    id: Result<Path<String>, PathRejection>,
) -> Result<Json<wire::History>, Error> {
    let twin = hub.inspect_twin(&id?.0, TwinOutline::of)?;
    let empty = wire::History::empty(&twin);
    let now = now().wall.as_millisecond();

    let selection = twin.selection(None);
    let reading = read(&hub, &selection, move |reader| {
        Ok(wire::History::read(&twin, reader, now)?)
    });
    match reading.await {
        Err(Error::HistoryOff) => Ok(Json(empty)),
        answer => answer,
    }
}

pub async fn flush(State(hub): State<Arc<Hub>>) -> Result<Json<Answer>, Error> {
    if !hub.flush_history().await {
        return Err(Error::HistoryUnwritten);
    }
    Ok(done())
}
