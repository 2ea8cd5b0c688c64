device: huawei/sun2000
descriptor: twinbridge/inverter@1.0.0
title: Huawei SUN2000
description: >-
  Solar inverter, on TCP or at 9600 baud; its unit may be 0. It is slow: give the link a timeout of several seconds.
  It may not answer in the first second of a connection.
sources:
  - github.com/wlcrs/huawei-solar-lib src/huawei_solar/registers.py
  - github.com/wlcrs/huawei-solar-lib src/huawei_solar/huawei_solar.py
  - github.com/evcc-io/evcc templates/definition/meter/huawei-sun2000-inverter.yaml
tried_on_hardware: false
modbus:
  poll: 10s
  max_block: 64
  identify:
    vendor: Huawei
    model: {holding: 30000, type: string, length: 15, expect: {glob: "SUN2000*"}}
    serial: {holding: 30015, type: string, length: 10}
  points:
    dcPower: {holding: 32064, type: i32, missing: 0x7FFFFFFF}
    voltageL1: {holding: 32069, type: u16, scale: 0.1, missing: 0xFFFF}
    voltageL2: {holding: 32070, type: u16, scale: 0.1, missing: 0xFFFF}
    voltageL3: {holding: 32071, type: u16, scale: 0.1, missing: 0xFFFF}
    currentL1: {holding: 32072, type: i32, scale: 0.001, missing: 0x7FFFFFFF}
    currentL2: {holding: 32074, type: i32, scale: 0.001, missing: 0x7FFFFFFF}
    currentL3: {holding: 32076, type: i32, scale: 0.001, missing: 0x7FFFFFFF}
    power: {holding: 32080, type: i32, missing: 0x7FFFFFFF}
    reactivePower: {holding: 32082, type: i32, missing: 0x7FFFFFFF}
    powerFactor: {holding: 32084, type: i16, scale: 0.001, missing: 0x7FFF}
    frequency: {holding: 32085, type: u16, scale: 0.01, missing: 0xFFFF}
    temperature: {holding: 32087, type: i16, scale: 0.1, missing: 0x7FFF}
    energy: {holding: 32106, type: u32, scale: 0.01, missing: 0xFFFFFFFF}
    state:
      holding: 32089
      missing: 0xFFFF
      enum:
        0x0000: standby
        0x0001: standby
        0x0002: standby
        0x0003: standby
        0x0100: starting
        0x0200: running
        0x0201: throttled
        0x0202: throttled
        0x0203: running
        0x0300: fault
        0x0301: "off"
        0x0302: "off"
        0x0303: "off"
        0x0304: "off"
        0x0305: "off"
        0x0306: "off"
        0x0307: "off"
        0x0308: "off"
        0x030C: "off"
        0x0401: running
        0x0402: running
        0x0403: running
        0x0404: running
        0x0405: running
        0xA000: standby
samples:
  - name: Constructed from the register map
    holding:
      30000: [0x5355, 0x4E32, 0x3030, 0x302D, 0x334B, 0x544C, 0x2D4C, 0x3100, 0, 0, 0, 0, 0, 0, 0]
      30015: [0x4856, 0x3231, 0x3530, 0x3031, 0x3233, 0x3435, 0, 0, 0, 0]
      32064: [0, 0x050A]
      32069: [0x08FD, 0x0908, 0x08F5, 0, 0x1978, 0, 0x087A, 0, 0x0406]
      32080: [0, 0x04D2, 0xFFFF, 0xFF06, 0x03B6, 0x137E]
      32087: [0x019F]
      32106: [0, 0x50FE]
    expect:
      identity: {vendor: Huawei, model: SUN2000-3KTL-L1, serial: HV2150012345}
      values:
        dcPower: 1290
        voltageL1: 230.1
        voltageL2: 231.2
        voltageL3: 229.3
        currentL1: 6.52
        currentL2: 2.17
        currentL3: 1.03
        power: 1234
        reactivePower: -250
        powerFactor: 0.95
        frequency: 49.9
        temperature: 41.5
        energy: 207.34
  - name: Constructed, with its power limited
    holding: {32089: 0x0201}
    expect: {values: {state: throttled}}
  - name: Constructed, at night, when each type has its highest number for "no value"
    holding:
      32064: [0x7FFF, 0xFFFF]
      32069: [0xFFFF, 0xFFFF, 0xFFFF, 0x7FFF, 0xFFFF, 0x7FFF, 0xFFFF, 0x7FFF, 0xFFFF]
      32080: [0x7FFF, 0xFFFF, 0x7FFF, 0xFFFF, 0x7FFF, 0xFFFF, 0, 0x7FFF, 0, 0xFFFF]
      32106: [0xFFFF, 0xFFFF]
    expect:
      values:
        dcPower: null
        voltageL1: null
        voltageL2: null
        voltageL3: null
        currentL1: null
        currentL2: null
        currentL3: null
        power: null
        reactivePower: null
        powerFactor: null
        frequency: null
        temperature: null
        state: null
        energy: null
