//! Fans.

use super::range::Range;
use super::simple::power;
use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, print, set};
use crate::protocols::mqtt::standards::home_assistant::feature::Feature;

pub fn features(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let directions = ["forward", "reverse"].map(String::from);
    let mut features = vec![
        power(entity),
        percentage(entity),
        oscillating(entity),
        Feature::choice(entity, "direction", &directions)
            .reads("direction_state_topic", "direction_value_template")
            .writes(entity.command("direction_command_topic", "direction_command_template")),
    ];

    let presets = entity.texts("preset_modes", &[]);
    if !presets.is_empty() {
        let command = entity.command("preset_mode_command_topic", "preset_mode_command_template");
        features.push(
            Feature::choice(entity, "preset", &presets)
                .reads("preset_mode_state_topic", "preset_mode_value_template")
                .reset_by("payload_reset_preset_mode")
                .writes(command),
        );
    }
    features
}

fn percentage(entity: Entity<'_>) -> Feature<'_> {
    let range = Range::of_speeds(entity);
    let command = entity.computed_command(
        "percentage_command_topic",
        "percentage_command_template",
        &set("value", range.raw("value")),
    );

    Feature::percentage(entity, "percentage")
        .reads("percentage_state_topic", "percentage_value_template")
        .then(print(range.percent("value")))
        .reset_by("payload_reset_percentage")
        .writes(command)
        .with("reads_back", range.reads_back())
}

fn oscillating(entity: Entity<'_>) -> Feature<'_> {
    let on = entity.text("payload_oscillation_on", "oscillate_on");
    let off = entity.text("payload_oscillation_off", "oscillate_off");

    Feature::boolean(entity, "oscillating")
        .reads("oscillation_state_topic", "oscillation_value_template")
        .switches_by(
            "oscillation_command_topic",
            "oscillation_command_template",
            [&on, &off],
        )
        .on_and_off(on, off)
}
