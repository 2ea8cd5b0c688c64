//! Old signatures, until their callers have moved.

use serde_json::Value;

use super::{DeviceFile, PointIndex};

impl DeviceFile {
    #[deprecated = "use from_definition, which returns a GenerateError"]
    pub fn generate_v2(
        definition: &Value,
        sections: &[&'static super::SectionFormat],
    ) -> Result<Self, String> {
        Self::from_definition(definition, sections).map_err(|error| error.to_string())
    }

    #[deprecated = "use quantise_v2"]
    pub fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, String> {
        self.quantise_v2(point, value)
            .map_err(|error| error.to_string())
    }
}
