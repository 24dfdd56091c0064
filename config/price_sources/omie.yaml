title: OMIE
where: ES, PT
gives: Spot.
founded: Several open-source clients; one of them has the two countries' columns the other way round
currency: EUR
address: https://www.omie.es
timezone: Europe/Madrid  # for Portugal too
published_at: "13:30"
settings:
  area: {about: "The country, ES or PT.", choices: [ES, PT], example: ES}
requests:
  - path: /es/file-download
    query: {parents: marginalpdbc, filename: "marginalpdbc_${start:%Y%m%d}.1"}
    mapping:
      pattern: '(?m)^(?P<y>\d{4});(?P<m>\d+);(?P<d>\d+);(?P<n>\d+);(?P<PT>[^;]*);(?P<ES>[^;\s]*)'
      day: "{y}-{m}-{d}"
      period: n
      value: ${area}
    unit: EUR/MWh
