title: Energy-Charts
where: Europe
gives: Spot.
founded: Recorded replies
currency: EUR
address: https://api.energy-charts.info
timezone: Europe/Brussels
limit: {calls: 2, minutes: 1}
days_per_call: 366
settings:
  area:
    about: The bidding zone, such as DE-LU, NL or IT-North.
    example: DE-LU
    pattern: '[A-Za-z0-9_ -]{2,30}'
    looks_like: a bidding zone
    # These are corrected in their spelling. Any other is sent as it is.
    choices: {
      AT, BE, BG, CH, CZ, DE-LU, DK1, DK2, EE, ES, FI, FR, GR, HR, HU, IE-SEM, IT-CALA,
      IT-CNOR, IT-CSUD, IT-NORD, IT-SARD, IT-SICI, IT-SUD, LT, LV, ME, MK, NL, NO1, NO2,
      NO3, NO4, NO5, PL, PT, RO, RS, SE1, SE2, SE3, SE4, SI, SK, DE: DE-LU, LU: DE-LU,
      GER: DE-LU}
requests:
  - path: /price
    query: {bzn: "${area}", start: "${start:%Y-%m-%d}", end: "${end:%Y-%m-%d}"}
