name: Shelly relay
transport: http
sources:
  - Shelly's API, Switch.Set and Switch.GetStatus
  - windkh/node-red-contrib-shelly, examples/switchplus.json
evidence: several-sources
prerequisites:
  - Set it to be off after a loss of power. Give `password` if it has one.
link: {auth: digest, username: admin}
options:
  channel: {description: "The relay, counted from 0.", type: number, default: 0}
requests:
  status: {url: "/rpc/Switch.GetStatus?id={channel}"}
  close: {url: "/rpc/Switch.Set?id={channel}&on=true&toggle_after={timer}"}
  open: {url: "/rpc/Switch.Set?id={channel}&on=false"}
points:
  output: {read: status, path: output, type: switch, write: open, flash: false}
  timer: {write_only: true, flash: false}
  power: {read: status, path: apower, optional: true}
read: {power_w: power}
state:
  on: {output: true}
control:
  takes: switch
  watchdog: written
  run: [{request: close, values: {output: true, timer: timeout_s}, keep_alive: true}]
  release: [{point: output, value: false}]
variants:
  gen1:
    description: The first generation, such as the 1PM. Add `sg-ready` for one with no meter.
    link: {auth: basic}
    requests:
      status: {url: "/relay/{channel}"}
      meter: {url: "/meter/{channel}"}
      close: {url: "/relay/{channel}?turn=on&timer={timer}"}
      open: {url: "/relay/{channel}?turn=off"}
    points:
      output: {read: status, path: ison, type: switch, write: open, flash: false}
      power: {read: meter, path: power, optional: true}
  sg-ready:
    description: It closes a contact, such as input 2 of SG Ready, so its power is not the load's.
    read: {power_w: []}
