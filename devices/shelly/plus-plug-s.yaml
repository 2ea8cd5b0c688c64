device: shelly/plus-plug-s
descriptor: twinbridge/relay@1.0.0
title: Shelly Plus Plug
description: >-
  Metered plug: the Plug S, its Gen3, and the UK, IT and US plugs.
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
    model: {json: model, expect: [SNPL-00112EU, SNPL-10112EU, SNPL-00112UK, SNPL-00110IT, SNPL-00116US, S3PL-00112EU]}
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
    power1: {topic: *switch0, dialect: *shelly, json: apower}
    energy1: {topic: *switch0, dialect: *shelly, json: aenergy.total, scale: 0.001}
    voltage1: {topic: *switch0, dialect: *shelly, json: voltage}
    current1: {topic: *switch0, dialect: *shelly, json: current}
    temperature: {topic: *switch0, dialect: *shelly, json: temperature.tC}
samples:
  - name: Constructed after published messages
    messages:
      - topic: twinbridge/shellyplusplugs-aabbccddeeff/info/rpc
        payload:
          id: 1
          result: {"id": "shellyplusplugs-aabbccddeeff", "mac": "AABBCCDDEEFF", "model": "SNPL-00112EU", "gen": 2, "ver": "1.1.0"}
      - topic: twinbridge/shellyplusplugs-aabbccddeeff/status/rpc
        payload:
          id: 1
          result:
            "switch:0":
              output: true
              apower: 2.7
              voltage: 227.9
              current: 0.121
              aenergy: {total: 7258.589}
              temperature: {tC: 32.1}
      - topic: shellyplusplugs-aabbccddeeff/events/rpc
        payload:
          method: NotifyStatus
          params:
            "switch:0": {id: 0, output: false}
    expect:
      identity: {vendor: Shelly, model: SNPL-00112EU, version: 1.1.0, serial: AABBCCDDEEFF}
      values: {relay1: false, power1: 2.7, energy1: 7.258589, voltage1: 227.9, current1: 0.121, temperature: 32.1}
