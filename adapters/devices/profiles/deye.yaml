name: Deye, Sunsynk or Sol-Ark hybrid
sources:
  - kellerza/sunsynk, definitions
  - evcc-io/evcc, deye-hybrid-3p.yaml, deye-storage.yaml and issue 13142
  - openWB/core, deye
  - srcfl/device-drivers, deye-svk.lua; lespatrick/deye-g12-optimiser, executor.py
  - davidrapan/ha-solarman, pull request 978; Lewa-Reka/esphome-deye-inverter, discussion 120
evidence: several-sources
prerequisites:
  - Use RS-485 at 9600 baud, directly or through a gateway.
  - The default map is for low-voltage three-phase models; others need their variant.
read_only_because: >-
  it has no setpoint in its ordinary settings, which seem to be in flash and never expire. A
  three-phase model with recent firmware can be steered with `variant: remote`.
link: {word_order: low-first, write_function: 16, max_gap: 2}
points:
  soc: {address: 588, type: u16}
  battery: {address: 590, type: s16}
  grid: {address: 625, type: s16}
  pv_1: {address: 672, type: u16, optional: true}
  pv_2: {address: 673, type: u16, optional: true}
  pv_3: {address: 674, type: u16, optional: true}
  pv_4: {address: 675, type: u16, optional: true}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: [pv_1, pv_2, pv_3, pv_4]
variants:
  high-voltage:
    description: Three-phase models with a high-voltage battery.
    points:
      battery: {address: 590, type: s16, scale: 10}
      pv_1: {address: 672, type: u16, scale: 10, optional: true}
      pv_2: {address: 673, type: u16, scale: 10, optional: true}
      pv_3: {address: 674, type: u16, scale: 10, optional: true}
      pv_4: {address: 675, type: u16, scale: 10, optional: true}
      soc_2: {address: 589, type: u16, optional: true}
      battery_2: {address: 595, type: s16, scale: 10, optional: true}
    read:
      soc_percent: []
      each_soc_percent: [soc, soc_2]
      battery_w: [battery, battery_2]
  single-phase:
    description: Single-phase and split-phase models, such as most of Sol-Ark's.
    points:
      soc: {address: 184, type: u16}
      battery: {address: 190, type: s16}
      grid: {address: 169, type: s16}
      pv_1: {address: 186, type: u16, optional: true}
      pv_2: {address: 187, type: u16, optional: true}
      pv_3: {address: 188, type: u16, optional: true}
      pv_4: {address: 189, type: u16, optional: true}
  remote:
    description: Steers a three-phase model in remote mode, which leaves its timetable alone.
    prerequisites:
      - Its firmware must have remote mode, as 1170 has on low-voltage models. Whether Sunsynk's and
        Sol-Ark's have it is not known.
      - Clear timetable slots that you no longer want, since they resume on every release.
    notes:
      - No source reports what follows its watchdog, or whether its own SoC limits hold meanwhile.
      - To export from the battery, its work mode may have to allow selling.
    link: {write_pause_s: 0.05}
    checks:
      - only_if: {model: [5, 6, 0x500, {at_least: 0x600, at_most: 0x6FF}]}
        otherwise: remote mode is known only on three-phase models.
      - only_if: {remote: {at_most: 3}}
        otherwise: its firmware has no remote mode; ask the maker for an update.
    points:
      model: {address: 0, type: u16, optional: true}
      rating: {address: 20, type: u32, scale: 0.1, missing: 0, every_s: 3600}
      low_soc: {address: 117, type: u16, optional: true, every_s: 60}
      grid_relay: {address: 552, type: u16, mask: 4, offset: 4, optional: true}   # 0 when closed
      grid_1: {address: 622, type: s16}
      grid_2: {address: 623, type: s16}
      grid_3: {address: 624, type: s16}
      # One of the maker's papers turns 1100 round; its protocol and both drivers have 1 for on.
      # The sources disagree on 1108, 1110 and 1115, so those are never written.
      remote: {address: 1100, type: u16, optional: true, flash: false}
      timeout: {address: 1101, type: u16, flash: false}
      side: {address: 1104, type: u16, flash: false}
      strategy: {address: 1105, type: u16, flash: false}
      share: {address: 1109, type: s16, scale: 0.001, flash: false}
    read:
      phase_w: [grid_1, grid_2, grid_3]
      max_charge_w: rating
      max_discharge_w: rating
      reserve_soc_percent: low_soc
      off_grid: grid_relay
    control:
      watchdog: written
      watchdog_s: 60   # the sources agree on 10 to 600
      charge: &steer   # in both drivers' order; whether the timeout may go first is not known
        - &take {point: remote, value: 1}
        - &arm {point: timeout, value: timeout_s, keep_alive: true}
        - &battery_side {point: side, value: 1}
        - &by_power {point: strategy, value: 2, wait_s: 1}
        - {point: share, value: discharge_power, per: rating}
      discharge: *steer
      hold:
        - *take
        - *arm
        - *battery_side
        - *by_power
        - {point: share, value: 1, unless: {share: 0}}   # a plain 0 can leave the old power running
        - &stop {point: share, value: 0}
      release:
        - *stop
        - {point: remote, value: 0}
