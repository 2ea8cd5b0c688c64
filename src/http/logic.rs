//! The routes that show site logic and schedules.

use std::sync::Arc;

use axum::Json;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use jiff::civil::Date;
use serde::Deserialize;

use super::error::Error;
use crate::hub::{Hub, now};
use crate::wire;

/// Of each control, alarm and handler.
const MAX_TWINS: usize = 50;

#[derive(Deserialize)]
pub struct LogicFilter {
    twin: Option<String>,
}

pub async fn survey(
    State(hub): State<Arc<Hub>>,
    filter: Result<Query<LogicFilter>, QueryRejection>,
) -> Result<Json<Vec<wire::LogicEntry>>, Error> {
    let Query(LogicFilter { twin }) = filter?;

    let surveyed = hub.survey_logic(twin.as_deref(), MAX_TWINS)?.into_iter();
    Ok(Json(surveyed.map(wire::LogicEntry::of).collect()))
}

#[derive(Deserialize)]
pub struct WeekQuery {
    from: Option<Date>,
}

pub async fn schedules(
    State(hub): State<Arc<Hub>>,
    query: Result<Query<WeekQuery>, QueryRejection>,
) -> Result<Json<Vec<wire::ScheduleWeek>>, Error> {
    let Query(WeekQuery { from }) = query?;

    let site = hub.site();
    let today = site.settings.locality.zone().to_datetime(now().wall).date();
    Ok(Json(wire::ScheduleWeek::all(&site, from.unwrap_or(today))))
}
