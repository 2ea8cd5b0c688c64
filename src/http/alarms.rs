//! The routes that list, acknowledge and shelve alarms.

use std::sync::Arc;

use axum::Json;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use serde::Deserialize;
use serde_json::Value;

use super::access::http_caller;
use super::error::Error;
use crate::hub::{Answer, Hub};
use crate::twins::Term;
use crate::wire;

/// A twin's id and the name of its alarm.
type AlarmPath = Result<Path<(String, String)>, PathRejection>;
type Answered = Result<Json<wire::Answer>, Error>;

#[derive(Deserialize)]
pub struct Shelving {
    #[serde(rename = "for", default)]
    duration: String,
}

pub async fn list(State(hub): State<Arc<Hub>>) -> Json<Vec<wire::Alarm>> {
    Json(hub.alarms().iter().map(wire::Alarm::of).collect())
}

pub async fn acknowledge(State(hub): State<Arc<Hub>>, path: AlarmPath) -> Answered {
    let Path((twin, name)) = path?;

    hub.acknowledge(&twin, &name, &http_caller()).await?;
    Ok(done())
}

pub async fn shelve(
    State(hub): State<Arc<Hub>>,
    path: AlarmPath,
    query: Result<Query<Shelving>, QueryRejection>,
) -> Answered {
    let Path((twin, name)) = path?;
    let Query(Shelving { duration }) = query?;
    let term = Term::parse(Some(&duration), None)?;

    hub.shelve(&twin, &name, term.duration, &http_caller())
        .await?;
    Ok(done())
}

pub async fn unshelve(State(hub): State<Arc<Hub>>, path: AlarmPath) -> Answered {
    let Path((twin, name)) = path?;

    hub.shelve(&twin, &name, None, &http_caller()).await?;
    Ok(done())
}

pub(super) fn done() -> Json<wire::Answer> {
    Json(wire::Answer::of(Answer::done(Value::Null)))
}
