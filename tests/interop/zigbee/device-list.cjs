// Prints a device list as Zigbee2MQTT would, with one device for each definition of the package.
const { prepareDefinition } = require("zigbee-herdsman-converters");
const definitions = require("zigbee-herdsman-converters/devices/index").default;

const devices = definitions.map(prepareDefinition).map((definition, index) => {
  const { vendor, model, description, exposes, options } = definition;

  return {
    ieee_address: `0x${index.toString(16).padStart(16, "0")}`,
    friendly_name: `device ${index}`,
    type: "Router",
    definition: {
      vendor,
      model,
      description,
      // Some depend on the device, and give all that they may have for a dummy.
      exposes: typeof exposes === "function" ? exposes({ isDummyDevice: true }, {}) : exposes,
      options,
    },
  };
});

process.stdout.write(JSON.stringify(devices));
