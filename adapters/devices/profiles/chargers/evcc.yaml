name: A loadpoint of evcc
transport: http
sources:
  - evcc-io/evcc, server/http.go
evidence: maker
prerequisites:
  - It needs evcc 0.207 or later, with its battery control off.
read_only_because: evcc steers the car.
link: {port: 7070}
options:
  loadpoint: {description: "Its place in evcc's list, counted from 0.", type: number, default: 0}
requests:
  state: {url: /api/state}
points:
  connected: {read: state, path: "loadpoints.{loadpoint}.connected", type: switch}
  power: {read: state, path: "loadpoints.{loadpoint}.chargePower"}
  soc: {read: state, path: "loadpoints.{loadpoint}.vehicleSoc", missing: 0, optional: true}
read: {power_w: power, soc_percent: soc}
state:
  plugged: {connected: true}
