title: Tibber
where: DE, NL, NO, SE
gives: >-
  Import: your total with tax, but in Sweden and Norway without the grid company's charges.
  Export: the energy price.
founded: Recorded replies
final: true
address: https://api.tibber.com
timezone: Europe/Brussels
limit: {calls: 20, minutes: 5}
settings:
  token: {kind: secret, about: A personal access token.}
  home_id: {about: "The home, if the account has several.", optional: true}
for_import: {field: total}
for_export: {field: energy}
requests:
  - path: /v1-beta/gql
    headers: {Authorization: "Bearer ${token}"}
    body:
      query: >-
        {viewer{homes{id currentSubscription{priceInfo(resolution:QUARTER_HOURLY){today{total
        energy currency startsAt} tomorrow{total energy currency startsAt}}}}}}
    select: {home: "${home_id}", field: "${field}"}
