device: shelly/plus-ht
descriptor: twinbridge/climate-sensor@1.0.0
title: Shelly Plus H&T
description: >-
  Temperature and humidity sensor; also the Gen3. It sleeps between reports, so it is found when it next wakes, and is
  offline only after a day of silence.
  It is for a topic prefix without a slash. Any other Shelly is served by the standard "shelly".
sources:
  - github.com/home-assistant-libs/aioshelly aioshelly/const.py
  - github.com/home-assistant-libs/aioshelly fixtures
  - github.com/bieniu/ha-shellies-discovery-gen2 python_scripts/shellies_discovery_gen2.py
  - shelly-api-docs.shelly.cloud gen2/General/Notifications
tried_on_hardware: false
mqtt:
  identify:
    topic: ["{address}/announce", {topic: "twinbridge/{address}/info/rpc", root: result}]
    address: {expect: {not: shellies}, ask: {glob: "shelly*"}}
    request:
      - {topic: "{address}/rpc", payload: {id: 1, src: "twinbridge/{address}/info", method: Shelly.GetDeviceInfo}}
      - {topic: "{address}/command", payload: announce}
    vendor: Shelly
    model: {json: model, expect: [SNSN-0013A, S3SN-0U12A]}
    version: {json: ver}
    serial: {json: mac}
    hostname: {json: id}
    checks:
      - {json: gen, expect: {at_least: 2}}
  availability: {topic: "{address}/online", online: "true", offline: [], timeout: 24h, sleeps: true}
  points:
    temperature:
      topic: &temperature0
        - "{address}/status/temperature:0"
        - {topic: "{address}/events/rpc", root: "params.temperature:0"}
        - {topic: "twinbridge/{address}/status/rpc", root: "result.temperature:0"}
      dialect: &shelly {name: shelly}
      json: tC
      read:
        topic: "{address}/rpc"
        payload: {id: 1, src: "twinbridge/{address}/status", method: Shelly.GetStatus}
    humidity:
      topic: &humidity0
        - "{address}/status/humidity:0"
        - {topic: "{address}/events/rpc", root: "params.humidity:0"}
        - {topic: "twinbridge/{address}/status/rpc", root: "result.humidity:0"}
      dialect: *shelly
      json: rh
    battery:
      topic: &devicepower0
        - "{address}/status/devicepower:0"
        - {topic: "{address}/events/rpc", root: "params.devicepower:0"}
        - {topic: "twinbridge/{address}/status/rpc", root: "result.devicepower:0"}
      dialect: *shelly
      json: battery.percent
samples:
  - name: Constructed after published messages
    messages:
      - topic: twinbridge/shellyplusht-aabbccddeeff/info/rpc
        payload:
          id: 1
          result: {"id": "shellyplusht-aabbccddeeff", "mac": "AABBCCDDEEFF", "model": "SNSN-0013A", "gen": 2, "ver": "1.1.0"}
      - topic: shellyplusht-aabbccddeeff/events/rpc
        payload:
          method: NotifyFullStatus
          params:
            "temperature:0": {tC: 19.9}
            "humidity:0": {rh: 58.9}
            "devicepower:0": {battery: {percent: 97}}
    expect:
      identity: {vendor: Shelly, model: SNSN-0013A, version: 1.1.0, serial: AABBCCDDEEFF}
      values: {temperature: 19.9, humidity: 58.9, battery: 97}
