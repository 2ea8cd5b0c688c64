//! The device file by which a device is routed.

use std::ops::Deref;
use std::sync::Arc;

use crate::devices::{DeviceFile, PointIndex};
use crate::protocols::mqtt::device::MqttDevice;

/// A device file that has an `mqtt` section, and stands for that section.
#[derive(Clone)]
pub struct MqttFile(Arc<DeviceFile>);

impl MqttFile {
    pub fn new(file: Arc<DeviceFile>) -> Option<Self> {
        file.section::<MqttDevice>()?;
        Some(Self(file))
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The index that its point has in another file, by its name.
    pub fn point_in(&self, point: PointIndex, other: &Self) -> Option<PointIndex> {
        let (name, _) = self.0.points.get_index(point)?;
        other.0.points.get_index_of(name)
    }

    pub fn is_generated(&self) -> bool {
        self.0.definition.is_some()
    }
}

impl Deref for MqttFile {
    type Target = MqttDevice;

    fn deref(&self) -> &MqttDevice {
        self.0.section().expect("`new` has found the section")
    }
}
