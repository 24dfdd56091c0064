name: Growatt SPH, SPA, TL-XH or WIT
sources:
  - evcc-io/evcc, growatt-hybrid.yaml
  - Tinkerforge/esp32-firmware, meters_modbus_tcp/growatt.py
  - 0xAHA/Growatt_ModbusTCP, protocol-vpp.md (the maker's VPP 2.03), wit-guide.md, issues 286 and 373
  - WouterTuinstra/Homeassistant-Growatt-Local-Modbus, issue 43
evidence: several-sources
prerequisites:
  - Use RS-485 at 9600 baud, directly or through a gateway.
  - It takes about one request a second, so set control.tick_s to 5.
  - The default map is for the SPH and SPA; others need their variant.
read_only_because: >-
  its ordinary settings are a timetable in flash. Firmware with the VPP registers can be steered
  with `variant: remote`.
link: {read_function: 4, request_gap_s: 0.85, max_gap: 40}
points:
  soc: {address: 1014, type: u16}
  discharging: {address: 1009, type: u32, scale: 0.1}
  charging: {address: 1011, type: u32, scale: 0.1}
  import: {address: 1021, type: u32, scale: 0.1}
  export: {address: 1029, type: u32, scale: 0.1}
  pv: {address: 1, type: u32, scale: 0.1, optional: true}
read:
  soc_percent: soc
  battery_w: [discharging, -charging]
  grid_w: [import, -export]
  pv_w: pv
variants:
  tl-xh:
    description: MIN, MOD and MID TL-XH, with one battery tower.
    points:
      soc: {address: 3171, type: u16, missing_if: {soc: 0, battery_volts: 0}}
      battery_volts: {address: 3169, type: u16, optional: true}
      discharging: {address: 3178, type: u32, scale: 0.1}
      charging: {address: 3180, type: u32, scale: 0.1}
      import: {address: 3041, type: u32, scale: 0.1}
      export: {address: 3043, type: u32, scale: 0.1}
      pv: {address: 3001, type: u32, scale: 0.1}
  wit:
    description: WIT, or any model read through its VPP registers, with one or two batteries.
    evidence: one-source
    notes: [Compare its battery power with the app's; these readings rest on the maker's table alone.]
    link: {max_gap: 60}
    points:
      pv: {address: 31058, type: s32, scale: 0.1}
      grid: {address: 31112, type: s32, scale: 0.1}
      charging: {address: 31200, type: s32, scale: 0.1}
      soc: {address: 31217, type: u16}
      charging_2: {address: 31300, type: s32, scale: 0.1, optional: true}
      soc_2: {address: 31317, type: u16, optional: true}
    read:
      soc_percent: []
      each_soc_percent: [soc, soc_2]
      battery_w: [-charging, -charging_2]
      grid_w: grid
  remote:
    description: Steers any of them through the VPP registers, in steps of 1% of `rated_power_w`.
    prerequisites:
      - Turn off the maker's own smart scheduling, which uses the same registers.
    notes:
      - Its timer was seen to overrun. Each restart of it interrupts the power for a few seconds.
      - A hold is a charge at 1%, since 0% hands the battery back.
      - A large WIT was seen to leave the grid when control was taken, as its EPS setting came on.
    options:
      rated_power_w:
        description: The power that 100% stands for. If the inverter's and the battery's ratings differ, start with the larger.
        type: number
    checks:
      - only_if: {protocol: {at_least: 200}}
        otherwise: its firmware has no VPP registers; ask the maker for an update.
    points:
      state:
        {address: 31000, type: u16, optional: true, every_s: 10, missing_if: {state: [{at_most: 6}, {at_least: 9}]}}
      protocol: {address: 30099, type: u16, read_function: 3, optional: true}
      authority: {address: 30100, type: u16, read_function: 3, every_s: 30}
      lowest_soc: {address: 30405, type: u16, read_function: 3, optional: true, every_s: 30}
      remote: {address: 30407, type: u16, read_function: 3, every_s: 30, flash: false}
      minutes: {address: 30408, type: u16, read_function: 3, every_s: 30, scale: 60, flash: false}
      # It is in RAM, but `authority` is not, and only flash-backed control is held to the budget.
      share: {address: 30409, type: s16, read_function: 3, every_s: 30, scale: 0.01}
      grid_charging: {address: 30410, type: u16, read_function: 3, every_s: 30, save: true}
    read:
      max_charge_w: rated_power_w
      max_discharge_w: rated_power_w
      reserve_soc_percent: lowest_soc
      off_grid: state
    control:
      watchdog: written
      watchdog_s: 1200
      expiry: idle   # `authority` stays on
      charge:
        - &take {point: authority, value: 1}   # the battery rests until `remote` is on
        - {point: grid_charging, value: 1}
        - &arm {point: minutes, value: timeout_s}
        - &power {point: share, value: charge_power, per: rated_power_w}
        - &pause {point: remote, value: 0, wait_s: 1}   # only switching it on starts the timer
        - &start {point: remote, value: 1, keep_alive: true}
      discharge: [*take, *arm, *power, *pause, *start]
      hold: [*take, *arm, {point: share, value: 1}, *pause, *start]
      release:
        - {point: authority, value: 0}
        - {point: remote, value: 0}
