//! Old signatures, until their callers have moved.

use serde_json::Value;

use super::{DeviceFile, PointIndex};

impl DeviceFile {
    #[deprecated = "use quantise_v2"]
    pub fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, String> {
        self.quantise_v2(point, value)
            .map_err(|error| error.to_string())
    }
}
