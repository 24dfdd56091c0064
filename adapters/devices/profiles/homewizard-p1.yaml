name: HomeWizard P1 or kWh meter
transport: http
sources:
  - homewizard/api-documentation, measurement.mdx
  - Replies of real meters, as other projects quote them
evidence: maker
prerequisites:
  - Turn on the local API in the app.
notes:
  - A smart meter older than DSMR 5 gives a new reading only every 10 s.
link: {timeout_s: 5}
requests:
  data: {url: /api/v1/data}
points:
  # It leaves out whatever the smart meter did not send.
  total: {read: data, path: active_power_w}
  l1: {read: data, path: active_power_l1_w, optional: true}
  l2: {read: data, path: active_power_l2_w, optional: true}
  l3: {read: data, path: active_power_l3_w, optional: true}
read:
  grid_w: total
  phase_w: [l1, l2, l3]
variants:
  api-2:
    description: Its second API, over HTTPS with a `token`. The certificate is not checked.
    link: {auth: bearer, tls: true, verify_tls: false}
    requests:
      data: {url: /api/measurement, headers: {X-Api-Version: "2"}}
    points:
      total: {read: data, path: power_w}
      l1: {read: data, path: power_l1_w, optional: true}
      l2: {read: data, path: power_l2_w, optional: true}
      l3: {read: data, path: power_l3_w, optional: true}
