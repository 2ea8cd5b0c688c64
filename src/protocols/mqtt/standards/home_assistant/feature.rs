//! A property, action or event of an entity, as a platform puts it together.

use serde_json::{Map, Value, json};

use super::entity::Entity;
use crate::protocols::mqtt::standards::draft::FeatureKind;

/// The role of the feature that has the entity's own name.
pub const MAIN: &str = "";
/// The payload by which a device says that it has no value.
pub const NONE: &str = "None";

/// With these words, any other on the topic is a fault. Other words are often codes, of which one
/// topic carries many.
const PLAIN_WORDS: [[&str; 2]; 2] = [["ON", "OFF"], ["True", "False"]];
/// They are no code of anything.
const WORDS_OF_FAILURE: [&str; 3] = ["unavailable", "unknown", "error"];

pub struct Feature<'a> {
    entity: Entity<'a>,
    /// What follows the entity's name in its own.
    pub role: &'static str,
    /// `None` for a point, which its topics make reported or desired.
    kind: Option<FeatureKind>,
    /// Its entry in the descriptor.
    pub declaration: Value,
    /// Its entry in the device file. Its `with` has roles in place of names.
    pub mapping: Value,
}

impl<'a> Feature<'a> {
    pub fn point(entity: Entity<'a>, role: &'static str, mut declaration: Value) -> Self {
        let name = entity.config["name"].as_str();
        let detail = role.replace('_', " ");
        declaration["title"] = match (name, role) {
            (name, MAIN) => name.into(),
            (Some(name), _) => format!("{name} {detail}").into(),
            (None, _) => Value::Null,
        };

        Self {
            entity,
            role,
            kind: None,
            declaration,
            mapping: json!({"missing": [NONE]}),
        }
    }

    pub fn boolean(entity: Entity<'a>, role: &'static str) -> Self {
        Self::point(entity, role, json!({"type": "boolean"}))
    }

    pub fn percentage(entity: Entity<'a>, role: &'static str) -> Self {
        let declaration = json!({"type": "integer", "unit": "%", "minimum": 0, "maximum": 100});
        Self::point(entity, role, declaration)
    }

    /// One of `options`, which the device spells as they are.
    pub fn choice(entity: Entity<'a>, role: &'static str, options: &[String]) -> Self {
        let words = options.iter().map(|it| (it.clone(), it.as_str().into()));
        Self::point(entity, role, json!({"type": "string", "enum": options})).words(words)
    }

    /// Without a command it is no feature.
    pub fn action(entity: Entity<'a>, role: &'static str, command: Option<Value>) -> Self {
        Self {
            kind: Some(FeatureKind::Action),
            mapping: command.unwrap_or_default(),
            ..Self::point(entity, role, json!({}))
        }
    }

    pub fn event(entity: Entity<'a>, declaration: Value) -> Self {
        Self {
            kind: Some(FeatureKind::Event),
            mapping: json!({}),
            ..Self::point(entity, MAIN, declaration)
        }
    }

    /// Sets a key of its entry in the device file.
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.mapping[key] = value.into();
        self
    }

    pub fn reads(self, topic_key: &str, template_key: &str) -> Self {
        let template = self.entity.template(template_key);
        self.reads_by(topic_key, template)
    }

    pub fn reads_by(self, topic_key: &str, template: impl Into<Value>) -> Self {
        let topic = self.entity.topic(topic_key);
        self.with("topic", topic).with("template", template)
    }

    /// Puts what has been read through a further template.
    pub fn then(self, template: impl Into<Value>) -> Self {
        let first = self.mapping["template"].as_str().unwrap_or("{{ value }}");
        let templates = json!([first, template.into()]);

        self.with("template", templates)
    }

    /// Of two meanings of one word, the first counts.
    pub fn words(self, meanings: impl IntoIterator<Item = (String, Value)>) -> Self {
        let mut words = Map::new();
        for (word, meaning) in meanings {
            words.entry(word).or_insert(meaning);
        }

        self.with("words", words)
    }

    pub fn on_and_off(self, on: String, off: String) -> Self {
        let mut feature = self;
        if !PLAIN_WORDS.contains(&[&on, &off]) {
            let expected = [&[on.as_str(), &off, NONE][..], &WORDS_OF_FAILURE].concat();
            feature = feature.with("expect", expected);
        }

        feature.words([(on, true.into()), (off, false.into())])
    }

    /// The entity's word for "no value" is under this key.
    pub fn reset_by(self, key: &str) -> Self {
        let word = self.entity.text(key, NONE);
        self.with("missing", word)
    }

    pub fn writes(self, commands: impl IntoIterator<Item = Value>) -> Self {
        let mut commands: Vec<Value> = commands.into_iter().collect();

        match commands.len() {
            0 | 1 => self.with("write", commands.pop()),
            _ => self.with("write", commands),
        }
    }

    /// It can be written only if it has messages for both values.
    pub fn switches(
        self,
        on: impl IntoIterator<Item = Value>,
        off: impl IntoIterator<Item = Value>,
    ) -> Self {
        let only_for = |value: bool| {
            move |mut command: Value| {
                command["when"] = value.into();
                command
            }
        };
        let on: Vec<Value> = on.into_iter().map(only_for(true)).collect();
        let off: Vec<Value> = off.into_iter().map(only_for(false)).collect();

        if on.is_empty() || off.is_empty() {
            return self;
        }
        self.writes([on, off].concat())
    }

    /// As [`Self::switches`], by two words on one topic.
    pub fn switches_by(self, topic_key: &str, template_key: &str, words: [&str; 2]) -> Self {
        let entity = self.entity;
        let [on, off] = words.map(|word| entity.word_command(topic_key, template_key, word));

        self.switches(on, off)
    }

    /// Makes it whole. `None` if it has no topic.
    pub fn finish(mut self) -> Option<(FeatureKind, Self)> {
        let is_read = self.mapping["topic"].is_string();
        if let Some(kind) = self.kind {
            return is_read.then_some((kind, self));
        }
        if self.mapping["write"].is_null() {
            return is_read.then_some((FeatureKind::Reported, self));
        }

        if !is_read {
            self.mapping["template"] = Value::Null;
        }
        self.mapping["access"] = if is_read { "read_write" } else { "write" }.into();
        self.mapping["once"] = (self.entity.config["entity_category"] != "config").into();
        Some((FeatureKind::Desired, self))
    }
}
