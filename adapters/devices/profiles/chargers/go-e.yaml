name: go-e Charger
transport: http
sources:
  - goecharger/go-eCharger-API-v2, apikeys-en.md, and issues 23 and 112 on its flash
  - evcc-io/evcc, charger/go-e.go
evidence: several-sources
prerequisites:
  - Turn on the local HTTP API v2 in its app, and choose the mode Basic.
notes:
  - No limit of its API falls back to a lower one. Set its highest current to what the fuse allows.
link: {timeout_s: 5, settle_s: 3}
requests:
  status: {url: "/api/status?filter=car,nrg,eto,amp,frc,psm"}
  set_current: {url: "/api/set?amp={current}", expect: {amp: true}}
  set_force: {url: "/api/set?frc={force}", expect: {frc: true}}
  set_phases: {url: "/api/set?psm={phases}", expect: {psm: true}}
points:
  car: {read: status, path: car}
  power: {read: status, path: nrg.11}
  energy: {read: status, path: eto}
  current: {read: status, path: amp, write: set_current, flash: false}
  force: {read: status, path: frc, write: set_force, flash: false}
  phases: {read: status, path: psm, write: set_phases, flash: false, optional: true}
read: {power_w: power, energy_wh: energy, current_a: current}
state:
  plugged: {car: [2, 3, 4]}
  charging: {car: 2}
  declining: {car: 4}
  paused: {force: 1}
  faulted: {car: [0, 5]}
control:
  takes: current
  watchdog: none
  charge:
    - {point: current, value: current}
    - {point: force, value: 0}  # neutral, so that its own access control stays in force
  hold: [{point: force, value: 1}]
  one_phase: [{point: phases, value: 1}]
  all_phases: [{point: phases, value: 2}]
