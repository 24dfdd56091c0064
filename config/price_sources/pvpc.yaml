title: Red Eléctrica
where: ES, without the Canary Islands
gives: PVPC, the regulated tariff, with network charges and without taxes.
founded: aiopvpc, the client of Home Assistant
currency: EUR
address: https://api.esios.ree.es
timezone: Europe/Madrid
published_at: "20:30"
settings:
  area:
    about: mainland, balearics, ceuta or melilla.
    choices: {mainland: PCB, balearics: PCB, ceuta: CYM, melilla: CYM}
    default: mainland
requests:
  - path: /archives/70/download_json
    query: {locale: es, date: "${start:%Y-%m-%d}"}
    not_yet: No values for specified archive
    mapping: {records: PVPC, day: Dia, value: "${area}"}
    unit: EUR/MWh
