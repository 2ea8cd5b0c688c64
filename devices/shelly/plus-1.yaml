device: shelly/plus-1
descriptor: twinbridge/relay@1.0.0
title: Shelly Plus 1
description: >-
  One relay; also the Plus 1 Mini and the 1 Gen3.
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
    model: {json: model, expect: [SNSW-001X16EU, SNSW-001X15UL, SNSW-001X8EU, S3SW-001X16EU]}
    version: {json: ver}
    serial: {json: mac}
    hostname: {json: id}
    checks:
      - {json: gen, expect: {at_least: 2}}
  availability: {topic: "{address}/online", online: "true", offline: "false"}
  poll: 30s
  points:
    relay1:
      topic: &switch0
        - "{address}/status/switch:0"
        - {topic: "{address}/events/rpc", root: "params.switch:0"}
        - {topic: "twinbridge/{address}/status/rpc", root: "result.switch:0"}
      dialect: &shelly {name: shelly}
      json: output
      read:
        topic: "{address}/rpc"
        payload: {id: 1, src: "twinbridge/{address}/status", method: Shelly.GetStatus}
      access: read_write
      once: true
      write:
        topic: "{address}/rpc"
        payload: {id: "{request}", src: "twinbridge/{address}/set", method: Switch.Set, params: {id: 0, "on": "{value}"}}
        reply: {topic: "twinbridge/{address}/set/rpc"}
    temperature: {topic: *switch0, dialect: *shelly, json: temperature.tC}
samples:
  - name: Constructed after published messages
    messages:
      - topic: twinbridge/shellyplus1-aabbccddeeff/info/rpc
        payload:
          id: 1
          result: {"id": "shellyplus1-aabbccddeeff", "mac": "AABBCCDDEEFF", "model": "SNSW-001X16EU", "gen": 2, "ver": "1.1.0"}
      - topic: twinbridge/shellyplus1-aabbccddeeff/status/rpc
        payload:
          id: 1
          result:
            "switch:0": {output: true, temperature: {tC: 37.8}}
      - topic: shellyplus1-aabbccddeeff/events/rpc
        payload:
          method: NotifyStatus
          params:
            "switch:0": {id: 0, output: false}
    expect:
      identity: {vendor: Shelly, model: SNSW-001X16EU, version: 1.1.0, serial: AABBCCDDEEFF}
      values: {relay1: false, temperature: 37.8}
