device: chirpstack/sensor
descriptor: twinbridge/lorawan-device@1.0.0
title: LoRaWAN device on ChirpStack
description: Any device of ChirpStack 4, by its MQTT integration with JSON. It is found with its next uplink.
sources:
  - docs.rs/chirpstack_api proto/chirpstack/integration/integration.proto
  - github.com/chirpstack/chirpstack chirpstack/src/integration
tried_on_hardware: false
parameters:
  silence: {type: string, default: 25h, description: The device is offline after this long without an uplink.}
mqtt:
  identify:
    topic: &up "application/+/device/{address}/event/up"
    vendor: ChirpStack
    model: {json: deviceInfo.deviceProfileName}
    serial: {json: deviceInfo.devEui, expect: {glob: "*"}}
    hostname: {json: deviceInfo.deviceName}
  availability: {timeout: "{parameters.silence}", sleeps: true}
  repeats: {topic: *up, by: [devAddr, fCnt, data]}
  points:
    values: {topic: {topic: *up, root: object, decoded_from: data}}
    data: {topic: *up, json: data, default: ""}
    port: {topic: *up, json: fPort, default: 0}
    counter: {topic: *up, json: fCnt, default: 0}
    rssi: {topic: *up, json: "rxInfo[0].rssi", default: null}
    snr: {topic: {topic: *up, root: "rxInfo[0]"}, json: snr, default: 0}
    application: {topic: *up, json: deviceInfo.applicationId}
  events:
    uplink:
      topic: *up
      json: deviceInfo.devEui
      payload:
        port: {json: fPort, default: 0}
        counter: {json: fCnt, default: 0}
        data: {json: data}
        values: {json: object}
    joined: {topic: "application/+/device/{address}/event/join", json: devAddr}
samples:
  - name: Constructed after the definitions. A zero may be left out
    messages:
      - topic: application/5f0c1d52-7b1e-4c53-9a46-0d3f6e2b8a17/device/70b3d57ed0001a2b/event/up
        payload:
          deviceInfo: {devEui: 70b3d57ed0001a2b, deviceName: Cellar, deviceProfileName: Probe}
          fPort: 2
          data: AH0=
          object: {temperature: 12.5}
          rxInfo: [{rssi: -97}]
    expect:
      identity: {vendor: ChirpStack, model: Probe, serial: 70b3d57ed0001a2b, hostname: Cellar}
      values: {values: {temperature: 12.5}, data: AH0=, port: 2, counter: 0, rssi: -97, snr: 0}
