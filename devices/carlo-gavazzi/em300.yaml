device: carlo-gavazzi/em300
descriptor: twinbridge/energy-meter@1.0.0
title: Carlo Gavazzi EM300 and ET300 series
description: >-
  Three-phase meters such as the EM340 and ET340. 9600 baud by default. Power has a sign only in measurement mode B,
  which is set on the meter.
sources:
  - github.com/volkszaehler/mbmd meters/rs485/carlogavazzi-ex3x0.go
  - github.com/victronenergy/dbus-cgwacs software/src/ac_sensor.cpp
  - github.com/victronenergy/dbus-cgwacs software/src/ac_sensor_updater.cpp
tried_on_hardware: false
modbus:
  max_block: 20
  order: cdab
  identify:
    vendor: Carlo Gavazzi
    model: EM300
    serial: {holding: 0x5000, type: string, length: 7}
    checks:
      # This is the model's code only when it is read alone.
      - {holding: 0x000B, alone: true, expect: {at_least: 330, at_most: 345, not: 338}}
      # The serial number starts with three digits or capitals, each perhaps after a NUL.
      - {holding: 0x5000, type: hex, length: 7, expect: {regex: '^((00)?[345][0-9A-F]){3}'}}
  points:
    voltageL1: {holding: 0x0000, type: i32, scale: 0.1}
    voltageL2: {holding: 0x0002, type: i32, scale: 0.1}
    voltageL3: {holding: 0x0004, type: i32, scale: 0.1}
    currentL1: {holding: 0x000C, type: i32, scale: 0.001}
    currentL2: {holding: 0x000E, type: i32, scale: 0.001}
    currentL3: {holding: 0x0010, type: i32, scale: 0.001}
    powerL1: {holding: 0x0012, type: i32, scale: 0.1}
    powerL2: {holding: 0x0014, type: i32, scale: 0.1}
    powerL3: {holding: 0x0016, type: i32, scale: 0.1}
    power: {holding: 0x0028, type: i32, scale: 0.1}
    powerFactor: {holding: 0x0031, type: i16, scale: 0.001}
    frequency: {holding: 0x0033, type: u16, scale: 0.1, missing: 0xFFFF}
    energyImport: {holding: 0x0034, type: i32, scale: 0.1}
    energyExport: {holding: 0x004E, type: i32, scale: 0.1}
samples:
  - name: Constructed from the register map
    holding:
      0x0000: [0x08FD, 0, 0x0908, 0, 0x08F5, 0]
      0x000B: [0x0155, 0x1978, 0, 0x087A, 0, 0x0406, 0, 0x3A98, 0, 0xEC73, 0xFFFF]
      0x0016: [0x092E, 0]
      0x0028: [0xCFC7, 0xFFFF]
      0x0031: [0x03B6]
      0x0033: [0x01F3, 0xE240, 0x0001]
      0x004E: [0x0315, 0]
      0x5000: [0x4258, 0x3132, 0x3334, 0x3536, 0x3730, 0x3031, 0x4100]
    expect:
      identity: {vendor: Carlo Gavazzi, model: EM300, serial: BX1234567001A}
      values:
        voltageL1: 230.1
        voltageL2: 231.2
        voltageL3: 229.3
        currentL1: 6.52
        currentL2: 2.17
        currentL3: 1.03
        powerL1: 1500
        powerL2: -500.5
        powerL3: 235
        power: -1234.5
        powerFactor: 0.95
        frequency: 49.9
        energyImport: 12345.6
        energyExport: 78.9
