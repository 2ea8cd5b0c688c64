//! The standards by which MQTT hardware describes itself.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standard {
    HomeAssistant,
    Tasmota,
    Zigbee2Mqtt,
}

impl Standard {
    pub const ALL: [Standard; 3] = [Self::HomeAssistant, Self::Tasmota, Self::Zigbee2Mqtt];
    /// As `discover` names them, in the order of the variants.
    pub const NAMES: [&str; 3] = ["home-assistant", "tasmota", "zigbee2mqtt"];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}
