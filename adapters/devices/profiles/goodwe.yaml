name: GoodWe ET
sources:
  - marcelblijleven/goodwe, et.py and inverter.py
  - evcc-io/evcc, goodwe-hybrid.yaml and issue 30965
  - openWB/core, good_we
  - OpenEMS/openems, io.openems.edge.goodwe
evidence: several-sources
prerequisites:
  - Use Modbus TCP or RS-485. Wi-Fi dongles that speak only UDP do not work.
notes:
  - Its modes last until they are changed. Forced discharge may turn PV down.
  - With two batteries, its SoC is their plain mean, which is right if they are of one size.
link: {unit_id: 247, max_gap: 2}
points:
  soc: {address: 37007, type: u16}
  battery: {address: 35182, type: s32}
  soc_2: {address: 39005, type: u16, optional: true}
  battery_2: {address: 35264, type: s32, optional: true}
  export: {address: 36025, type: s32}
  pv_1: {address: 35105, type: u32, optional: true}
  pv_2: {address: 35109, type: u32, optional: true}
  pv_3: {address: 35113, type: u32, optional: true}
  pv_4: {address: 35117, type: u32, optional: true}
  mode: {address: 47511, type: u16}
  power: {address: 47512, type: u16}
read:
  each_soc_percent: [soc, soc_2]
  battery_w: [battery, battery_2]
  grid_w: -export
  pv_w: [pv_1, pv_2, pv_3, pv_4]
control:
  watchdog: none
  charge:
    - {point: power, value: power}
    - {point: mode, value: 11}
  discharge:
    - {point: power, value: power}
    - {point: mode, value: 12}
  hold:
    - {point: mode, value: 8}
  release:
    - {point: mode, value: 1}
    - {point: power, value: 0}
variants:
  old-firmware:
    description: The older map, with 16-bit battery and grid power.
    points:
      battery: {address: 35183, type: s16}
      export: {address: 36008, type: s16}
    read: {each_soc_percent: soc, battery_w: battery}
