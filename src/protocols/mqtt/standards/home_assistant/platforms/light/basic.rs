//! The default schema, with topics for each attribute.

use serde_json::{Value, json};

use super::{
    FULL, SPACES, SPLIT, Scale, Space, converted_temperature, effect_point, level_point,
    temperature_point,
};
use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, print, set};
use crate::protocols::mqtt::standards::home_assistant::feature::{Feature, MAIN};
use crate::protocols::mqtt::standards::home_assistant::platforms::simple::payloads;

const LAST_BRIGHTNESS: &str = "last_brightness|default(255, true)";

/// What turns the light on, as `on_command_type` says.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OnCommand {
    First,
    Last,
    Brightness,
}

#[derive(Clone, Copy)]
struct Light<'a> {
    entity: Entity<'a>,
    on_command: OnCommand,
    scale: Scale,
    /// The colour whose channels carry the brightness, where that has no topic of its own.
    dimmed_by: Option<&'static Space>,
}

pub fn features(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let light = Light::new(entity);
    let mut features = vec![light.power(), light.brightness(), light.temperature()];

    features.extend(SPACES.iter().map(|space| light.color(space)));
    features.extend([
        Feature::point(entity, "color_mode", json!({"type": "string"}))
            .reads("color_mode_state_topic", "color_mode_value_template"),
        light.effect(),
        light.white(),
    ]);

    features.into_iter().map(|it| light.recalling(it)).collect()
}

fn key(space: &Space, end: &str) -> String {
    format!("{}_{end}", space.name)
}

impl<'a> Light<'a> {
    fn new(entity: Entity<'a>) -> Self {
        let has_own = entity.has("brightness_command_topic");
        let can_dim = |it: &&Space| it.has_levels() && entity.has(&key(it, "command_topic"));
        let dimmed_by = SPACES.iter().find(can_dim).filter(|_| !has_own);

        let on_command = match entity.config["on_command_type"].as_str() {
            Some("first") => OnCommand::First,
            Some("brightness") if has_own || dimmed_by.is_some() => OnCommand::Brightness,
            _ => OnCommand::Last,
        };

        Self {
            entity,
            on_command,
            scale: Scale::of(entity, "brightness_scale"),
            dimmed_by,
        }
    }

    /// Gives the feature's commands the last readings that they mention.
    fn recalling(self, mut feature: Feature<'a>) -> Feature<'a> {
        let commands = feature.mapping["write"].to_string();

        if commands.contains("last_brightness") {
            feature.mapping["with"]["last_brightness"] = "brightness".into();
        }
        if let Some(space) = self.dimmed_by.filter(|_| commands.contains("last_color")) {
            feature.mapping["with"]["last_color"] = space.name.into();
        }
        feature
    }

    fn word(self, word: &str) -> Option<Value> {
        self.entity.word_command("command_topic", "", word)
    }

    /// The commands, with the word for on before or after them.
    fn with_on(self, commands: impl IntoIterator<Item = Value>) -> Vec<Value> {
        let mut commands = Vec::from_iter(commands);
        let on = self.word(&payloads(self.entity).0);

        match (on, self.on_command) {
            _ if commands.is_empty() => {}
            (Some(on), OnCommand::First) => commands.insert(0, on),
            (Some(on), OnCommand::Last) => commands.push(on),
            _ => {}
        }
        commands
    }

    /// Where a brightness is what turns the light on: the one that it had.
    fn on_by_brightness(self) -> Option<Value> {
        let command = self.brightness_command(LAST_BRIGHTNESS);
        command.filter(|_| self.on_command == OnCommand::Brightness)
    }

    /// The commands for an attribute that is sent after the brightness.
    fn after_brightness(self, command: Option<Value>) -> Vec<Value> {
        let first = self.on_by_brightness().filter(|_| command.is_some());
        self.with_on(first.into_iter().chain(command))
    }

    fn brightness_command(self, level: &str) -> Option<Value> {
        if let Some(space) = self.dimmed_by {
            let white = Value::from(vec![FULL; space.channels.len()]);
            return self.color_command(space, &format!("last_color|default({white}, true)"), level);
        }

        let prelude = set("value", self.scale.raw(level));
        let (topic, template) = ("brightness_command_topic", "brightness_command_template");
        self.entity.computed_command(topic, template, &prelude)
    }

    fn color_command(self, space: &Space, color: &str, level: &str) -> Option<Value> {
        let mut prelude = set("color", color);
        let mut variables = Vec::new();

        for (index, (variable, _)) in space.channels.iter().enumerate() {
            let channel = match space.has_levels() {
                true => format!("(color[{index}] * {level} / {FULL})|int"),
                false => format!("color[{index}]|float"),
            };
            prelude += &set(variable, channel);
            variables.push(*variable);
        }
        prelude += &set("value", format!("[{}]|join(',')", variables.join(", ")));

        let (topic, template) = (key(space, "command_topic"), key(space, "command_template"));
        self.entity.computed_command(&topic, &template, &prelude)
    }

    fn power(self) -> Feature<'a> {
        let (on, off) = payloads(self.entity);

        Feature::boolean(self.entity, MAIN)
            .reads("state_topic", "state_value_template")
            .switches(self.on_by_brightness().or(self.word(&on)), self.word(&off))
            .on_and_off(on, off)
    }

