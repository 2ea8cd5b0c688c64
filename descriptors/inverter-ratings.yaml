descriptor: twinbridge/inverter-ratings
version: 1.0.0
title: An inverter's ratings and settings
description: What it is built for, what it is set to, and when it joins the grid.
reported:
  ratedPower: {type: number, unit: W, optional: true}
  ratedApparentPower: {type: number, unit: VA, optional: true}
  ratedReactivePower: {type: number, unit: var, optional: true}
  ratedCurrent: {type: number, unit: A, optional: true}
  ratedChargePower: {type: number, unit: W, optional: true}
  ratedDischargePower: {type: number, unit: W, optional: true}
  maxPower: {type: number, unit: W, optional: true, description: What a limit in per cent refers to.}
  maxApparentPower: {type: number, unit: VA, optional: true}
  nominalVoltage: {type: number, unit: V, optional: true}
  maxVoltage: {type: number, unit: V, optional: true}
  minVoltage: {type: number, unit: V, optional: true}
  nominalFrequency: {type: number, unit: Hz, optional: true}
  servicePermitted: {type: boolean, optional: true, title: May enter service}
  serviceMaxVoltage: {type: number, unit: "%", optional: true}
  serviceMinVoltage: {type: number, unit: "%", optional: true}
  serviceMaxFrequency: {type: number, unit: Hz, optional: true}
  serviceMinFrequency: {type: number, unit: Hz, optional: true}
  serviceDelay: {type: integer, unit: s, optional: true}
