name: Sofar HYD (EP or 3PH), or ZCS Azzurro
sources:
  - wills106/homeassistant-solax-modbus, plugin_sofar.py and sofar-energy-storage-modes.md
  - davidrapan/ha-solarman, sofar_g3hyd.yaml
  - vbartusevicius/sofarsolar-mqtt, README.md; egeek-tech/sofar-HYD-diag, configuration.go
  - evcc-io/evcc, sofarsolar-g3.yaml and issue 12220
evidence: several-sources
prerequisites:
  - Use RS-485 at 9600 baud, or the wired logger stick on port 8899.
  - The older HYD ES and ME3000SP have another protocol, and do not work.
notes:
  - A logger stick that polls it may feed its watchdog too.
  - Its passive mode's timeout is left at 300 s. It can take minutes to show, and commands are
    refused until then.
link: {write_function: 16, max_gap: 8}
points:
  state: {address: 0x404, type: u16, optional: true, missing_if: {state: [{at_most: 2}, {at_least: 4}]}}
  export: {address: 0x488, type: s16, scale: 10}
  pv: {address: 0x5C4, type: u16, scale: 100, optional: true}
  charging: {address: 0x606, type: s16, scale: 10}
  soc: {address: 0x608, type: u16}
  charging_2: {address: 0x60D, type: s16, scale: 10, optional: true}
  soc_2: {address: 0x60F, type: u16, optional: true}
  # The depth of discharge, counted down from full.
  lowest_soc: {address: 0x104D, type: u16, scale: -1, offset: 100, missing: [0, 0xFFFF], optional: true, every_s: 60}
  mode: {address: 0x1110, type: u16, every_s: 5, save: if-possible}
  timeout: {address: 0x1184, type: u16, every_s: 5}
  on_timeout: {address: 0x1185, type: u16, every_s: 5}
  # The sources disagree on whether these three are in RAM, so they are written only on a change.
  grid_target: {address: 0x1187, type: s32, every_s: 5}
  least_charge: {address: 0x1189, type: s32, scale: -1, every_s: 5}
  most_charge: {address: 0x118B, type: s32, scale: -1, every_s: 5}
read:
  each_soc_percent: [soc, soc_2]
  battery_w: [-charging, -charging_2]
  grid_w: -export
  pv_w: pv
  reserve_soc_percent: lowest_soc
  off_grid: state
control:
  takes: window
  watchdog: written
  watchdog_s: 300   # the least that it offers
  fed_by_reads: true
  window:
    - {values: {timeout: timeout_s, on_timeout: 1}}   # 1 returns to the earlier mode
    - {values: {grid_target: 0, least_charge: max_power, most_charge: min_power}}
    - {point: mode, value: 3}
  release:
    - {point: mode, value: saved, otherwise: 0, only_if: {mode: 3}}
variants:
  three-phase:
    description: Also reads each phase of the grid.
    link: {max_gap: 10}
    points:
      export_1: {address: 0x493, type: s16, scale: 10}
      export_2: {address: 0x49E, type: s16, scale: 10}
      export_3: {address: 0x4A9, type: s16, scale: 10}
    read: {grid_w: [-export_1, -export_2, -export_3]}
