# The words by which a column's name, or a row's label, is understood.
# Letter case and accents do not count, and * stands for any letters within one word.
#
# Of times:  start, end, date, time; closing, for a meter's stamp that ends its step;
#            beside, for words that may stand with those; zone; year and month, as columns.
# Of values, in the order in which they are tried:
#   other      nothing that the balance needs: costs, gas, shares of a flow, numbers of meters
#   discharge, charge, export, import, battery, pv, load (the house's), grid (both ways)
#   made       production: an inverter's PV, but a meter's export
#   used       consumption: an inverter's load, but a meter's import
#   register   marks one of several parts that add up
#   counter, price, unit, and plain words that say nothing more
# Of a column whose cells say which flow each row is of: direction

English:
  start: start, starts, starting, from, begin, beginning, startdate, starttime
  end: end, ends, ending, to, until, till, enddate, endtime
  date: date, day
  time: >
    time, timestamp, datetime, stamp, ts, hour, period, interval, mtu, settlementdate, changed,
    utc, gmt, unix, epoch, dd, mm, yyyy, hh, ss
  beside: local, at, valid, delivery, last, of, and, cet, cest, s, ms, seconds, iso, /
  zone: time zone, timezone, tz, utc offset
  year: year
  month: month
  direction: direction, flow, channel, suffix
  other: >
    cost*, compensation, revenue, earning*, saving*, gas, water, heat, reactive, apparent, kvar*,
    max, maximum, min, minimum, self, selfcons*, directly, direct use, device, voltage, frequency,
    temperature, irradia*, soc, remaining, state of charge, standing, specific, co2, genset, id,
    number, serial, ean, mprn, mpan, nmi, esiid, status, quality, duration, calculated consumed,
    calculated solar, calculated grid, calculated battery
  discharge: discharg*, battery out, from battery, from powerwall
  charge: charge, charged, charging, battery in, to battery, to powerwall
  export: >
    export*, feed in, feedin, fed in, to grid, to the grid, into grid, return, returned, injection,
    injected, sold, sell*, received, surplus*, reverse, grid out, metering grid ms tot whout, ret,
    outflow
  import: >
    import*, from grid, from the grid, offtake, purchas*, bought, buy*, delivered, forward, grid in,
    general usage, generalusage, controlled load, controlledload, metering grid ms tot whin, inflow
  battery: battery, powerwall, storage
  pv: pv, solar, photovoltaic*, yield, metering tot whout, grid ms totw
  load: load, loads, home, house, household, consumers
  grid: grid, net, mains, net consumption, net usage
  made: production, produced, generation, generated
  used: consumption, consumed, usage, used, use, demand
  register: >
    day, night, peak, off, offpeak, shoulder, high, low, normal, tariff, rate, phase, register,
    channel, string, mppt, controlled, general
  counter: counter, cumulative, reading, lifetime, register read
  price: price, prices, epex, spot
  unit: unit, units, uom
  plain: >
    energy, electricity, electric, power, active, value, values, volume, quantity, amount, total,
    sum, meter, read, measured, interval, step, mean, avg, average, ac, in, of, the, per, system,
    site, sensor, calculated, actual, delta, profile, act

German:
  start: von, ab, beginn, anfang, startdatum, startzeit, startuhrzeit
  end: bis, ende, enddatum, endzeit, enduhrzeit
  date: datum, tag
  time: zeit, uhrzeit, zeitstempel, *zeitpunkt, *zeitraum, stunde
  closing: messzeitpunkt
  beside: und, der, des
  zone: zeitzone
  year: jahr
  month: monat
  direction: "*richtung"
  other: >
    *kosten, betrag, *vergütung, wasser, blind*, eigen*, direkt*, spannung, ladezustand, autarkie*,
    *nummer, zählpunkt*, ersatzwert, qualität
  discharge: "*entlad*, akkuentnahme, aus batterie, aus der batterie"
  charge: "*ladung, laden, in batterie, in die batterie"
  export: "*einspeis*, eingespeist, *lieferung, ins netz, überschuss*"
  import: "*bezug, bezogen, vom netz"
  battery: batterie*, akku*, speicher*
  pv: solar*, photovoltaik*, *ertrag
  load: last, haus, hausverbrauch, haushalt
  grid: netz, netzleistung
  made: "*erzeugung, *produktion, erzeugt"
  used: "*verbrauch, verbraucht, lastgang"
  register: ht, nt, tag, nacht, hochtarif, niedertarif, tarif
  counter: "*zählerstand, *zaehlerstand"
  price: "*preis"
  unit: "*einheit"
  plain: >
    energie, strom, leistung, wert, messwert, menge, energiemenge, gesamt, summe, gemessen*,
    einheitstarif, wirk*

