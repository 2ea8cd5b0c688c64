//! The table of routes. Both the router and the OpenAPI document are made from it.

mod document;
mod history;
mod route;

use axum::Json;
use axum::http::StatusCode;
use axum::routing::MethodRouter;
use serde_json::{Map, Value};

use self::route::{JSON, QueryParameter, Route, Token};
use super::{alarms, drafts, events, logic, metrics, recent_log, routes, whep};
use crate::wire;

/// In bytes. A plan's body holds a whole draft site.
const MAX_PLAN_BODY: usize = 32 << 20;

const TWIN: QueryParameter = QueryParameter {
    name: "twin",
    json_type: "string",
    description: "Only this twin's",
};
const VALUES: QueryParameter = QueryParameter {
    name: "values",
    json_type: "boolean",
    description: "With false, the twins' values are left out",
};
const LIMIT: QueryParameter = QueryParameter {
    name: "limit",
    json_type: "integer",
    description: "At most this many",
};
const FOR: QueryParameter = QueryParameter {
    name: "for",
    json_type: "string",
    description: "The values end after this time, such as 2h",
};
const UNTIL: QueryParameter = QueryParameter {
    name: "until",
    json_type: "string",
    description: "With next, each value ends when that of its control or rule next changes",
};
const SHELVED_FOR: QueryParameter = QueryParameter {
    name: "for",
    json_type: "string",
    description: "How long, such as 2h; it must be given",
};
const FIRST_DAY: QueryParameter = QueryParameter {
    name: "from",
    json_type: "string",
    description: "The first day, such as 2027-03-01; the default is today",
};
const STREAM: QueryParameter = QueryParameter {
    name: "stream",
    json_type: "string",
    description: "The stream's name; the default is main",
};

type Object = Map<String, Value>;

pub fn document() -> Value {
    document::describe([health_route()].into_iter().chain(routes()))
}

/// All that need a token.
pub fn routes() -> Vec<Route> {
    let groups = [
        gateway_routes(),
        twin_routes(),
        history::routes(),
        override_routes(),
        alarm_routes(),
        logic_routes(),
        whep_routes(),
        site_routes(),
        draft_routes(),
    ];

    groups.into_iter().flatten().collect()
}

/// Only for the document: the router adds the handler itself, outside the check of the token.
fn health_route() -> Route {
    let mut route = Route::new("get", "/healthz", MethodRouter::new())
        .operation("getHealth", "Liveness")
        .response::<wire::Liveness>(JSON);

    route.token = Token::None;
    route
}

fn gateway_routes() -> Vec<Route> {
    vec![
        Route::get("/metrics", metrics::metrics)
            .operation("getMetrics", "Prometheus metrics")
            .query(&[VALUES])
            .response::<String>("application/openmetrics-text"),
        Route::get("/api/v1/openapi.json", async || Json(document()))
            .operation("getOpenApi", "This document")
            .response::<Object>(JSON),
        Route::get("/api/v1/status", routes::status)
            .operation(
                "getStatus",
                "The links, the apps, the store and the last reload",
            )
            .response::<wire::Status>(JSON),
        Route::get("/api/v1/log", recent_log::lines)
            .operation("listLog", "The last lines of the log, newest first")
            .query(&[LIMIT])
            .response::<Vec<wire::LogLine>>(JSON)
            .errors(&[400]),
    ]
}

fn twin_routes() -> Vec<Route> {
    vec![
        Route::get("/api/v1/twins", routes::twins)
            .operation("listTwins", "All twins")
            .response::<Vec<wire::Twin>>(JSON)
            .or_xml(),
        Route::get("/api/v1/twins/{id}", routes::twin)
            .operation("getTwin", "One twin")
            .response::<wire::Twin>(JSON)
            .or_xml()
            .errors(&[400, 404]),
        Route::patch("/api/v1/twins/{id}/desired", routes::desire)
            .operation(
                "setDesired",
                "Apply a JSON merge patch to the desired properties; answers once it is on disk",
            )
            .needs_full_access()
            .query(&[FOR, UNTIL])
            .request::<Object>(JSON)
            .response::<wire::Twin>(JSON)
            .or_xml()
            .errors(&[400, 404, 413, 422, 507]),
        Route::post("/api/v1/twins/{id}/actions/{name}", routes::act)
            .operation("callAction", "Run an action")
            .needs_full_access()
            .request::<Object>(JSON)
            .response::<wire::Answer>(JSON)
            .errors(&[400, 404, 413, 422]),
        Route::delete("/api/v1/twins/{id}", routes::forget)
            .operation("forgetTwin", "Forget a twin that is offline for good")
            .needs_full_access()
            .response::<wire::Answer>(JSON)
            .errors(&[400, 404, 409, 507]),
        Route::get("/api/v1/twins/{id}/why/{property}", routes::why)
            .operation(
                "getWhy",
                "The layer that gives a property its value, and those that lose",
            )
            .response::<wire::Why>(JSON)
            .errors(&[400, 404]),
        Route::get("/api/v1/writes", routes::writes)
            .operation("listWrites", "Writes to hardware, newest first")
            .query(&[TWIN, LIMIT])
            .response::<Vec<wire::Write>>(JSON)
            .errors(&[400]),
        Route::post("/api/v1/writes/resume", routes::resume)
            .operation("resumeWrites", "End the hold that follows a damaged store")
            .needs_full_access()
            .query(&[TWIN])
            .response::<wire::Answer>(JSON)
            .errors(&[400, 404]),
    ]
}

