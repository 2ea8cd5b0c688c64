//! What other folders' tests need of device files.

use std::sync::Arc;

use super::{DeviceFile, Origin};
use crate::descriptors::{DESCRIPTOR_FILE, Descriptor, Descriptors};
use crate::files::sound_yaml;

/// A sound device file for `descriptor`. Both texts leave out their names.
pub fn sound_device(descriptor: &str, device: &str) -> Arc<DeviceFile> {
    let text = format!("descriptor: test\nversion: 1.0.0\n{descriptor}");
    let (node, mut faults) = sound_yaml(&text, &DESCRIPTOR_FILE);
    let mut descriptors = Descriptors::default();
    descriptors.insert(Descriptor::compile(&node, &mut faults).unwrap());

    let format = crate::protocols::all().device_format();
    let text = format!("device: test\ndescriptor: test\n{device}");
    let (node, mut faults) = sound_yaml(&text, format.shape);
    let sections = &format.sections;
    let file = DeviceFile::compile(&node, sections, &descriptors, Origin::Site, &mut faults);

    assert!(!faults.has_errors(), "{}", faults.render());
    Arc::new(file.unwrap())
}
