device: generic/dsmr
descriptor: [twinbridge/energy-meter@1.0.0, twinbridge/utility-meter@1.0.0]
title: Smart meters with a P1 port (DSMR)
description: >-
  Dutch, Belgian, Nordic and other meters that send DSMR telegrams without encryption. Versions 4 and 5 use 115200 8N1;
  2.2 and 3 use 9600 7E1, and have no CRC. It is only listened to. What a meter does not tell is null.
sources:
  - github.com/ndokter/dsmr_parser test/example_telegrams.py
tried_on_hardware: false
serial:
  framing: dsmr
  # Before version 5, a meter speaks every ten seconds.
  timeout: 11s
  silence: 35s
  identify:
    expect: '^/(?s:.*?\n(?:0-0:96\.1\.[01]|1-0:96\.1\.0|1-0:0\.0\.0)\((?<serial>[0-9A-Za-z]+)\))?'
    vendor: Generic
    model: DSMR
  points:
    power: {obis: [1-0:1.7.0 - 1-0:2.7.0, 1-0:16.7.0, 1-0:1.7.0]}
    powerL1: {obis: [1-0:21.7.0 - 1-0:22.7.0, 1-0:36.7.0, 1-0:21.7.0]}
    powerL2: {obis: [1-0:41.7.0 - 1-0:42.7.0, 1-0:56.7.0, 1-0:41.7.0]}
    powerL3: {obis: [1-0:61.7.0 - 1-0:62.7.0, 1-0:76.7.0, 1-0:61.7.0]}
    voltageL1: {obis: 1-0:32.7.0}
    voltageL2: {obis: 1-0:52.7.0}
    voltageL3: {obis: 1-0:72.7.0}
    currentL1: {obis: 1-0:31.7.0}
    currentL2: {obis: 1-0:51.7.0}
    currentL3: {obis: 1-0:71.7.0}
    reactivePower: {obis: 1-0:3.7.0 - 1-0:4.7.0}
    frequency: {obis: 1-0:14.7.0}
    energyImport: {obis: [1-0:1.8.0, 1-0:1.8.1 + 1-0:1.8.2]}
    energyExport: {obis: [1-0:2.8.0, 1-0:2.8.1 + 1-0:2.8.2]}
    tariff: {obis: 0-0:96.14.0}
    energyImportT1: {obis: 1-0:1.8.1}
    energyImportT2: {obis: 1-0:1.8.2}
    energyExportT1: {obis: 1-0:2.8.1}
    energyExportT2: {obis: 1-0:2.8.2}
    demand: {obis: 1-0:1.4.0}
    peakDemand: {obis: 1-0:1.6.0}
    gas: {obis: [0-n:24.2.1, 0-n:24.2.3, 0-n:24.3.0], device_type: 3}
    water: {obis: 0-n:24.2.1, device_type: 7}
    heat: {obis: 0-n:24.2.1, device_type: 4}
samples:
  - name: Constructed, of version 5, while exporting
    frames:
      - |
        /ACM5METER

        1-3:0.2.8(50)
        0-0:96.1.1(4530303132)
        1-0:1.8.1(000120.100*kWh)
        1-0:1.8.2(000080.200*kWh)
        1-0:2.8.1(000001.000*kWh)
        1-0:2.8.2(000002.500*kWh)
        0-0:96.14.0(0002)
        1-0:1.7.0(00.000*kW)
        1-0:2.7.0(01.250*kW)
        1-0:32.7.0(231.4*V)
        0-2:24.1.0(003)
        0-2:24.2.1(250301120000W)(00417.035*m3)
        !96EA
    expect:
      identity: {vendor: Generic, model: DSMR, serial: E0012}
      values: {power: -1250, energyImport: 200.3, energyExport: 3.5, tariff: 2, voltageL1: 231.4, voltageL2: null, gas: 417.035}
  - name: Constructed, of version 2.2
    frames:
      - |
        /ACM5METER

        1-0:1.7.0(0000.42*kW)
        1-0:2.7.0(0000.00*kW)
        0-1:24.1.0(3)
        0-1:24.3.0(250301120000)(00)(60)(1)(0-1:24.2.1)(m3)
        (00098.760)
        !
    expect: {values: {power: 420, gas: 98.76, water: null}}
