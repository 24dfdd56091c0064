name: HomeWizard Plug-In Battery
transport: http
sources:
  - homewizard/api-documentation, batteries.mdx, measurement.mdx and authorization.mdx
  - homewizard/python-homewizard-energy
evidence: maker
prerequisites:
  - Give as `host` the P1 or kWh meter that steers the batteries, with the meter's `token`.
  - 'For each token, press the button on that device, and within 30 s POST {"name": "local/thetawatt"} to its /api/user.'
notes:
  - Its certificate is signed by HomeWizard alone, and is not checked.
  - SoC is read from the batteries named under `options`, and power from the whole group.
link: {auth: bearer, tls: true, verify_tls: false, timeout_s: 5, settle_s: 3}
options:
  battery_host: {description: The battery's own address.}
  battery_token: {description: The battery's own token., type: secret}
requests:
  meter: {url: /api/measurement, headers: &version {X-Api-Version: "2"}}
  group: {url: /api/batteries, headers: *version}
  battery:
    url: /api/measurement
    host: "{battery_host}"
    headers: {Authorization: "Bearer {battery_token}", X-Api-Version: "2"}
  set_mode: {method: PUT, url: /api/batteries, headers: *version, data: {mode: "{mode}"}}
points:
  soc: {read: battery, path: state_of_charge_pct, every_s: 10}
  grid: {read: meter, path: power_w}
  grid_l1: {read: meter, path: power_l1_w, optional: true}
  grid_l2: {read: meter, path: power_l2_w, optional: true}
  grid_l3: {read: meter, path: power_l3_w, optional: true}
  charging: {read: group, path: power_w}
  max_charge: {read: group, path: max_consumption_w, optional: true}
  max_discharge: {read: group, path: max_production_w, optional: true}
  mode: {read: group, path: mode, type: text, write: set_mode, save: if-possible}
read:
  soc_percent: soc
  battery_w: -charging
  grid_w: grid
  phase_w: [grid_l1, grid_l2, grid_l3]
  max_charge_w: max_charge
  max_discharge_w: max_discharge
control:
  takes: modes
  watchdog: none
  charge: &charge [{point: mode, value: to_full}]
  hold: &hold [{point: mode, value: standby}]
  release:
    - {point: mode, value: saved, otherwise: zero, only_if: {mode: [to_full, standby]}}
variants:
  permissions:
    description: API 2.2 or later, which can also block one direction.
    requests:
      only_charge: {method: PUT, url: /api/batteries, headers: *version, data: {mode: "{mode}", permissions: [charge_allowed]}}
      only_discharge: {method: PUT, url: /api/batteries, headers: *version, data: {mode: "{mode}", permissions: [discharge_allowed]}}
      both: {method: PUT, url: /api/batteries, headers: *version, data: {mode: "{mode}", permissions: [charge_allowed, discharge_allowed]}}
    control:
      takes: modes
      watchdog: none
      charge: *charge
      hold: *hold
      block_discharge: [{request: only_charge, values: {mode: zero}}]
      block_charge: [{request: only_discharge, values: {mode: zero}}]
      release:
        - {request: both, values: {mode: zero}, only_if: {mode: [zero, to_full, standby]}}
  two-batteries:
    description: Takes the mean SoC of two batteries.
    options:
      battery_2_host: {description: The second battery's address.}
      battery_2_token: {description: The second battery's token., type: secret}
    requests:
      battery_2:
        url: /api/measurement
        host: "{battery_2_host}"
        headers: {Authorization: "Bearer {battery_2_token}", X-Api-Version: "2"}
    points:
      soc_2: {read: battery_2, path: state_of_charge_pct, every_s: 10}
    read: {soc_percent: [], each_soc_percent: [soc, soc_2]}
