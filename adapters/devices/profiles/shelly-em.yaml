name: Shelly Pro EM, or one clamp of a Pro 3EM
transport: http
sources:
  - evcc-io/evcc, meter/shelly/gen2.go
  - Other programs that read the same request
evidence: several-sources
prerequisites:
  - Point the clamp's arrow towards the house. Give `password` if it has one.
link: {auth: digest, username: admin}
options:
  channel: {description: "The clamp, counted from 0.", type: number, default: 0}
requests:
  status: {url: "/rpc/EM1.GetStatus?id={channel}"}
points:
  power: {read: status, path: act_power}
read:
  grid_w: power
