name: Solis hybrid
sources:
  - Pho3niX90/solis_modbus, __init__.py, dispatch_control.py, issues 177 and 352, discussion 495
  - Tinkerforge/esp32-firmware, batteries_modbus_tcp/solis.py and meters_modbus_tcp/solis.py
  - openWB/core, solis
evidence: several-sources
prerequisites:
  - Use RS-485 at 9600 baud, or a data logger that offers Modbus TCP. Set control.tick_s to 2 or more.
  - Control is known on the S5 and S6 series. Allow charging from the grid in its settings.
notes:
  - Of a model with two battery inputs, only the first is read.
link: {read_function: 4, request_gap_s: 0.3, max_registers: 50, max_gap: 10}
points:
  pv: {address: 33057, type: u32}
  battery_volts: {address: 33133, type: u16, optional: true}
  is_discharging: {address: 33135, type: u16}
  soc: {address: 33139, type: u16, missing_if: {soc: 0, battery_volts: 0}}
  charging: {address: 33149, type: s32, negative_if: is_discharging}
  export: {address: 33263, type: s32}
  lowest_soc: {address: 43011, type: u16, read_function: 3, optional: true, every_s: 60}
  discharge_power: {address: 43129, type: u16, scale: 10, read_function: 3, every_s: 10}
  mode: {address: 43135, type: u16, read_function: 3, every_s: 10}
  charge_power: {address: 43136, type: u16, scale: 10, read_function: 3, every_s: 10}
  minutes: {address: 43282, type: u16, read_function: 3, optional: true, every_s: 60}
read:
  soc_percent: soc
  battery_w: -charging
  grid_w: -export
  pv_w: pv
  reserve_soc_percent: lowest_soc
control:
  watchdog: fixed
  watchdog_s: 300   # some firmware keeps 5 minutes, whatever is written
  # The mode goes before its power, or that does not stick. So each power is left at zero, or its
  # mode would start at an old one.
  charge:
    - &end_discharge {point: discharge_power, value: 0, only_if: {mode: 2}}
    - &charge {point: mode, value: 1, keep_alive: true}
    - &power {point: charge_power, value: power, keep_alive: true}
    - &five_minutes {point: minutes, value: 5, only_if: {minutes: {at_least: 1}}, optional: true}
  discharge:
    - {point: charge_power, value: 0, only_if: {mode: 1}}
    - {point: mode, value: 2, keep_alive: true}
    - {point: discharge_power, value: power, keep_alive: true}
    - *five_minutes
  hold: [*end_discharge, *charge, *power, *five_minutes]
  release:
    - {point: charge_power, value: 0, unless: {mode: 0}}
    - {point: discharge_power, value: 0, unless: {mode: 0}}
    - {point: mode, value: 0}
variants:
  three-phase:
    description: Also reads each phase of the grid.
    points:
      export_1: {address: 33257, type: s32}
      export_2: {address: 33259, type: s32}
      export_3: {address: 33261, type: s32}
    read: {grid_w: [-export_1, -export_2, -export_3]}
  dispatch:
    description: Remote dispatch, on recent firmware. It is in RAM, so power can change on every tick.
    evidence: one-source
    checks:
      - only_if: {can_dispatch: 0xAA55}
        otherwise: its firmware has no remote dispatch; remove that variant.
    points:
      can_dispatch: {address: 34502, type: u16, optional: true}
      dispatch: {address: 44100, type: u16, read_function: 3, every_s: 10, flash: false}
      minutes: {address: 44101, type: u16, scale: 60, read_function: 3, every_s: 10, flash: false}
      limits: {address: 44102, type: u16, write_only: true, flash: false}
      import_limit: {address: 44103, type: u16, write_only: true, flash: false}
      export_limit: {address: 44104, type: u16, write_only: true, flash: false}
      mode: {address: 44105, type: u16, write_only: true, flash: false}
      setpoint: {address: 44106, type: s32, scale: 10, write_only: true, flash: false}
      switches: {address: 44108, type: u16, write_only: true, flash: false}
      floor: {address: 44109, type: u16, write_only: true, flash: false}
      ceiling: {address: 44110, type: u16, write_only: true, flash: false}
      spare: {address: 44111, type: u32, write_only: true, flash: false}
    control:
      watchdog: written
      charge: &steer   # two whole frames, as single writes get lost
        - &arm
          values: {dispatch: 1, minutes: timeout_s, limits: 0, import_limit: 0xFFFF, export_limit: 0xFFFF}
          keep_alive: true
        # 0x55 keeps PV on and allows charging from the grid.
        - values: {mode: 2, setpoint: charge_power, switches: 0x55, floor: min_soc, ceiling: max_soc, spare: 0}
          keep_alive: true
      discharge: *steer
      hold:
        - *arm
        - values: {mode: 1, setpoint: 0, switches: 0x55, floor: min_soc, ceiling: max_soc, spare: 0}
          keep_alive: true
      release:
        - {point: mode, value: 1, unless: {dispatch: 0}}
        - {point: switches, value: 1, unless: {dispatch: 0}}
        - {point: dispatch, value: 0}
