descriptor: twinbridge/utility-meter
version: 1.0.0
title: What a grid operator's meter tells beside its electrical values
description: Its tariffs, and the gas, water and heat meters that report through it.
reported:
  tariff: {type: integer, optional: true, title: The tariff that counts now}
  energyImportT1: {type: number, unit: kWh, optional: true, title: Imported at tariff 1}
  energyImportT2: {type: number, unit: kWh, optional: true, title: Imported at tariff 2}
  energyExportT1: {type: number, unit: kWh, optional: true, title: Exported at tariff 1}
  energyExportT2: {type: number, unit: kWh, optional: true, title: Exported at tariff 2}
  demand: {type: number, unit: W, optional: true, title: Mean power in this quarter of an hour}
  peakDemand: {type: number, unit: W, optional: true, title: Highest demand of the month}
  gas: {type: number, unit: m³, optional: true}
  water: {type: number, unit: m³, optional: true}
  heat: {type: number, unit: GJ, optional: true}
