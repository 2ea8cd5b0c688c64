descriptor: twinbridge/battery
version: 1.0.0
title: Battery storage
description: Power and current are positive while it discharges. A limit counts only while it is enabled.
reported:
  stateOfCharge: {type: number, unit: "%", minimum: 0, maximum: 100}
  stateOfHealth: {type: number, unit: "%", optional: true}
  batteryState:
    type: string
    enum: ["off", empty, discharging, charging, full, holding, testing]
    optional: true
  batteryPower: {type: number, unit: W, optional: true}
  batteryVoltage: {type: number, unit: V, optional: true}
  batteryCurrent: {type: number, unit: A, optional: true}
  capacity: {type: number, unit: kWh, optional: true}
  storedEnergy: {type: number, unit: kWh, optional: true}
  maxChargePower: {type: number, unit: W, optional: true, description: What a limit in per cent refers to.}
  cycles: {type: integer, optional: true}
  cellVoltageMax: {type: number, unit: V, optional: true}
  cellVoltageMin: {type: number, unit: V, optional: true}
  batteryAlarms: {type: integer, optional: true, description: Bits; 0 is none.}
desired:
  reserve: {type: number, unit: "%", minimum: 0, maximum: 100, optional: true, title: Least charge to keep}
  chargeLimit: {type: number, unit: "%", minimum: -100, maximum: 100, optional: true}
  chargeLimitEnabled: {type: boolean, optional: true}
  dischargeLimit: {type: number, unit: "%", minimum: -100, maximum: 100, optional: true}
  dischargeLimitEnabled: {type: boolean, optional: true}
  gridCharging: {type: boolean, optional: true}
