device: mettler-toledo/mt-sics
descriptor: twinbridge/scale@1.0.0
title: Mettler Toledo scales with MT-SICS
description: >-
  Balances and scales that speak MT-SICS, usually at 9600 8N1. The weight is converted from the unit shown; one that
  is no fixed mass, such as pieces, is an error. Tare and zero wait for a stable load.
sources:
  - github.com/Atlantis-Software/mt-sics README.md
  - github.com/Atlantis-Software/mt-sics lib/constants.js
  - github.com/instrumentkit/InstrumentKit src/instruments/mettler_toledo/mt_sics.py
tried_on_hardware: false
serial:
  framing: {delimiter: "\r\n"}
  error: '^(E[STL]|[A-Z0-9]+ [IL+-]) *$'
  identify:
    - {send: I2, expect: '^I2 A " *(?<model>[!#-~]+)', vendor: Mettler Toledo}
    - {send: I3, expect: '^I3 A " *(?<version>[!#-~]+)', optional: true}
    - {send: I4, expect: '^I4 A "(?<serial>[ !#-~]*)"', optional: true}
  poll: 500ms
  points:
    weight:
      send: SI
      # "S +" and "S -" are overload and underload, and leave the value empty.
      expect: '^S (?:[SD] +(?<value>(?<minus>-?) *[0-9.]+)(?::(?<ounces>[0-9.]+))? +(?<unit>\S+)|[+-])'
      formula: >-
        if raw.unit == "lb:oz" {
        (raw.value + parse_float(raw.minus + raw.ounces) / 16.0) * 0.45359237
        } else if raw.ounces == () {
        raw.value * #{kg: 1.0, g: 1e-3, mg: 1e-6, ug: 1e-9, "µg": 1e-9, t: 1e3, ct: 2e-4, lb: 0.45359237,
        oz: 0.028349523125, ozt: 0.0311034768, dwt: 0.00155517384, GN: 0.00006479891}[raw.unit]
        }
    stable: {send: SI, expect: '^S (?<value>[SD+-])', enum: {S: true, D: false, "+": false, "-": false}}
  actions:
    tare: {send: T, expect: '^T [SA]', timeout: 5s}
    zero: {send: Z, expect: '^Z A', timeout: 5s}
samples:
  - name: Constructed, stable in grams
    frames:
      - {send: I2, reply: I2 A "MS6002S 6200.00 g"}
      - {send: I3, reply: I3 A "1.05 1.1.1.17.7"}
      - {send: I4, reply: I4 A "0123456789"}
      - {send: SI, reply: S S     100.50 g}
    expect:
      identity: {vendor: Mettler Toledo, model: MS6002S, version: "1.05", serial: "0123456789"}
      values: {weight: 0.1005, stable: true}
  - name: Constructed, moving in pounds
    frames: [{send: SI, reply: S D         -2 lb}]
    expect: {values: {weight: -0.90718474, stable: false}}
  - name: Constructed, in pounds and ounces
    frames: [{send: SI, reply: "S S  3:04.00 lb:oz"}]
    expect: {values: {weight: 1.4741752025}}
  - name: Constructed, less than a pound below zero
    frames: [{send: SI, reply: "S S -0:08.00 lb:oz"}]
    expect: {values: {weight: -0.226796185}}
  - name: Constructed, overloaded
    frames: [{send: SI, reply: S +}]
    expect: {values: {weight: null, stable: false}}
