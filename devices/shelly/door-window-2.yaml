device: shelly/door-window-2
descriptor: twinbridge/door@1.0.0
title: Shelly Door/Window 2
description: >-
  Battery contact of the first generation; also the first Door/Window. It sleeps, and is found when it next
  announces itself. It is for the default topic prefix. Any other Shelly is served by the standard "shelly".
sources:
  - github.com/bieniu/ha-shellies-discovery python_scripts/shellies_discovery.py
  - github.com/home-assistant-libs/aioshelly aioshelly/const.py
tried_on_hardware: false
mqtt:
  identify:
    topic: shellies/announce
    address: {json: id, expect: {glob: "shellydw*"}}
    vendor: Shelly
    model: {json: model, expect: [SHDW-1, SHDW-2]}
    version: {json: fw_ver}
    serial: {json: mac}
    hostname: {json: id}
  availability: {timeout: 49h, sleeps: true}
  points:
    open: {topic: "shellies/{address}/sensor/state", enum: {open: true, close: false}}
    battery: {topic: "shellies/{address}/sensor/battery"}
samples:
  - name: Constructed
    messages:
      - {topic: shellies/announce, payload: {id: shellydw2-DDEEFF, model: SHDW-2, mac: AABBCCDDEEFF}}
      - {topic: shellies/shellydw2-DDEEFF/sensor/state, payload: close}
      - {topic: shellies/shellydw2-DDEEFF/sensor/battery, payload: "87"}
    expect:
      identity: {vendor: Shelly, model: SHDW-2, serial: AABBCCDDEEFF}
      values: {open: false, battery: 87}