fn override_routes() -> Vec<Route> {
    const OVERRIDES: &str = "/api/v1/overrides";

    vec![
        Route::get(OVERRIDES, routes::overrides)
            .operation(
                "listOverrides",
                "What operators, apps and handlers have set",
            )
            .query(&[TWIN])
            .response::<Vec<wire::Override>>(JSON)
            .errors(&[400, 404, 422]),
        Route::delete(OVERRIDES, routes::clear_overrides)
            .operation(
                "clearOverrides",
                "End overrides; answers with those that have ended",
            )
            .needs_full_access()
            .query(&[TWIN])
            .response::<Vec<wire::Override>>(JSON)
            .errors(&[400, 404, 422, 507]),
    ]
}

fn alarm_routes() -> Vec<Route> {
    const ACKNOWLEDGE: &str = "/api/v1/twins/{id}/alarms/{name}/acknowledge";
    const SHELVE: &str = "/api/v1/twins/{id}/alarms/{name}/shelve";

    vec![
        Route::get("/api/v1/alarms", alarms::list)
            .operation("listAlarms", "The alarms that stand")
            .response::<Vec<wire::Alarm>>(JSON),
        Route::post(ACKNOWLEDGE, alarms::acknowledge)
            .operation("acknowledgeAlarm", "Mark a standing alarm as seen")
            .needs_full_access()
            .response::<wire::Answer>(JSON)
            .errors(&[400, 404]),
        Route::post(SHELVE, alarms::shelve)
            .operation("shelveAlarm", "Send no notice of an alarm for a time")
            .needs_full_access()
            .query(&[SHELVED_FOR])
            .response::<wire::Answer>(JSON)
            .errors(&[400, 404]),
        Route::delete(SHELVE, alarms::unshelve)
            .operation("unshelveAlarm", "End an alarm's shelving")
            .needs_full_access()
            .response::<wire::Answer>(JSON)
            .errors(&[400, 404]),
    ]
}

fn logic_routes() -> Vec<Route> {
    vec![
        Route::get("/api/v1/logic", logic::survey)
            .operation(
                "listLogic",
                "Each control, alarm and handler, with its state and inputs",
            )
            .query(&[TWIN])
            .response::<Vec<wire::LogicEntry>>(JSON)
            .errors(&[400, 404]),
        Route::get("/api/v1/schedules", logic::schedules)
            .operation("listSchedules", "When each schedule is on, for seven days")
            .query(&[FIRST_DAY])
            .response::<Vec<wire::ScheduleWeek>>(JSON)
            .errors(&[400]),
    ]
}

fn whep_routes() -> Vec<Route> {
    const SESSION: &str = "/api/v1/twins/{id}/whep/{session}";

    vec![
        Route::post("/api/v1/twins/{id}/whep", whep::watch)
            .operation("watch", "Watch a camera by WHEP")
            .query(&[STREAM])
            .request::<String>(whep::SDP)
            .success(StatusCode::CREATED)
            .response::<String>(whep::SDP)
            .errors(&[400, 404, 413, 415, 422, 503]),
        Route::patch(SESSION, whep::trickle)
            .operation("addCandidates", "Add ICE candidates to a WHEP session")
            .request::<String>(whep::CANDIDATES)
            .success(StatusCode::NO_CONTENT)
            .errors(&[400, 404, 413, 415, 422]),
        Route::delete(SESSION, whep::stop)
            .operation("stopWatching", "End a WHEP session")
            .errors(&[400, 404]),
    ]
}

fn site_routes() -> Vec<Route> {
    vec![
        Route::get("/api/v1/sightings", routes::sightings)
            .operation("listSightings", "All that has answered on the links")
            .response::<Vec<wire::Sighting>>(JSON),
        Route::get("/api/v1/descriptors", routes::descriptors)
            .operation("listDescriptors", "All descriptors")
            .response::<Vec<wire::Descriptor>>(JSON),
        Route::get("/api/v1/events", events::events)
            .operation(
                "followEvents",
                "Server-sent events, each with this as its data",
            )
            .query(&[TWIN])
            .response::<wire::Notice>("text/event-stream")
            .errors(&[400]),
    ]
}

/// These change nothing, so the read-only token may post to them.
fn draft_routes() -> Vec<Route> {
    vec![
        Route::post("/api/v1/explain", drafts::explain)
            .operation(
                "explain",
                "The rule that takes an identity, and why each other lost",
            )
            .request::<wire::Identity>(JSON)
            .response::<wire::Explanation>(JSON)
            .errors(&[400, 413, 422]),
        Route::post("/api/v1/preview", drafts::preview)
            .operation(
                "preview",
                "A draft rule's faults, and what it would do to the live sightings",
            )
            .request::<wire::DraftRule>(JSON)
            .response::<wire::Preview>(JSON)
            .errors(&[400, 404, 413, 422]),
        Route::post("/api/v1/plan", drafts::plan)
            .operation(
                "plan",
                "What loading these files would do to the live sightings",
            )
            .max_body(MAX_PLAN_BODY)
            .request::<wire::Draft>(JSON)
            .response::<wire::Plan>(JSON)
            .errors(&[400, 413, 422]),
    ]
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn is_required(schema: &Value, key: &str) -> bool {
        let required = schema["required"].as_array();
        required.is_some_and(|keys| keys.contains(&json!(key)))
    }

    #[test]
    fn a_key_of_a_response_is_either_omitted_or_nullable() {
        let document = document();
        let sighting = &document["components"]["schemas"]["Sighting"];

        assert!(!is_required(sighting, "host"));
        assert_eq!(sighting["properties"]["host"]["type"], "string");

        assert!(is_required(sighting, "rule"));
        assert_eq!(
            sighting["properties"]["rule"]["type"],
            json!(["string", "null"])
        );
    }

    #[test]
    fn a_request_may_omit_what_is_optional() {
        let document = document();
        let draft = &document["components"]["schemas"]["Draft"];

        assert!(draft["properties"]["files"].is_object());
        assert!(!is_required(draft, "files"));
    }
}
