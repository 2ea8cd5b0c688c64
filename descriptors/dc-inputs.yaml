descriptor: twinbridge/dc-inputs
version: 1.0.0
title: An inverter's DC inputs
description: Its strings or trackers. A hybrid inverter may list its battery among them.
repeat:
  - for: 1-24
    reported:
      dc{n}Voltage: {type: number, unit: V, optional: true}
      dc{n}Current: {type: number, unit: A, optional: true}
      dc{n}Power: {type: number, unit: W, optional: true}
      dc{n}Energy: {type: number, unit: kWh, optional: true}
