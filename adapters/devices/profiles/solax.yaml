name: SolaX Gen4 or later, or Qcells Q.HOME ESS HYB-G3
sources:
  - SolaX, "VPP function definition of ESS" and the X1/X3 G4 Modbus protocol V3.34, mostly
    from owners' transcriptions; one owner measured the durations of the block at 0xA0
  - wills106/homeassistant-solax-modbus, solax-mode1-modbus-power-control.md
  - evcc-io/evcc, solax.yaml
  - Tinkerforge/esp32-firmware, meters_modbus_tcp/solax.py
evidence: maker
prerequisites:
  - Use RS-485 at 19200 baud, or a dongle that offers Modbus TCP. Set control.tick_s to 2 or more.
  - Unlock its settings with your user password, also after each restart of the inverter.
  - Leave it in any work mode but Manual.
notes:
  - A forced discharge was seen to pass the inverter's own lowest SoC, so set min_soc_percent.
# Function 6 has other, stored settings at the same addresses. The running mode can show 13 s late.
link:
  {baud_rate: 19200, word_order: low-first, read_function: 4, write_function: 16, request_gap_s: 0.1, max_gap: 45, settle_s: 15}
checks:
  - only_if: {mode: {at_most: 12}}
    otherwise: it has no remote control, which came with Gen4.
points:
  run_mode: {address: 0x09, type: u16, missing_if: {run_mode: [{at_most: 6}, {at_least: 8}]}, optional: true}
  pv_1: {address: 0x0A, type: u16}
  pv_2: {address: 0x0B, type: u16}
  charging: {address: 0x16, type: s16}
  bms_connected: {address: 0x17, type: u16, optional: true}
  soc: {address: 0x1C, type: u16, missing_if: {soc: 0, bms_connected: 0}}
  capacity: {address: 0x26, type: u32, optional: true}
  export: {address: 0x46, type: s32}
  lowest_soc:
    {address: 0x93, type: u16, read_function: 3, mask: 0xFF00, scale: 0.00390625, optional: true, every_s: 60}
  mode: {address: 0x7C, type: u16, read_at: 0x100, optional: true, flash: false}
  afresh: {address: 0x7D, type: u16, write_only: true, flash: false}
  output: {address: 0x7E, type: s32, scale: -1, write_only: true, flash: false}
  duration: {address: 0x82, type: u16, write_only: true, flash: false}
  then_wait_s: {address: 0x88, type: u16, write_only: true, flash: false}   # 4 is its least
read:
  soc_percent: soc
  battery_w: -charging
  grid_w: -export
  pv_w: [pv_1, pv_2]
  capacity_wh: capacity
  reserve_soc_percent: lowest_soc
  off_grid: run_mode
control:
  # Mode 4 of this block sets battery power, but has no duration and never leaves remote control.
  watchdog: written
  charge: &steer
    - values: {mode: 1, afresh: 1, output: inverter_power, duration: timeout_s, then_wait_s: 4}
      fill: 0
      keep_alive: true
  discharge: *steer
  hold: *steer
  release:
    - {values: {mode: 0, afresh: 1, output: 0, duration: 0, then_wait_s: 0}, fill: 0}
variants:
  three-phase:
    description: X3 models; also reads each phase of the grid.
    link: {max_gap: 105}
    points:
      export_1: {address: 0x82, type: s32}
      export_2: {address: 0x84, type: s32}
      export_3: {address: 0x86, type: s32}
    read: {grid_w: [-export_1, -export_2, -export_3]}
  third-pv-input:
    description: Models with three PV inputs. Without it, that PV is missed and the battery takes it.
    points:
      pv_3: {address: 0x124, type: u16}
    read: {pv_w: [pv_1, pv_2, pv_3]}
  second-battery:
    description: Models with a battery on each of two inputs, such as the X3-Ultra.
    points:
      charging_2: {address: 0x129, type: s16}
      soc_2: {address: 0x12D, type: u16}
    read:
      soc_percent: []
      each_soc_percent: [soc, soc_2]
      battery_w: [-charging, -charging_2]
      capacity_wh: []
  battery-power:
    description: Sets the battery's own power rather than AC power, on recent firmware.
    evidence: one-source   # the maker's public paper has only modes 8 and 9 at 0xA0
    prerequisites:
      - It needs ARM firmware 1.45 on a Hybrid G4, 9.12 on an X1-IES, 13.04 on an X3-IES, or 20.06 on
        an X3-Ultra.
    checks:
      - unless: {arm_major: {at_most: 1}, arm_minor: {at_most: 44}}
        otherwise: its ARM firmware is older than 1.45; remove the variant battery-power.
    points:
      arm_major: {address: 0x80, type: u16, read_function: 3, optional: true}
      arm_minor: {address: 0x83, type: u16, read_function: 3, optional: true}
      mode: {address: 0xA0, type: u16, read_at: 0x100, optional: true, flash: false}
      setpoint: {address: 0xA1, type: s32, write_only: true, flash: false}
      duration: {address: 0xA3, type: u16, write_only: true, flash: false}
      afterwards: {address: 0xA4, type: u16, write_only: true, flash: false}
      # Mode 7 has no power, so its fields come two registers sooner.
      block_duration: {address: 0xA1, type: u16, write_only: true, flash: false}
      block_afterwards: {address: 0xA2, type: u16, write_only: true, flash: false}
    control:
      watchdog: written
      charge: &push   # 0xA0 leaves remote control when the time is up
        - values: {mode: 4, setpoint: discharge_power, duration: timeout_s, afterwards: 0xA0}
          keep_alive: true
      discharge: *push
      hold: *push
      block_discharge:
        - values: {mode: 7, block_duration: timeout_s, block_afterwards: 0xA0}
          keep_alive: true
      release:
        - {point: mode, value: 0}
  generation-3:
    description: SolaX's own Gen3. Qcells' HYB-G3 is a Gen4.
    evidence: several-sources
    read_only_because: its remote control has other registers, for which no sound source was found.
    read: {capacity_wh: [], reserve_soc_percent: []}
