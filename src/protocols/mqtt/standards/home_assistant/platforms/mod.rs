//! What each platform makes of an entity.

mod climate;
mod cover;
mod event;
mod fan;
mod light;
mod lock;
mod range;
mod simple;
mod siren;
mod valve;

use super::entity::Entity;
use super::feature::Feature;

/// The platforms of the first release, whose entities have the first choice of names.
const FIRST: [&str; 6] = [
    "sensor",
    "binary_sensor",
    "switch",
    "number",
    "select",
    "button",
];

/// Those that Home Assistant gives to some command's template, and those that the gateway does.
pub const COMMAND_VARIABLES: &[&str] = &[
    "value",
    "blue",
    "brightness",
    "color_temp",
    "duration",
    "effect",
    "flash",
    "green",
    "hue",
    "red",
    "sat",
    "tone",
    "transition",
    "volume_level",
];

pub const TRIGGER: &str = "device_automation";

pub fn is_of_first_release(platform: &str) -> bool {
    FIRST.contains(&platform)
}

/// Also those for which the entity has no topic. `None` if it is not supported.
pub fn features(entity: Entity<'_>) -> Option<Vec<Feature<'_>>> {
    Some(match entity.platform() {
        "sensor" => vec![simple::sensor(entity)],
        "binary_sensor" => vec![simple::binary_sensor(entity)],
        "switch" => vec![simple::switch(entity)],
        "number" => vec![simple::number(entity)],
        "select" => vec![simple::select(entity)?],
        "text" => vec![simple::text(entity)],
        "button" => vec![simple::button(entity, "payload_press", "PRESS")],
        "scene" => vec![simple::button(entity, "payload_on", "ON")],
        "light" => light::features(entity)?,
        "cover" => cover::features(entity),
        "valve" => valve::features(entity),
        "lock" => lock::features(entity),
        "climate" => climate::thermostat(entity),
        "water_heater" => climate::water_heater(entity),
        "humidifier" => climate::humidifier(entity),
        "fan" => fan::features(entity),
        "siren" => siren::features(entity),
        "event" => vec![event::entity(entity)?],
        TRIGGER => vec![event::trigger(entity)],
        _ => return None,
    })
}
