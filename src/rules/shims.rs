//! Old signatures, until their callers have moved.

use serde_json::Value;

use super::{Diagnostic, Effect, Step};
use crate::descriptors::{Descriptor, Fields};
use crate::devices::{DeviceFile, PointIndex};
use crate::files::Span;
use crate::identity::Identity;

type Misfit = (Span, String, String);

fn misfit(found: Diagnostic) -> Misfit {
    (found.span, found.to_string(), found.hint.to_string())
}

impl Step {
    #[deprecated = "use point_v2, whose Diagnostic displays as the reason"]
    pub fn point(&self, device: &DeviceFile) -> Result<PointIndex, Misfit> {
        self.point_v2(device).map_err(misfit)
    }

    #[deprecated = "use value_v2"]
    pub fn value(
        &self,
        device: &DeviceFile,
        point: PointIndex,
        identity: &Identity,
    ) -> Result<Value, String> {
        self.value_v2(device, point, identity)
            .map_err(|error| error.to_string())
    }
}

impl Effect {
    #[deprecated = "use fields_v2, whose Diagnostic displays as the reason"]
    pub fn fields<'a>(&self, descriptor: &'a Descriptor) -> Result<&'a Fields, Misfit> {
        self.fields_v2(descriptor).map_err(misfit)
    }
}
