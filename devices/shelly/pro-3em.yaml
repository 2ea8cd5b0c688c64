device: shelly/pro-3em
descriptor: twinbridge/energy-meter@1.0.0
title: Shelly Pro 3EM
description: >-
  Three-phase meter in its triphase profile.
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
    model: {json: model, expect: [SPEM-003CEBEU, SPEM-003CEBEU63, SPEM-003CEBEU120, SPEM-003CEBEU400]}
    version: {json: ver}
    serial: {json: mac}
    hostname: {json: id}
    checks:
      - {json: gen, expect: {at_least: 2}}
      - {json: profile, expect: triphase}
  availability: {topic: "{address}/online", online: "true", offline: "false"}
  poll: 30s
  points:
    power:
      topic: &em0
        - "{address}/status/em:0"
        - {topic: "{address}/events/rpc", root: "params.em:0"}
        - {topic: "twinbridge/{address}/status/rpc", root: "result.em:0"}
      dialect: &shelly {name: shelly}
      json: total_act_power
      read:
        topic: "{address}/rpc"
        payload: {id: 1, src: "twinbridge/{address}/status", method: Shelly.GetStatus}
    apparentPower: {topic: *em0, dialect: *shelly, json: total_aprt_power}
    frequency: {topic: *em0, dialect: *shelly, json: a_freq}
    powerL1: {topic: *em0, dialect: *shelly, json: a_act_power}
    powerL2: {topic: *em0, dialect: *shelly, json: b_act_power}
    powerL3: {topic: *em0, dialect: *shelly, json: c_act_power}
    voltageL1: {topic: *em0, dialect: *shelly, json: a_voltage}
    voltageL2: {topic: *em0, dialect: *shelly, json: b_voltage}
    voltageL3: {topic: *em0, dialect: *shelly, json: c_voltage}
    currentL1: {topic: *em0, dialect: *shelly, json: a_current}
    currentL2: {topic: *em0, dialect: *shelly, json: b_current}
    currentL3: {topic: *em0, dialect: *shelly, json: c_current}
    energyImport:
      topic: &emdata0
        - "{address}/status/emdata:0"
        - {topic: "{address}/events/rpc", root: "params.emdata:0"}
        - {topic: "twinbridge/{address}/status/rpc", root: "result.emdata:0"}
      dialect: *shelly
      json: total_act
      scale: 0.001
    energyExport: {topic: *emdata0, dialect: *shelly, json: total_act_ret, scale: 0.001}
samples:
  - name: Constructed after published messages
    messages:
      - topic: twinbridge/shellypro3em-aabbccddeeff/info/rpc
        payload:
          id: 1
          result: {"id": "shellypro3em-aabbccddeeff", "mac": "AABBCCDDEEFF", "model": "SPEM-003CEBEU", "gen": 2, "ver": "1.1.0", "profile": "triphase"}
      - topic: twinbridge/shellypro3em-aabbccddeeff/status/rpc
        payload:
          id: 1
          result:
            "em:0":
              total_act_power: 558.965
              total_aprt_power: 882.413
              a_freq: 50.0
              a_act_power: 375.5
              b_act_power: 170.8
              c_act_power: 12.7
              a_voltage: 229.0
              b_voltage: 229.0
              c_voltage: 229.2
              a_current: 2.392
              b_current: 1.037
              c_current: 0.428
            "emdata:0": {total_act: 2589773.39, total_act_ret: 1026.61}
    expect:
      identity: {vendor: Shelly, model: SPEM-003CEBEU, version: 1.1.0, serial: AABBCCDDEEFF}
      values:
        power: 558.965
        apparentPower: 882.413
        frequency: 50.0
        powerL1: 375.5
        powerL2: 170.8
        powerL3: 12.7
        voltageL1: 229.0
        voltageL2: 229.0
        voltageL3: 229.2
        currentL1: 2.392
        currentL2: 1.037
        currentL3: 0.428
        energyImport: 2589.77339
        energyExport: 1.02661
