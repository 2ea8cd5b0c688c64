//! Where a Shelly publishes and listens. Each topic begins with its prefix, which its owner may
//! choose and which may have several levels.

use serde_json::{Value, json};

use super::first_generation;
use crate::protocols::mqtt::device::Publication;

/// Every prefix of the first generation begins with this level.
pub const FIRST_ROOT: &str = "shellies";
pub const COMMON_ANNOUNCEMENTS: &str = "shellies/announce";
pub const OWN_ANNOUNCEMENTS: &str = "{address}/announce";

/// A reply comes on the `src` of its request, with `/rpc` added.
const REPLY_ROOT: &str = "twinbridge";

/// A device is found under a prefix of up to this many levels.
const FAR_LEVELS: usize = 6;
/// Up to this many, its status is heard before it is found. Wider filters would bring in much that
/// is no Shelly's.
const NEAR_LEVELS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Topic<'a> {
    Online,
    Announcement,
    Notification,
    /// Of the component with this key.
    Status(&'a str),
    InfoReply,
    StatusReply,
}

/// The prefix, and what comes on the topic.
pub fn parse(topic: &str) -> Option<(&str, Topic<'_>)> {
    let (start, last) = topic.rsplit_once('/')?;
    let replied = |start| str::strip_prefix(start, REPLY_ROOT)?.strip_prefix('/');

    let (prefix, kind) = match (start.rsplit_once('/'), last) {
        (_, "online") => (start, Topic::Online),
        (_, "announce") => (start, Topic::Announcement),
        (Some((prefix, "events")), "rpc") => (prefix, Topic::Notification),
        (Some((start, "info")), "rpc") => (replied(start)?, Topic::InfoReply),
        (Some((start, "status")), "rpc") => (replied(start)?, Topic::StatusReply),
        (Some((prefix, "status")), key) => (prefix, Topic::Status(key)),
        _ => return None,
    };
    (!prefix.is_empty()).then_some((prefix, kind))
}

pub fn first_generation_id(prefix: &str) -> Option<&str> {
    prefix.strip_prefix(FIRST_ROOT)?.strip_prefix('/')
}

/// Whether it is a default prefix, or one of the usual ways to change that.
pub fn has_shelly_s_name(prefix: &str) -> bool {
    let own_level = prefix.rsplit('/').next().unwrap_or_default();
    own_level.starts_with("shelly") || first_generation_id(prefix).is_some()
}

pub fn common_filters() -> Vec<String> {
    let any_prefix = |levels| vec!["+"; levels].join("/");
    let mut filters = Vec::new();

    for levels in 1..=FAR_LEVELS {
        filters.extend(finding_filters(&any_prefix(levels)));
    }
    for levels in 1..=NEAR_LEVELS {
        filters.extend(status_filters(&any_prefix(levels)));
    }
    filters.extend(first_generation::FILTERS.map(|rest| format!("{FIRST_ROOT}/+/{rest}")));
    filters
}

/// What it takes, beyond the common filters, to find devices under this prefix.
pub fn far_filters(prefix: &str) -> Vec<String> {
    if levels_of(prefix) > FAR_LEVELS {
        finding_filters(prefix).into()
    } else {
        Vec::new()
    }
}

/// What it takes, beyond the common filters, to serve the device with this prefix.
pub fn own_filters(prefix: &str) -> Vec<String> {
    let mut filters = Vec::new();
    if levels_of(prefix) <= NEAR_LEVELS {
        return filters;
    }

    filters.extend(status_filters(prefix));
    if first_generation_id(prefix).is_some() {
        filters.extend(first_generation::FILTERS.map(|rest| format!("{prefix}/{rest}")));
    }
    filters
}

fn levels_of(prefix: &str) -> usize {
    prefix.split('/').count()
}

fn finding_filters(prefix: &str) -> [String; 3] {
    ["online", "announce", "events/rpc"].map(|rest| format!("{prefix}/{rest}"))
}

fn status_filters(prefix: &str) -> [String; 4] {
    [
        format!("{prefix}/status/+"),
        reply_topic(prefix, "info"),
        reply_topic(prefix, "status"),
        reply_topic(prefix, "set"),
    ]
}

pub fn reply_topic(prefix: &str, purpose: &str) -> String {
    format!("{}/rpc", source(prefix, purpose))
}

pub fn source(prefix: &str, purpose: &str) -> String {
    format!("{REPLY_ROOT}/{prefix}/{purpose}")
}

pub fn status_call(prefix: &str) -> Value {
    json!({"id": 1, "src": source(prefix, "status"), "method": "Shelly.GetStatus"})
}

pub fn status_request(prefix: &str) -> Publication {
    request(prefix, &status_call(prefix))
}

/// The library's files send the same bytes, so a device is asked only once.
pub fn info_request(prefix: &str) -> Publication {
    let call = json!({"id": 1, "src": source(prefix, "info"), "method": "Shelly.GetDeviceInfo"});
    request(prefix, &call)
}

fn request(prefix: &str, call: &Value) -> Publication {
    Publication {
        topic: format!("{prefix}/rpc"),
        payload: call.to_string().into_bytes(),
    }
}

pub fn announcement_request(prefix: &str) -> Publication {
    Publication {
        topic: format!("{prefix}/command"),
        payload: b"announce".to_vec(),
    }
}