    /// Without a state topic of its own, the brightness is that of the brightest channel.
    fn brightness_teller(self) -> Option<&'static Space> {
        let tells = |it: &&Space| it.has_levels() && self.entity.has(&key(it, "state_topic"));
        let has_own = self.entity.has("brightness_state_topic");

        SPACES.iter().find(tells).filter(|_| !has_own)
    }

    fn brightness(self) -> Feature<'a> {
        let point = level_point(self.entity, "brightness")
            .writes(self.with_on(self.brightness_command("value")));

        match self.brightness_teller() {
            Some(space) => point
                .reads(&key(space, "state_topic"), &key(space, "value_template"))
                .then([SPLIT, &top(space), "{{ top if top }}"].concat()),
            None => point
                .reads("brightness_state_topic", "brightness_value_template")
                .then(self.scale.reader("value"))
                .with("reads_back", self.scale.reads_back()),
        }
    }

    fn color(self, space: &Space) -> Feature<'a> {
        let is_dimmed = self.dimmed_by.is_some() && space.has_levels();
        let level = if is_dimmed { LAST_BRIGHTNESS } else { "255" };
        let command = self.color_command(space, "value", level);
        let last = self.on_by_brightness();
        let last = last.filter(|_| command.is_some() && !is_dimmed);

        let reader = match self.brightness_teller().filter(|_| space.has_levels()) {
            Some(_) => top(space) + &*at_full_brightness(),
            None => print(space.numbers()),
        };
        space
            .point(self.entity)
            .reads(&key(space, "state_topic"), &key(space, "value_template"))
            .then([SPLIT, &reader].concat())
            .writes(self.with_on(command.into_iter().chain(last)))
    }

    fn temperature(self) -> Feature<'a> {
        let converted = converted_temperature(self.entity, "value");
        let command = self.entity.computed_command(
            "color_temp_command_topic",
            "color_temp_command_template",
            &set("value", &converted),
        );

        temperature_point(self.entity)
            .reads("color_temp_state_topic", "color_temp_value_template")
            .then(print(converted))
            .writes(self.after_brightness(command))
    }

    fn effect(self) -> Feature<'a> {
        let entity = self.entity;
        let command = entity.command("effect_command_topic", "effect_command_template");

        effect_point(entity)
            .reads("effect_state_topic", "effect_value_template")
            .writes(self.after_brightness(command.filter(|_| entity.has("effect_list"))))
    }

    fn white(self) -> Feature<'a> {
        let prelude = set("value", Scale::of(self.entity, "white_scale").raw("value"));
        let command = self
            .entity
            .computed_command("white_command_topic", "", &prelude);

        level_point(self.entity, "white").writes(self.with_on(command))
    }
}

/// Sets `top` to the brightest of `parts`.
fn top(space: &Space) -> String {
    set("top", format!("{}|max", space.numbers()))
}

/// Black tells no colour.
fn at_full_brightness() -> String {
    let channel = print(format!("(part|int / top * {FULL})|round"));
    let comma = print("',' if not loop.last");

    format!("{{% if top %}}[{{% for part in parts %}}{channel}{comma}{{% endfor %}}]{{% endif %}}")
}
