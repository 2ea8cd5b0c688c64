//! Templates that read a message, each from the result of the one before.

use serde_json::Value;

use super::message::{Payload, PayloadError};
use crate::files::{Faults, Node};
use crate::values::{JinjaError, JinjaTemplate};

#[derive(Debug)]
pub struct Pipeline {
    stages: Vec<Stage>,
    /// It gives a list or an object, as JSON.
    is_structured: bool,
}

#[derive(Debug)]
struct Stage {
    template: JinjaTemplate,
    reads_json: bool,
}

impl Pipeline {
    /// `schema` is that of the property or field which it feeds.
    pub fn compile(node: &Node, schema: &Value, faults: &mut Faults) -> Option<Box<Self>> {
        let stage = |node: &Node| {
            Some(Stage {
                template: JinjaTemplate::compile(node, JinjaTemplate::OF_MESSAGE, faults)?,
                reads_json: node.text()?.contains("value_json"),
            })
        };
        let stages: Vec<Stage> = node.items().iter().filter_map(stage).collect();
        let is_structured = matches!(schema["type"].as_str(), Some("array" | "object"));

        (!stages.is_empty()).then(|| {
            Box::new(Self {
                stages,
                is_structured,
            })
        })
    }

    /// `None` if the message does not hold the value. A result that `is_final` goes through no
    /// further template.
    pub fn run(
        &self,
        payload: &Payload,
        is_final: impl Fn(&Value) -> bool,
    ) -> Result<Option<Value>, PayloadError> {
        let mut result: Option<Value> = None;

        for stage in &self.stages {
            let text = match result.as_ref().and_then(Value::as_str) {
                Some(before) => stage.run(&Payload::new(before.as_bytes()))?,
                None => stage.run(payload)?,
            };

            result = text.map(Value::from);
            if result.as_ref().is_none_or(|it| it == "" || is_final(it)) {
                return Ok(result);
            }
        }

        match result.as_ref().and_then(Value::as_str) {
            Some(text) if self.is_structured => {
                Payload::new(text.as_bytes()).json().cloned().map(Some)
            }
            _ => Ok(result),
        }
    }
}

impl Stage {
    fn run(&self, payload: &Payload) -> Result<Option<String>, PayloadError> {
        match self.template.render(payload.template_input()) {
            Ok(text) => Ok(text),
            // A message may lack a key, but not be broken.
            Err(JinjaError::Undefined) if self.reads_json => payload.json().map(|_| None),
            Err(JinjaError::Undefined) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }
}
