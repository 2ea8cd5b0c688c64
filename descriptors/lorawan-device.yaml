descriptor: twinbridge/lorawan-device
version: 1.0.0
title: LoRaWAN device
description: What a network server tells of any device.
reported:
  values: {type: object, optional: true, title: Values, description: What the server's codec made of the last payload.}
  data: {type: string, optional: true, title: Payload, description: In base64.}
  port: {type: integer, minimum: 0, maximum: 255, title: Port}
  counter: {type: integer, minimum: 0, title: Frame counter}
  rssi: {type: number, unit: dBm, optional: true, title: Signal strength}
  snr: {type: number, unit: dB, optional: true, title: Signal to noise}
  application: {type: string, optional: true, title: Application}
events:
  uplink:
    description: A frame has come, also if it holds the same as the last.
    payload:
      port: {type: integer}
      counter: {type: integer}
      data: {type: string, optional: true}
      values: {type: object, optional: true}
  joined: {description: It has joined the network anew.}
