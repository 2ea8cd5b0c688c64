descriptor: twinbridge/inverter-control
version: 1.0.0
title: An inverter's status and controls
description: A limit or a setpoint counts only while it is enabled.
reported:
  gridConnected: {type: boolean, optional: true}
  availablePower: {type: number, unit: W, optional: true}
  insulationResistance: {type: number, unit: Ω, optional: true}
  activeControls: {type: integer, optional: true, description: The bits of SunSpec's StActCtl.}
desired:
  connected: {type: boolean, optional: true, title: Connect to the grid}
  powerLimit: {type: number, unit: "%", minimum: 0, maximum: 100, optional: true}
  powerLimitEnabled: {type: boolean, optional: true}
  powerLimitTimeout:
    type: integer
    unit: s
    minimum: 0
    optional: true
    description: The inverter lifts the limit after so long. 0 is never.
  powerFactorSetpoint: {type: number, minimum: -1, maximum: 1, optional: true}
  powerFactorEnabled: {type: boolean, optional: true}
  powerSetpoint: {type: number, unit: W, optional: true}
  powerSetpointInWatts: {type: boolean, optional: true, description: Otherwise powerSetpoint has no effect.}
  powerSetpointEnabled: {type: boolean, optional: true}
