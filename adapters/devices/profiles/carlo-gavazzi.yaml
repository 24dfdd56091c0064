name: Carlo Gavazzi EM24
sources:
  - volkszaehler/mbmd, carlogavazzi-em24.go
  - openWB/core, carlo_gavazzi
evidence: several-sources
prerequisites:
  - Use RS-485, or Modbus TCP on an EM24-E1.
  - Set it to measure both ways. If `check` shows an export as an import, it does not.
link: {read_function: 4, word_order: low-first}
points:
  l1: {address: 0x12, type: s32, scale: 0.1}
  l2: {address: 0x14, type: s32, scale: 0.1}
  l3: {address: 0x16, type: s32, scale: 0.1}
read:
  grid_w: [l1, l2, l3]
