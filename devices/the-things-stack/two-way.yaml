device: the-things-stack/two-way
descriptor: [twinbridge/lorawan-device@1.0.0, twinbridge/lorawan-downlinks@1.0.0]
title: LoRaWAN device on The Things Stack, with downlinks
description: >-
  Any device of The Things Stack 3, by its MQTT server. It is found with its next uplink. That server refuses other
  topics than its own, so name this file in the link's devices.
sources:
  - thethingsindustries.com/docs/integrations/other-integrations/mqtt
  - github.com/TheThingsNetwork/lorawan-stack pkg/applicationserver/io/mqtt
tried_on_hardware: false
parameters:
  silence: {type: string, default: 25h, description: The device is offline after this long without an uplink.}
  application:
    type: string
    pattern: "^[a-z0-9-]+(@[a-z0-9-]+)?$"
    examples: [cellars@ttn]
    description: The link's username, which is the application's id with its tenant.
mqtt:
  identify:
    topic: &up "v3/+/devices/{address}/up"
    vendor: The Things Stack
    model: {json: uplink_message.version_ids.model_id}
    serial: {json: end_device_ids.dev_eui}
    hostname: {json: end_device_ids.device_id, expect: {glob: "*"}}
  availability: {timeout: "{parameters.silence}", sleeps: true}
  repeats: {topic: *up, by: [end_device_ids.dev_addr, uplink_message.f_cnt, uplink_message.frm_payload]}
  points:
    values: {topic: {topic: *up, root: uplink_message.decoded_payload, decoded_from: uplink_message.frm_payload}}
    data: {topic: &frame {topic: *up, root: uplink_message}, json: frm_payload, default: ""}
    port: {topic: *frame, json: f_port, default: 0}
    counter: {topic: *frame, json: f_cnt, default: 0}
    rssi: {topic: *frame, json: "rx_metadata[0].rssi", default: null}
    snr: {topic: {topic: *up, root: "uplink_message.rx_metadata[0]"}, json: snr, default: 0}
    application: {topic: *up, json: end_device_ids.application_ids.application_id}
  events:
    uplink:
      topic: *up
      json: end_device_ids.device_id
      payload:
        port: {json: uplink_message.f_port, default: 0}
        counter: {json: uplink_message.f_cnt, default: 0}
        data: {json: uplink_message.frm_payload}
        values: {json: uplink_message.decoded_payload}
    joined: {topic: "v3/+/devices/{address}/join", json: join_accept}
    downlinkSent: {topic: "v3/+/devices/{address}/down/sent", json: downlink_sent}
    downlinkAcknowledged: {topic: "v3/+/devices/{address}/down/ack", json: downlink_ack}
    downlinkUnacknowledged: {topic: "v3/+/devices/{address}/down/nack", json: downlink_nack}
    downlinkFailed:
      topic: "v3/+/devices/{address}/down/failed"
      json: downlink_failed
      payload: {reason: {json: downlink_failed.error.name}}
  actions:
    send:
      topic: &push "v3/{parameters.application}/devices/{address}/down/push"
      payload: {downlinks: [{f_port: "{port}", frm_payload: "{data}", confirmed: "{confirmed}", priority: NORMAL}]}
    sendValues:
      topic: *push
      payload: {downlinks: [{f_port: "{port}", decoded_payload: "{values}", confirmed: "{confirmed}", priority: NORMAL}]}
samples:
  - name: Constructed after the manual. A zero is left out
    messages:
      - topic: v3/cellars@ttn/devices/north/up
        payload:
          end_device_ids: {device_id: north, dev_eui: 70B3D57ED0001A2B}
          uplink_message:
            f_port: 2
            frm_payload: AH0=
            decoded_payload: {temperature: 12.5}
            rx_metadata: [{rssi: -97, snr: 6.25}]
      - topic: v3/cellars@ttn/devices/north/down/failed
        payload: {downlink_failed: {error: {name: application_downlink_too_long}}}
    expect:
      identity: {vendor: The Things Stack, serial: 70B3D57ED0001A2B, hostname: north}
      values: {values: {temperature: 12.5}, data: AH0=, port: 2, counter: 0, rssi: -97, snr: 6.25}
      events: {downlinkFailed: {reason: application_downlink_too_long}}
