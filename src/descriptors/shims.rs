//! Old signatures, until their callers have moved.

use serde_json::{Map, Value};

use super::{Field, Message};

impl Field {
    #[deprecated = "use validate_v2"]
    pub fn validate(&self, value: &Value) -> Result<(), String> {
        self.validate_v2(value).map_err(|error| error.to_string())
    }
}

impl Message {
    #[deprecated = "use validate_v2"]
    pub fn validate(&self, values: &Map<String, Value>) -> Result<(), String> {
        self.validate_v2(values).map_err(|error| error.to_string())
    }
}
