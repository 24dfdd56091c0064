title: Nord Pool
where: Nordics, Baltics, AT, BE, BG, DE, FR, NL, PL, RO
gives: Spot.
founded: Recorded replies; areas from pynordpool
currency: ${currency}
address: https://dataportal-api.nordpoolgroup.com
timezone: Europe/Brussels
history_days: 60  # older days need a subscription
settings:
  area:
    about: The delivery area, such as SE3, NO1, FI or NL.
    example: SE3
    choices: {
      AT, BE, BG, DK1, DK2, EE, FI, FR, LT, LV, NL, NO1, NO2, NO3, NO4, NO5, PL, SE1, SE2, SE3, SE4,
      SYS, DE-LU: GER, DE: GER, LU: GER, RO: TEL}
  currency:
    about: The currency of the prices.
    choices: [EUR, DKK, NOK, SEK, PLN, BGN, RON]
    default: EUR
    example: EUR
requests:
  - path: /api/DayAheadPrices
    query:
      market: DayAhead
      deliveryArea: ${area}
      currency: ${currency}
      date: ${start:%Y-%m-%d}
    select: {area: "${area}"}
