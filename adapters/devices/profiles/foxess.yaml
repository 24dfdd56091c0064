name: FoxESS H1, KH or H3
sources:
  - nathanmarlor/foxess_modbus, entity_descriptions.py and remote_control_*.py
  - evcc-io/evcc, fox-ess-*.yaml and pull requests 32302 and 33325
  - srcfl/device-drivers, foxess_h3_smart.lua
  - Tinkerforge/esp32-firmware, meters_modbus_tcp/fox_ess.py
evidence: several-sources
prerequisites:
  - Use RS-485 at 9600 baud or its LAN port, and set its device ID to 247.
  - Turn off the app's schedules, which use the same registers.
  - The default map is for the first H1; others need their variant.
notes:
  - Other projects rewrite its power every few seconds, but no source says that this spares its
    flash. On a model with PV, `flash_backed` is therefore yours to decide.
  - Under remote control it ignores its own highest SoC, so set max_soc_percent.
link: {unit_id: 247, request_gap_s: 0.03, max_gap: 10}
checks:
  - only_if: {remote: {at_least: 0}, timeout: {at_least: 0}}
    otherwise: it has no remote control, as on a Kuara or an AIO H3.
points:
  pv_1: {address: 31002, type: s16}
  pv_2: {address: 31005, type: s16}
  export: {address: 31014, type: s16}
  battery: {address: 31022, type: s16}
  soc: {address: 31024, type: u16}
  lowest_soc: {address: 41011, type: u16, optional: true, every_s: 60}
  remote: {address: 44000, type: u16, optional: true}
  timeout: {address: 44001, type: u16, optional: true}
  output: {address: 44002, type: s16, write_only: true}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: -export
  pv_w: [pv_1, pv_2]
  reserve_soc_percent: lowest_soc
control:
  watchdog: written
  watchdog_s: 60   # it looks at these registers slowly, and was seen to miss 15 s altogether
  charge: &steer
    - &arm {point: timeout, value: timeout_s}
    - &take {point: remote, value: 1}
    - {point: output, value: inverter_power, keep_alive: true, via_zero_s: 1}
  discharge: *steer
  hold: *steer
  release: &release   # the app's schedules have longer timeouts, and are not ours to end
    - {point: remote, value: 0, only_if: {timeout: {at_most: 120}}}
variants:
  h1-g2:
    description: H1 of the second generation.
    points:   # it leaves the high words of these at zero
      pv_1: {address: 39280, type: s16}
      pv_2: {address: 39282, type: s16}
  kh:
    description: KH, from firmware 1.33.
    points:
      export: {address: 39168, type: s32}
      pv_1: {address: 39279, type: s32}
      pv_2: {address: 39281, type: s32}
      pv_3: {address: 39283, type: s32}
      pv_4: {address: 39285, type: s32}
    read: {pv_w: [pv_1, pv_2, pv_3, pv_4]}
  h3:
    description: H3, AC3, Kuara and AIO H3.
    points:
      export_1: {address: 31026, type: s16}
      export_2: {address: 31027, type: s16}
      export_3: {address: 31028, type: s16}
      battery: {address: 31036, type: s16}
      soc: {address: 31038, type: u16}
      output: {address: 44002, type: s32, write_only: true}
    read: {grid_w: [-export_1, -export_2, -export_3]}
  h3-pro:
    description: H3 Pro and H3 Smart, with one or two batteries.
    link: {max_gap: 0}   # it meets a register that it lacks with silence
    points:
      soc: {address: 37612, type: u16}
      soc_2: {address: 38310, type: u16, optional: true, every_s: 10}
      export_1: {address: 38816, type: s32, scale: 0.1}
      export_2: {address: 38818, type: s32, scale: 0.1}
      export_3: {address: 38820, type: s32, scale: 0.1}
      is_off_grid: {address: 39066, type: u16, mask: 1, optional: true, every_s: 5}
      battery: {address: 39237, type: s32}
      pv_1: {address: 39279, type: s32}
      pv_2: {address: 39281, type: s32}
      pv_3: {address: 39283, type: s32}
      pv_4: {address: 39285, type: s32, optional: true}
      pv_5: {address: 39287, type: s32, optional: true}
      pv_6: {address: 39289, type: s32, optional: true}
      remote: {address: 46001, type: u16, optional: true}
      timeout: {address: 46002, type: u16, optional: true}
      output: {address: 46003, type: s32, write_only: true}
      # What the battery takes now. Its sign varies, so it is always made negative.
      charge_limit: {address: 46020, type: s32, negative_if: charge_limit, missing: 0, optional: true, every_s: 10}
      lowest_soc: {address: 46611, type: u16, optional: true, every_s: 60}
    read:
      soc_percent: []
      each_soc_percent: [soc, soc_2]
      grid_w: [-export_1, -export_2, -export_3]
      pv_w: [pv_1, pv_2, pv_3, pv_4, pv_5, pv_6]
      max_charge_w: -charge_limit
      off_grid: is_off_grid
  no-pv:
    description: AC1, AC3, or a hybrid with no panels on it. Name it after the model's variant.
    read: {pv_w: []}
    control:
      watchdog: written
      watchdog_s: 60
      charge: &push
        - *arm
        - *take
        - {point: output, value: discharge_power, keep_alive: true, via_zero_s: 1}
      discharge: *push
      hold: *push
      release: *release
