//! The routes of history.

use super::route::{JSON, QueryParameter, Route};
use crate::http::history;
use crate::wire::history as wire;

const fn text(name: &'static str, description: &'static str) -> QueryParameter {
    QueryParameter {
        name,
        json_type: "string",
        description,
    }
}

const TWIN: QueryParameter = text("twin", "An id or a glob");
const NAME: QueryParameter = text("name", "A property or a glob; $online is presence");
const FROM: QueryParameter = text(
    "from",
    "RFC 3339, a date or a time by the site's clock, or so long ago, such as 7d",
);
const TO: QueryParameter = text("to", "As from, and not included");

const OF_SAMPLES: [QueryParameter; 11] = [
    TWIN,
    NAME,
    FROM,
    TO,
    text(
        "every",
        "Periods in place of samples: 15m, 1d, 1mo and so on",
    ),
    text("increase", "true or false; by default, for units of meters"),
    text("format", "json or csv"),
    text("separator", "Of CSV: comma, semicolon or tab"),
    text("decimal", "Of CSV: point or comma"),
    text("times", "Of CSV: utc or local"),
    text(
        "bom",
        "With true, CSV begins with the mark that Excel needs",
    ),
];
const OF_TIMELINE: [QueryParameter; 5] = [
    TWIN,
    text("kind", "Some of the kinds, with commas between"),
    FROM,
    TO,
    super::LIMIT,
];

pub fn routes() -> Vec<Route> {
    vec![
        Route::get("/api/v1/history", history::samples)
            .operation("queryHistory", "Stored values, or their periods")
            .query(&OF_SAMPLES)
            .response::<Vec<wire::Series>>(JSON)
            .response::<String>("text/csv")
            .errors(&[400, 404, 422, 503]),
        Route::get("/api/v1/history/series", history::series)
            .operation("listSeries", "What history has samples of")
            .query(&[TWIN, NAME])
            .response::<Vec<wire::SeriesName>>(JSON)
            .errors(&[400, 404, 503]),
        Route::post("/api/v1/history/flush", history::flush)
            .operation("flushHistory", "Write the batch that is being gathered")
            .response::<crate::wire::Answer>(JSON)
            .errors(&[503]),
        Route::get("/api/v1/timeline", history::timeline)
            .operation("getTimeline", "What happened at the site, newest first")
            .query(&OF_TIMELINE)
            .response::<Vec<wire::TimelineEntry>>(JSON)
            .errors(&[400, 404, 422, 503]),
        Route::get("/api/v1/twins/{id}/history", history::of_twin)
            .operation(
                "getHistory",
                "Recent values, and when the twin came and went",
            )
            .response::<wire::History>(JSON)
            .errors(&[400, 404, 503]),
    ]
}
