name: Tasmota reading a smart meter
transport: http
sources:
  - evcc-io/evcc, tasmota-sml.yaml
  - openWB/core, tasmota/counter.py
evidence: several-sources
prerequisites:
  - Its script must give power in W, negative when exporting. Many meters need their PIN for that.
  - If its web page has a password, give it as `password`.
notes:
  - It goes on showing its last value if the reading head comes off.
link: {auth: query, username: admin, timeout_s: 5}
options:
  power_path: {description: "The script's names for the meter and its power, as in `Status 8`.", default: SML.Power_curr}
requests:
  status: {url: "/cm?cmnd=Status%208"}
points:
  power: {read: status, path: "StatusSNS.{power_path}"}
read:
  grid_w: power
