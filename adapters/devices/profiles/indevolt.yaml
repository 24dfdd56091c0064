name: Indevolt SolidFlex or PowerFlex
transport: http
sources:
  - INDEVOLT/indevolt-doc, open-data.md
  - home-assistant/core, indevolt
  - evcc-io/evcc, indevolt-battery.yaml
evidence: maker
prerequisites:
  - Turn on the local API in the app, as HTTP, and allow grid charging.
  - Link a meter in its app too, which its own self-consumption needs.
  - Use the variant `with-pv` if it has panels on its own inputs.
notes:
  - The maker gives no sign for its power. Check that `check` shows a discharge as one.
  - It is released into self-consumption, as the maker gives two numbers for its schedule mode.
link: {port: 8080, auth: digest, username: opend, timeout_s: 5, settle_s: 5}
requests:
  data: {method: POST, url: '/rpc/Indevolt.GetData?config={"t":[142,2618,6000,6001,6002,6105,7101]}'}
  set_mode:
    method: POST
    url: '/rpc/Indevolt.SetData?config={"f":16,"t":47005,"v":[{mode}]}'
    expect: {result: true}
  steer:
    method: POST
    url: '/rpc/Indevolt.SetData?config={"f":16,"t":47015,"v":[{state},{power},{target}]}'
    expect: {result: true}
points:
  capacity: {read: data, path: "142", scale: 1000, optional: true, missing: 0}
  grid_charging: {read: data, path: "2618", optional: true}
  battery: {read: data, path: "6000", negative_if: is_charging}
  is_charging: {read: data, path: "6001", type: text, states: {"1000": 0, "1001": 1, "1002": 0}}
  soc: {read: data, path: "6002"}
  backup_soc: {read: data, path: "6105", optional: true}
  # 0 is portable use, 1 self-consumption, 4 real-time control.
  mode: {read: data, path: "7101", write: set_mode}
  first_mode: {read: data, path: "7101", optional: true}
  state: {write: steer, write_only: true}   # 0 stands by, 1 charges, 2 discharges
  power: {write: steer, write_only: true}
  target: {write: steer, write_only: true}
read:
  soc_percent: soc
  battery_w: battery
  capacity_wh: capacity
  reserve_soc_percent: backup_soc
checks:
  - unless: {first_mode: 0}
    otherwise: it is in portable mode.
  - unless: {grid_charging: 1000}
    otherwise: Grid charging is off in its app.
    blocks_control: false
control:
  watchdog: none
  step_w: 50   # the least that it takes
  charge:
    - &take {point: mode, value: 4}
    - {values: {state: 1, power: power, target: max_soc}}
  discharge:
    - *take
    - {values: {state: 2, power: power, target: 5}}   # the lowest that it takes
  hold:
    - *take
    - {values: &stand_by {state: 0, power: 50, target: 5}}
  release:
    # Stopped first, so that taking control again wakes no old command.
    - {values: *stand_by, only_if: {mode: 4}}
    - {point: mode, value: 1, only_if: {mode: 4}}
variants:
  with-pv:
    description: Has panels on its own inputs.
    read_only_because: the maker does not say whether a commanded power includes its own PV.
    requests:
      solar: {method: POST, url: '/rpc/Indevolt.GetData?config={"t":[1664,1665,1666,1667]}'}
    points:
      pv_1: {read: solar, path: "1664"}
      pv_2: {read: solar, path: "1665"}
      pv_3: {read: solar, path: "1666", optional: true}
      pv_4: {read: solar, path: "1667", optional: true}
    read: {pv_w: [pv_1, pv_2, pv_3, pv_4]}
