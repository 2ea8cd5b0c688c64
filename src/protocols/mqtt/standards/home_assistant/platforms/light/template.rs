//! The template schema, with one template that makes every command to turn on.

use serde_json::Value;

use super::{
    FULL, RGB, SPLIT, Scale, converted_temperature, effect_point, level_point, temperature_point,
};
use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, print, set};
use crate::protocols::mqtt::standards::home_assistant::feature::{Feature, MAIN};

/// Sets `hue` and `sat` from `red`, `green` and `blue`.
const HUE_AND_SATURATION: &str = "\
    {% set top = max(red, green, blue) %}{% set span = top - min(red, green, blue) %}\
    {% set sat = (span / top * 100)|round(3) if top else 0.0 %}\
    {% set hue = (((green - blue) / span if red == top else 2 + (blue - red) / span \
    if green == top else 4 + (red - green) / span) % 6 * 60)|round(3) if span else 0.0 %}";

pub fn features(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let mut features = vec![power(entity)];

    if entity.has("brightness_template") {
        features.push(
            level_point(entity, "brightness")
                .reads("state_topic", "brightness_template")
                .then(Scale(FULL).reader("value"))
                .writes(turn_on(entity, &set("brightness", "value|int"))),
        );
    }
    if entity.has("color_temp_template") {
        let converted = converted_temperature(entity, "value");
        features.push(
            temperature_point(entity)
                .reads("state_topic", "color_temp_template")
                .then(print(&converted))
                .writes(turn_on(entity, &set("color_temp", converted))),
        );
    }
    features.extend(color(entity));

    if entity.has("effect_list") {
        let mut effect = effect_point(entity).writes(turn_on(entity, &set("effect", "value")));
        if entity.has("effect_template") {
            effect = effect.reads("state_topic", "effect_template");
        }
        features.push(effect);
    }
    features
}

/// `None` without that template.
fn command(entity: Entity, template_key: &str, prelude: &str) -> Option<Value> {
    let prelude = [prelude, &set("value", "none")].concat();
    let command = entity.computed_command("command_topic", template_key, &prelude);

    command.filter(|_| entity.has(template_key))
}

fn turn_on(entity: Entity, prelude: &str) -> Option<Value> {
    command(
        entity,
        "command_on_template",
        &(set("state", true) + prelude),
    )
}

fn power(entity: Entity<'_>) -> Feature<'_> {
    let turn_off = command(entity, "command_off_template", &set("state", false));
    let power = Feature::boolean(entity, MAIN).switches(turn_on(entity, ""), turn_off);

    // Without a template, a payload that tells other attributes too cannot be the bare word.
    let tells_more = entity.has("brightness_template") || entity.has("red_template");
    if tells_more && !entity.has("state_template") {
        return power;
    }
    power
        .reads("state_topic", "state_template")
        .words([("on".into(), true.into()), ("off".into(), false.into())])
}

fn color(entity: Entity<'_>) -> Option<Feature<'_>> {
    let mut templates = Vec::new();
    let mut prelude = String::new();

    for (index, (variable, _)) in RGB.channels.iter().enumerate() {
        templates.push(entity.template(&format!("{variable}_template"))?);
        prelude += &set(variable, format!("value[{index}]|int"));
    }

    let on_template = entity.text("command_on_template", "");
    if on_template.contains("hue") || on_template.contains("sat") {
        prelude += HUE_AND_SATURATION;
    }

    let numbers = RGB.numbers();
    let reader = print(format!(
        "(None if 'None' in parts else {numbers}) if '' not in parts"
    ));
    Some(
        RGB.point(entity)
            .reads_by("state_topic", templates.join(","))
            .then([SPLIT, &reader].concat())
            .writes(turn_on(entity, &prelude)),
    )
}
