name: Alpha ESS SMILE
sources:
  - dxoverdy/Alpha2MQTT, Definitions.h
  - senalse/ha-alphaess-modbus, README.md and issue 8
  - Tinkerforge/esp32-firmware, batteries_modbus_tcp/alpha_ess.py
  - evcc-io/evcc, alpha-ess-smile.yaml
evidence: several-sources
prerequisites:
  - Use Modbus TCP on its wired LAN port, or RS-485 at 9600 baud. Set control.tick_s to 2 or more.
  - Leave any virtual power plant, which uses the same dispatch.
notes:
  - Its own reserve is not read, since models count it in different units. Set min_soc_percent.
link: {unit_id: 85, write_function: 16, request_gap_s: 0.3, max_gap: 40}
points:
  grid: {address: 0x21, type: s32}
  pv_meter: {address: 0xA1, type: s32, optional: true}
  battery_volts: {address: 0x100, type: u16, optional: true}
  soc: {address: 0x102, type: u16, scale: 0.1, missing_if: {soc: 0, battery_volts: 0}}
  capacity: {address: 0x119, type: u16, scale: 100, optional: true}
  battery: {address: 0x126, type: s16}
  charge_limit: {address: 0x12C, type: u16, missing: [0, 0xFFFF], optional: true}
  discharge_limit: {address: 0x12D, type: u16, missing: [0, 0xFFFF], optional: true}
  pv_1: {address: 0x41F, type: u32, optional: true}
  pv_2: {address: 0x423, type: u32, optional: true}
  pv_3: {address: 0x427, type: u32, optional: true}
  pv_4: {address: 0x42B, type: u32, optional: true}
  pv_5: {address: 0x42F, type: u32, optional: true}
  pv_6: {address: 0x433, type: u32, optional: true}
  dispatch: {address: 0x880, type: u16, every_s: 10}
  setpoint: {address: 0x881, type: u32, offset: 32000, every_s: 10}
  reactive: {address: 0x883, type: u32, write_only: true}
  mode: {address: 0x885, type: u16, every_s: 10}
  target: {address: 0x886, type: u16, scale: 0.4, write_only: true}
  seconds: {address: 0x887, type: u32, write_only: true}   # it reads as the time that is left
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: [pv_meter, pv_1, pv_2, pv_3, pv_4, pv_5, pv_6]
  max_charge_w: charge_limit
  max_discharge_w: discharge_limit
  capacity_wh: capacity
control:
  watchdog: written
  max_power_w: 32000
  charge:
    - values: {dispatch: 1, setpoint: discharge_power, reactive: 32000, mode: 2, target: max_soc, seconds: timeout_s}
      keep_alive: true
  discharge:
    - values: {dispatch: 1, setpoint: discharge_power, reactive: 32000, mode: 2, target: min_soc, seconds: timeout_s}
      keep_alive: true
  hold:
    - values: {dispatch: 1, setpoint: 32000, reactive: 32000, mode: 2, target: 125, seconds: timeout_s}
      keep_alive: true
  block_discharge:
    - values: {dispatch: 1, setpoint: discharge_power, reactive: 32000, mode: 1, target: max_soc, seconds: timeout_s}
      keep_alive: true
  block_charge:
    - values: {dispatch: 1, setpoint: 32000, reactive: 32000, mode: 19, target: 0, seconds: timeout_s}
      keep_alive: true
  release:
    - {point: dispatch, value: 0}
variants:
  three-phase:
    description: Also reads each phase of the grid.
    points:
      grid_1: {address: 0x1B, type: s32}
      grid_2: {address: 0x1D, type: s32}
      grid_3: {address: 0x1F, type: s32}
    read: {grid_w: [grid_1, grid_2, grid_3]}
