like: tempo
title: RTE
gives: EDF's Tempo, from the grid operator's own calendar and your six prices.
founded: evcc
address: https://digital.iservices.rte-france.com
limit: {calls: 60, minutes: 60}
days_per_call: 360
settings:
  client_id: {kind: secret, about: The id of your application on RTE's data portal.}
  client_secret: {kind: secret, about: Its secret.}
lookups:
  login:
    path: /token/oauth
    basic: ${client_id}:${client_secret}
    headers: {Content-Type: application/x-www-form-urlencoded}
    body: ""
    value: access_token
    token_minutes: 50
requests:
  - &colours
    path: /open_api/tempo_like_supply_contract/v1/tempo_like_calendars
    headers: {Authorization: "Bearer ${login}", Accept: application/json}
    query: {start_date: "${start}", end_date: "${end}", fallback_status: "true"}
    unit: EUR/kWh
    mapping: &day
      records: tempo_like_calendars.values
      day: start_date
      day_starts: "06:00"
      value: value
      labels: {BLUE: "${blue_off_peak}", WHITE: "${white_off_peak}", RED: "${red_off_peak}"}
  - <<: *colours
    hours: {from: "06:00", to: "22:00"}
    mapping: {<<: *day, labels: {BLUE: "${blue_peak}", WHITE: "${white_peak}", RED: "${red_peak}"}}
