title: Couleur Tempo
where: FR
gives: EDF's Tempo, from each day's colour and your six prices. The service is unofficial.
founded: Several open-source clients
final: true
currency: EUR
address: https://www.api-couleur-tempo.fr
timezone: Europe/Paris
published_at: "11:00"
limit: {calls: 60, minutes: 1}
settings:
  blue_off_peak: {kind: price, about: "Per kWh on a blue day, from 22:00 to 06:00.", example: 0.13}
  blue_peak: {kind: price, about: "Per kWh on a blue day, from 06:00 to 22:00.", example: 0.16}
  white_off_peak: {kind: price, about: "Per kWh on a white day, off-peak.", example: 0.15}
  white_peak: {kind: price, about: "Per kWh on a white day, peak.", example: 0.18}
  red_off_peak: {kind: price, about: "Per kWh on a red day, off-peak.", example: 0.16}
  red_peak: {kind: price, about: "Per kWh on a red day, peak.", example: 0.70}
requests:
  - &colour
    path: /api/jourTempo/${start:%Y-%m-%d}
    unit: EUR/kWh
    mapping: &day
      day: dateJour
      day_starts: "06:00"
      value: codeJour  # 0 while it is unknown
      labels: {1: "${blue_off_peak}", 2: "${white_off_peak}", 3: "${red_off_peak}"}
  - <<: *colour
    hours: {from: "06:00", to: "22:00"}
    mapping: {<<: *day, labels: {1: "${blue_peak}", 2: "${white_peak}", 3: "${red_peak}"}}
