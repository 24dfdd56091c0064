title: ESIOS
where: ES, without the Canary Islands
gives: "Import: PVPC, with network charges and without taxes. Export: the price of surplus."
founded: aiopvpc and evcc
currency: EUR
address: https://api.esios.ree.es
timezone: Europe/Madrid
published_at: "20:30"
days_per_call: 31
settings:
  token: {kind: secret, about: Your personal token from Red Eléctrica.}
  area:
    about: mainland, balearics, ceuta or melilla.
    choices: {mainland: Península, balearics: Baleares, ceuta: Ceuta, melilla: Melilla}
    default: mainland
for_import: {indicator: 1001, region: "${area}"}
for_export: {indicator: 1739, region: España}
requests:
  - path: /indicators/${indicator}
    headers: {x-api-key: "${token}"}
    query: {start_date: "${start:%Y-%m-%d}T00:00", end_date: "${last:%Y-%m-%d}T23:59"}
    mapping: {records: "indicator.values[geo_name=${region}]", start: datetime_utc, value: value}
    unit: EUR/MWh
