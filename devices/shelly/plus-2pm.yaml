device: shelly/plus-2pm
descriptor: twinbridge/relay@1.0.0
title: Shelly Plus 2PM
description: >-
  Two metered relays; also the Gen3. It is not for one that is set up to drive a cover.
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
    model: {json: model, expect: [SNSW-002P16EU, SNSW-102P16EU, SNSW-002P15UL, S3SW-002P16EU]}
    version: {json: ver}
    serial: {json: mac}
    hostname: {json: id}
    checks:
      - {json: gen, expect: {at_least: 2}}
      - {json: profile, default: switch, expect: {not: cover}}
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
      read: &status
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
    relay2:
      topic: &switch1
        - "{address}/status/switch:1"
        - {topic: "{address}/events/rpc", root: "params.switch:1"}
        - {topic: "twinbridge/{address}/status/rpc", root: "result.switch:1"}
      dialect: *shelly
      json: output
      read: *status
      access: read_write
      once: true
      write:
        topic: "{address}/rpc"
        payload: {id: "{request}", src: "twinbridge/{address}/set", method: Switch.Set, params: {id: 1, "on": "{value}"}}
        reply: {topic: "twinbridge/{address}/set/rpc"}
    power2: {topic: *switch1, dialect: *shelly, json: apower}
    energy2: {topic: *switch1, dialect: *shelly, json: aenergy.total, scale: 0.001}
    voltage2: {topic: *switch1, dialect: *shelly, json: voltage}
    current2: {topic: *switch1, dialect: *shelly, json: current}
    temperature: {topic: *switch0, dialect: *shelly, json: temperature.tC}
samples:
  - name: Constructed after published messages
    messages:
      - topic: twinbridge/shellyplus2pm-aabbccddeeff/info/rpc
        payload:
          id: 1
          result: {"id": "shellyplus2pm-aabbccddeeff", "mac": "AABBCCDDEEFF", "model": "SNSW-002P16EU", "gen": 2, "ver": "1.1.0"}
      - topic: twinbridge/shellyplus2pm-aabbccddeeff/status/rpc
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
            "switch:1": {output: true, apower: 60.5, aenergy: {total: 1500}}
      - topic: shellyplus2pm-aabbccddeeff/events/rpc
        payload:
          method: NotifyStatus
          params:
            "switch:0": {id: 0, output: false}
    expect:
      identity: {vendor: Shelly, model: SNSW-002P16EU, version: 1.1.0, serial: AABBCCDDEEFF}
      values:
        relay1: false
        power1: 2.7
        energy1: 7.258589
        voltage1: 227.9
        current1: 0.121
        temperature: 32.1
        relay2: true
        power2: 60.5
        energy2: 1.5