Dutch:
  start: van, vanaf
  end: tot, eind, einde
  time: tijd, tijdstip, uur, periode
  zone: tijdzone
  year: jaar
  month: maand
  direction: "*richting"
  other: kosten, eigen verbruik
  discharge: ontla*
  charge: opgeladen, geladen
  export: teruglever*, teruggeleverd, injectie, naar net, naar het net, invoeding
  import: levering, geleverd, afname, van net, van het net
  battery: batterij, accu
  pv: zon, zonne*, opbrengst
  load: huis
  made: opwek*, opgewekt, productie
  used: "*verbruik"
  register: dag, dal, piek, normaal, hoog, laag, tarief
  counter: meterstand*
  price: "*prijs"
  unit: eenheid
  plain: elektriciteit, stroom, vermogen, waarde, totaal

French:
  start: début
  end: fin
  date: jour
  time: heure, horodatage
  closing: horodate
  beside: de, et, la
  zone: fuseau
  year: année
  month: mois
  direction: sens
  other: coût*, gaz, eau, réactive, autoconso*, identifiant, prm, tension
  discharge: décharge
  export: injecté*, vers le réseau
  import: soutir*, prélèvement, achat
  pv: solaire
  load: maison
  grid: réseau
  made: produite
  used: consommation, consommée, conso
  register: hp, hc, heures pleines, heures creuses, jour, nuit
  counter: index
  price: prix
  unit: unité
  plain: valeur, puissance, électricité, de

Spanish and Portuguese:
  start: desde, inicio
  end: hasta, fim
  date: fecha, data, dia
  time: hora, periodo
  beside: y, e
  zone: zona horaria
  year: año
  month: mes
  direction: sentido
  other: coste, custo, reactiva, reativa, autocons*, cups, estado
  discharge: descarga
  export: vertid*, excedente*, injeção, inyec*, as kwh
  import: comprada, ae kwh
  battery: batería
  load: casa
  grid: red, rede
  made: generación, generada, producción, produção, geração
  used: consumo, consumida
  register: punta, llano, valle, ponta, cheias, vazio
  counter: lectura, leitura
  price: precio, preço
  unit: unidad, unidade
  plain: energía, potencia, valor, activa, ativa, registad*

Italian:
  start: inizio, dalle
  end: fine, alle
  date: giorno
  time: ora, orario
  year: anno
  month: mese
  direction: verso, direzione
  other: costo, reattiva, pod
  discharge: scarica
  export: immess*, immissione
  import: preliev*, prelevat*
  battery: batteria
  pv: fotovoltaic*
  grid: rete
  made: produzione, prodotta
  used: consumi, consumata
  register: fascia
  price: prezzo
  unit: unità
  plain: potenza, valore, attiva

Danish, Norwegian and Swedish:
  start: fra, från, starttid*
  end: til, slut, slutt, sluttid*
  date: dato
  time: tid, tidspunkt, tidpunkt, klokkeslett, timme
  zone: tidszon*, tidssone
  direction: retning, riktning
  other: kostnad*, målepunkt*, kvalitet
  export: eksport*, inmatning, innmating, salg, solgt, såld, leveret til net
  import: uttag, uttak, køb*, kjøp*, köp*, forbrugt fra net
  battery: batteri
  pv: sol, solcell*
  made: produksjon
  used: "*forbrug, *forbruk, *förbrukning"
  register: natt, nat
  counter: mätarställning, målerstand
  price: "*pris"
  unit: "*enhed, *enhet"
  plain: mængde, mengde, volum, värde, verdi, energi, effekt, el

Finnish and Estonian:
  start: alkuaika, alkaa, algus*
  end: loppuaika, päättyy, lõpp*
  date: päivämäärä, kuupäev
  time: aika, ajankohta, periood
  other: tunnus, tyyppi, laatu
  export: myynti, võrku antud
  import: osto, võrgust
  made: "*tuotanto, tootmine"
  used: "*kulutus, tarbimine"
  price: hinta, hind
  unit: yksikkö*
  plain: määrä, kogus

Polish, Czech and Hungarian:
  start: od, kezdet*
  end: do, vége
  time: godzina, czas, čas, idő, időpont, időbélyeg
  direction: kierunek, směr, irány
  other: koszt*, bierna, jalov*
  export: oddan*, dodávka, přetok*, betáplál*, visszatáplál*
  import: pobór, pobran*, odběr, vételez*
  made: produkcja, výroba, termelés
  used: zużycie, spotřeba, fogyasztás
  register: strefa, vt
  price: cena, ár
  unit: jednostka, jednotka, mértékegység
  plain: wartość, hodnota, érték, czynna, profil

Slovak, Slovene and Croatian:
  time: vrijeme, časovna značka
  direction: smjer
  export: predaja, predan*, oddaja
  import: odber, odjem, prejet*, preuzet*, preuzimanje
  made: proizvodnja
  used: spotreba, poraba, potrošnja
  plain: energija, delovna, moč, snaga, vrijednost

Romanian:
  export: livrat* în rețea, injectat*
  import: din rețea
  made: producție, produsă
  used: consum, consumată
  plain: valoare

Japanese:
  date: 年月日, 日付
  time: 時刻, 時間帯, 日時
  discharge: 放電*
  charge: 充電*
  export: 売電*
  import: 買電*
  made: 発電*
  used: 消費*, *使用量, 使用電力量
