//! How Home Assistant's configurations are spelt: abbreviated keys, and values of loose types.

use std::slice;

use serde_json::{Map, Value};

use crate::values::as_text;

/// Only those of the keys that are read here.
const ABBREVIATIONS: [(&str, &str); 41] = [
    ("avty", "availability"),
    ("avty_mode", "availability_mode"),
    ("avty_t", "availability_topic"),
    ("avty_tpl", "availability_template"),
    ("cdevs", "child_devices"),
    ("cmd_t", "command_topic"),
    ("cmd_tpl", "command_template"),
    ("cmps", "components"),
    ("cns", "connections"),
    ("dev", "device"),
    ("dev_cla", "device_class"),
    ("ent_cat", "entity_category"),
    ("exp_aft", "expire_after"),
    ("ids", "identifiers"),
    ("json_attr_t", "json_attributes_topic"),
    ("mdl", "model"),
    ("mdl_id", "model_id"),
    ("mf", "manufacturer"),
    ("migr_discvry", "migrate_discovery"),
    ("o", "origin"),
    ("off_dly", "off_delay"),
    ("ops", "options"),
    ("p", "platform"),
    ("pl_avail", "payload_available"),
    ("pl_not_avail", "payload_not_available"),
    ("pl_off", "payload_off"),
    ("pl_on", "payload_on"),
    ("pl_prs", "payload_press"),
    ("pl_rst", "payload_reset"),
    ("ret", "retain"),
    ("sn", "serial_number"),
    ("stat_cla", "state_class"),
    ("stat_off", "state_off"),
    ("stat_on", "state_on"),
    ("stat_t", "state_topic"),
    ("sug_dsp_prc", "suggested_display_precision"),
    ("sw", "sw_version"),
    ("t", "topic"),
    ("uniq_id", "unique_id"),
    ("unit_of_meas", "unit_of_measurement"),
    ("val_tpl", "value_template"),
];

/// The keys that are read here and have no abbreviation.
const PLAIN_KEYS: [&str; 5] = ["~", "id", "name", "min", "max"];

/// Whether a key, written out, bears on the twin.
pub fn is_read(key: &str) -> bool {
    PLAIN_KEYS.contains(&key) || ABBREVIATIONS.iter().any(|(_, long)| *long == key)
}

/// The object with its own keys written out. Anything but an object gives an empty one.
pub fn unabbreviated(object: &Value) -> Map<String, Value> {
    let entries = object.as_object().into_iter().flatten();
    entries
        .map(|(key, value)| (long_key(key).to_owned(), value.clone()))
        .collect()
}

fn long_key(key: &str) -> &str {
    match ABBREVIATIONS.iter().find(|(short, _)| *short == key) {
        Some((_, long)) => long,
        None => key,
    }
}

/// One value counts as a list of one.
pub fn as_list(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        one => slice::from_ref(one),
    }
}

/// The value as Python spells it, which is also how a template gives it.
pub fn python_text(value: &Value, default: &str) -> String {
    match value {
        Value::Null => default.to_owned(),
        Value::Bool(true) => "True".to_owned(),
        Value::Bool(false) => "False".to_owned(),
        other => as_text(other),
    }
}
