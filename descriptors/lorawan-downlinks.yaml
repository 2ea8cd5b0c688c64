descriptor: twinbridge/lorawan-downlinks
version: 1.0.0
title: LoRaWAN downlinks
description: Frames for a device. The network server queues each until the device listens.
actions:
  send:
    description: Queues bytes. The events tell what becomes of them.
    params:
      port: {type: integer, minimum: 1, maximum: 223}
      data: {type: string, maxLength: 324, pattern: "^([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$", description: In base64.}
      confirmed: {type: boolean, optional: true, description: The device is to acknowledge it.}
  sendValues:
    description: Queues what the server's codec makes of the values.
    params:
      port: {type: integer, minimum: 1, maximum: 223}
      values: {type: object}
      confirmed: {type: boolean, optional: true, description: The device is to acknowledge it.}
events:
  downlinkSent: {description: A gateway has taken a downlink to transmit it.}
  downlinkAcknowledged: {description: The device has acknowledged a confirmed downlink.}
  downlinkUnacknowledged: {description: The device has not acknowledged a confirmed downlink.}
  downlinkFailed:
    description: The server could not send a downlink.
    payload:
      reason: {type: string, optional: true}
