name: The input of a Shelly
transport: http
sources:
  - Shelly's API, Input.GetStatus
evidence: one-source
prerequisites:
  - Set the input's type to switch, and detach it from the relay.
link: {auth: digest, username: admin}
options:
  channel: {description: "The input, counted from 0.", type: number, default: 0}
requests:
  status: {url: "/rpc/Input.GetStatus?id={channel}"}
points:
  input: {read: status, path: state, type: switch}
state:
  on: {input: true}
variants:
  gen1:
    description: The first generation.
    link: {auth: basic}
    requests:
      status: {url: /status}
    points:
      input: {read: status, path: "inputs.{channel}.input", type: switch}
