device: generic/sml-kermit
extends: generic/sml
title: Smart meters with SML and the Kermit CRC
description: Some meters end their telegrams with another CRC than the standard's.
sources:
  - pypi.org/project/smllib smllib/reader.py
tried_on_hardware: false
serial:
  checksum: crc16-kermit
samples:
  - name: Constructed
    frames:
      - >-
        1B1B1B1B 01010101 76020162 00620072 63070177 010B0A01 41434D00 00BC614E 01017277 07010001
        0800FF01 01621E52 FF550275 30870177 07010010 0700FF01 01621B52 0055FFFF FEA20101 0163A24D
        00000000 1B1B1B1B 1A03BA8E
    expect:
      identity: {vendor: Generic, model: SML, serial: 1ACM0012345678}
      values: {energyImport: 4123.4567, power: -350}
