name: Tasmota relay
transport: http
sources:
  - tasmota/docs, Commands.md
evidence: maker
prerequisites:
  - Set `PowerOnState 0` and `SetOption0 0`, so that it starts off and spares its flash.
  - If its web page has a password, give it as `password`.
notes:
  - While thetawatt runs, PulseTime also ends a run that was started by hand.
link: {auth: query, username: admin, timeout_s: 5}
options:
  relay: {description: "The relay, counted from 1.", type: number, default: 1}
requests:
  state: {url: "/cm?cmnd=Power{relay}"}
  pulse: {url: "/cm?cmnd=PulseTime{relay}"}
  sensors: {url: "/cm?cmnd=Status%208"}
  set_state: {url: "/cm?cmnd=Power{relay}%20{output}"}
  set_pulse: {url: "/cm?cmnd=PulseTime{relay}%20{timer}"}
points:
  output: {read: state, path: POWER, type: text, write: set_state, flash: false}
  timer:
    read: pulse
    path: "PulseTime{relay}.Set"
    offset: 100
    write: set_pulse
    save: if-possible
    every_s: 60
  power: {read: sensors, path: StatusSNS.ENERGY.Power, optional: true}
read: {power_w: power}
state:
  on: {output: "ON"}
control:
  takes: switch
  watchdog: written
  run:
    - {point: timer, value: timeout_s}
    - {point: output, value: "ON", keep_alive: true}
  release: [{point: output, value: "OFF"}]
variants:
  several-relays:
    description: It has more than one relay; choose with the option `relay`. Power is not read.
    points:
      output: {read: state, path: "POWER{relay}", type: text, write: set_state, flash: false}
    read: {power_w: []}
  sg-ready:
    description: It closes a contact, such as input 2 of SG Ready, so its power is not the load's.
    read: {power_w: []}
