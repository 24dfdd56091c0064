name: Shelly Pro 3EM or 3EM Gen3
transport: http
sources:
  - evcc-io/evcc, meter/shelly/gen2.go and shelly-3em.yaml
  - Replies of real meters, as other projects quote them
evidence: several-sources
prerequisites:
  - Use its three-phase profile, with the clamps' arrows towards the house. Give `password` if it has one.
link: {auth: digest, username: admin}
requests:
  status: {url: "/rpc/EM.GetStatus?id=0"}
points:
  l1: {read: status, path: a_act_power}
  l2: {read: status, path: b_act_power}
  l3: {read: status, path: c_act_power}
  total: {read: status, path: total_act_power}
read:
  grid_w: total
  phase_w: [l1, l2, l3]
variants:
  generation-1:
    description: The first 3EM. Give its `username` too, if that is not admin.
    link: {auth: basic}
    requests:
      status: {url: /status}
    points:
      l1: {read: status, path: emeters.0.power, missing_if: {l1_valid: false}}
      l2: {read: status, path: emeters.1.power, missing_if: {l2_valid: false}}
      l3: {read: status, path: emeters.2.power, missing_if: {l3_valid: false}}
      l1_valid: {read: status, path: emeters.0.is_valid, type: switch, optional: true}
      l2_valid: {read: status, path: emeters.1.is_valid, type: switch, optional: true}
      l3_valid: {read: status, path: emeters.2.is_valid, type: switch, optional: true}
    read: {grid_w: [l1, l2, l3]}
