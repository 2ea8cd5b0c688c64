device: generic/sml
descriptor: twinbridge/energy-meter@1.0.0
title: Smart meters with SML
description: >-
  German meters, through an infrared head at 9600 8N1. It is only listened to. Until its PIN is entered and its extended
  data set is switched on, a meter tells only whole kWh, and its power is null.
sources:
  - github.com/volkszaehler/libsml sml/src/sml_list.c
  - github.com/devZer0/libsml-testing
tried_on_hardware: false
serial:
  framing: sml
  timeout: 5s
  silence: 20s
  identify: {expect: '^/(?<serial>\w*)', vendor: Generic, model: SML}
  points:
    power: {obis: [1-0:16.7.0, 1-0:1.7.0 - 1-0:2.7.0, 1-0:1.7.0]}
    powerL1: {obis: [1-0:36.7.0, 1-0:21.7.0 - 1-0:22.7.0, 1-0:21.7.0]}
    powerL2: {obis: [1-0:56.7.0, 1-0:41.7.0 - 1-0:42.7.0, 1-0:41.7.0]}
    powerL3: {obis: [1-0:76.7.0, 1-0:61.7.0 - 1-0:62.7.0, 1-0:61.7.0]}
    voltageL1: {obis: 1-0:32.7.0}
    voltageL2: {obis: 1-0:52.7.0}
    voltageL3: {obis: 1-0:72.7.0}
    currentL1: {obis: 1-0:31.7.0}
    currentL2: {obis: 1-0:51.7.0}
    currentL3: {obis: 1-0:71.7.0}
    frequency: {obis: 1-0:14.7.0}
    energyImport: {obis: [1-0:1.8.0, 1-0:1.8.1 + 1-0:1.8.2, 1-0:1.8.1]}
    energyExport: {obis: [1-0:2.8.0, 1-0:2.8.1 + 1-0:2.8.2, 1-0:2.8.1]}
samples:
  - name: Constructed, while exporting
    frames:
      - >-
        1B1B1B1B 01010101 76020162 00620072 63070177 010B0A01 41434D00 00BC614E 01017277 07010001
        0800FF01 01621E52 FF550275 30870177 07010010 0700FF01 01621B52 0055FFFF FEA20101 0163EEAE
        00000000 1B1B1B1B 1A030481
    expect:
      identity: {vendor: Generic, model: SML, serial: 1ACM0012345678}
      values: {energyImport: 4123.4567, power: -350, energyExport: null}
