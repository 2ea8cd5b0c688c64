descriptor: twinbridge/further-devices
version: 1.0.0
title: Further devices that one unit tells of
description: The inverters, meters and batteries of a map beside those that the twin's other descriptors have.
repeat:
  - for: 1-8
    reported:
      inverter{n}Power: {type: number, unit: W, optional: true}
      inverter{n}Energy: {type: number, unit: kWh, optional: true}
      inverter{n}DcPower: {type: number, unit: W, optional: true}
      inverter{n}Alarms: {type: integer, optional: true}
  - for: 2-8
    reported:
      meter{n}Power: {type: number, unit: W, optional: true}
      meter{n}EnergyImport: {type: number, unit: kWh, optional: true}
      meter{n}EnergyExport: {type: number, unit: kWh, optional: true}
      battery{n}StateOfCharge: {type: number, unit: "%", optional: true}
      battery{n}Power: {type: number, unit: W, optional: true}
