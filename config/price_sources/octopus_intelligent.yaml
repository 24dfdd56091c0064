like: octopus
title: Intelligent Octopus Go
gives: >-
  The unit rates with VAT, and the night rate in each half-hour of a planned smart charge,
  for up to six hours from midday to midday.
founded: Several open-source clients, and Octopus's rules as Predbat's issues quote them
every_minutes: 5
settings:
  product:
    about: The product code, such as IOG-SMB-VAR-24-10-29.
    upper: true
    example: IOG-SMB-VAR-24-10-29
  api_key: {kind: secret, about: The account's API key.}
  account: {about: "The account number, if you have several.", optional: true}
  device_id: {about: "The car or charger, if the account has several.", optional: true}
lookups:
  login:
    path: /v1/graphql/
    body:
      query: "mutation($key: String!) { obtainKrakenToken(input: {APIKey: $key}) { token } }"
      variables: {key: "${api_key}"}
    records: data.obtainKrakenToken
    value: token
    token_minutes: 45
  account:
    path: /v1/graphql/
    headers: {Authorization: "${login}"}
    body: {query: "{ viewer { accounts { number } } }"}
    records: data.viewer.accounts
    value: number
  device_id:
    path: /v1/graphql/
    headers: {Authorization: "${login}"}
    body:
      query: "query($account: String!) { devices(accountNumber: $account) { id deviceType } }"
      variables: {account: "${account}"}
    records:
      - data.devices[deviceType=ELECTRIC_VEHICLES]
      - data.devices[deviceType=CHARGE_POINTS]
    value: id
cheap_spans:
  path: /v1/graphql/
  headers: {Authorization: "${login}"}
  body:
    query: "query($id: String!) { flexPlannedDispatches(deviceId: $id) { start end type } }"
    variables: {id: "${device_id}"}
  records: data.flexPlannedDispatches[type=SMART]  # a boost is billed at the usual rate
  start: start
  end: end
  minutes: 30
  hours_a_day: 6
  day_starts: "13:00"  # midday in Britain
