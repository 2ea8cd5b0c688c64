//! The fields of an identity, which are also keys of rules and device files.

use crate::files::{Key, KeyName, KeySpec, Shape};

/// It names a key too, as in `node.at(Field::Vendor)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    Vendor,
    Model,
    Version,
    Serial,
    Hostname,
    Link,
    Host,
    Address,
    /// The USB vendor and product ids of a serial port.
    Usb,
    /// The standard by which the hardware describes itself.
    Discovery,
}

impl Field {
    pub const COUNT: usize = 10;

    pub const ALL: [Field; Self::COUNT] = [
        Self::Vendor,
        Self::Model,
        Self::Version,
        Self::Serial,
        Self::Hostname,
        Self::Link,
        Self::Host,
        Self::Address,
        Self::Usb,
        Self::Discovery,
    ];

    /// The fields that the hardware tells of itself.
    pub const TOLD: [Field; 5] = [
        Self::Vendor,
        Self::Model,
        Self::Version,
        Self::Serial,
        Self::Hostname,
    ];

    /// In the order of [`Self::ALL`].
    pub const NAMES: [&str; Self::COUNT] = [
        "vendor",
        "model",
        "version",
        "serial",
        "hostname",
        "link",
        "host",
        "address",
        "usb",
        "discovery",
    ];

    pub const fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    pub fn named(name: &str) -> Option<Field> {
        Self::ALL.into_iter().find(|field| field.name() == name)
    }

    /// The field as a key of a file. Its shape and help depend on what that file does with it.
    pub const fn key(self, shape: &'static Shape, help: &'static str) -> KeySpec {
        Key::nested(self.name(), shape, help).spec()
    }

    /// A key of this `shape` for each field.
    pub const fn keys(shape: &'static Shape) -> [KeySpec; Self::COUNT] {
        [
            Self::Vendor.key(shape, "The vendor."),
            Self::Model.key(shape, "The model."),
            Self::Version.key(shape, "The firmware version."),
            Self::Serial.key(shape, "The serial number."),
            Self::Hostname.key(shape, "The name that the device has for itself."),
            Self::Link.key(shape, "The name of the link."),
            Self::Host.key(shape, "The Modbus server, as host:port."),
            Self::Address.key(
                shape,
                "The Modbus unit, the {address} of an MQTT topic, or the serial path.",
            ),
            Self::Usb.key(
                shape,
                "The USB vendor and product ids of a serial port, such as 0403:6001.",
            ),
            Self::Discovery.key(
                shape,
                "The standard that found it: sunspec, home-assistant, shelly, tasmota or zigbee2mqtt.",
            ),
        ]
    }
}

impl KeyName for Field {
    fn key_name(&self) -> &str {
        self.name()
    }
}
