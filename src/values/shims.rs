//! Old signatures, until their callers have moved.

#![allow(deprecated)]

use std::sync::Arc;

use serde_json::Value;

use super::*;
use crate::files::{Faults, Node};

#[deprecated = "use Reading_v2; `.map_err(Into::into)` converts either way"]
pub type Reading = Result<Value, Arc<str>>;

impl From<Arc<str>> for ReadError {
    fn from(reason: Arc<str>) -> Self {
        Self::Protocol { reason }
    }
}

impl Format {
    #[deprecated = "use FORMAT.read(node).or_else(|| Format::implied(node, schema))"]
    pub fn of(node: &Node, schema: &Value) -> Option<Self> {
        match node.at("format").text() {
            Some("text") => Some(Self::Text),
            Some("number") => Some(Self::Number),
            Some("bytes") => Some(Self::Bytes),
            Some(_) => Some(Self::Json),
            None => Self::implied(node, schema),
        }
    }
}

impl Decoder {
    #[deprecated = "use Decoder::new(format, node.at(MISSING), Conversion::compile(..))"]
    pub fn compile(
        node: &Node,
        format: Format,
        schema: &Value,
        others: &[&str],
        faults: &mut Faults,
    ) -> Self {
        Self::new(
            format,
            node.at("missing"),
            Conversion::compile(node, schema, others, faults),
        )
    }

    #[deprecated = "use read_v2"]
    pub fn read(&self, raw: Value, others: Lookup) -> Result<Value, String> {
        self.read_v2(raw, others).map_err(|error| error.to_string())
    }
}

impl Conversion {
    #[deprecated = "use write_v2"]
    pub fn write(&self, value: &Value, whole: bool) -> Result<Value, String> {
        self.write_v2(
            value,
            if whole {
                Rounding::Whole
            } else {
                Rounding::Exact
            },
        )
        .map_err(|error| error.to_string())
    }
}

impl Expression {
    #[deprecated = "use holds_v2"]
    pub fn holds(&self, lookup: Lookup) -> Result<bool, String> {
        self.holds_v2(lookup).map_err(|error| error.to_string())
    }

    #[deprecated = "use value_v2"]
    pub fn value(&self, lookup: Lookup) -> Result<Value, String> {
        self.value_v2(lookup).map_err(|error| error.to_string())
    }

    #[deprecated = "use try_out_v2"]
    pub fn try_out(&self, lookup: Lookup) -> Result<(), String> {
        self.try_out_v2(lookup).map_err(|error| error.to_string())
    }
}

impl JinjaTemplate {
    #[deprecated = "use render_v2"]
    pub fn render(&self, value: &Value, json: Option<&Value>) -> Result<Option<String>, String> {
        self.render_v2(value, json)
            .map_err(|error| error.to_string())
    }
}

impl Template {
    #[deprecated = "use fill_v2, which takes any error"]
    pub fn fill(&self, text_of: impl Fn(&str) -> Result<String, String>) -> Result<String, String> {
        self.fill_v2(text_of).map_err(|error| error.to_string())
    }
}

impl ValueTemplate {
    #[deprecated = "use render_v2"]
    pub fn render(&self, lookup: Lookup, schema: &Value) -> Result<Value, String> {
        self.render_v2(lookup, schema)
            .map_err(|error| error.to_string())
    }
}
