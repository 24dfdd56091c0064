// The report's week picker. Everything else on the page is plain HTML.
"use strict";

(async () => {
  const $ = (id) => document.getElementById(id);
  const add = (parent, tag, properties) =>
    parent.appendChild(Object.assign(document.createElement(tag), properties));
  const mapValues = (object, change) =>
    Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

  async function unpack(text) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Response(stream).json();
  }

  function summed({ scale, steps }) {
    let total = 0;
    return steps.map((step) => (step == null ? null : (total += step) / scale));
  }

  const { names, timezone, weeks, columns, strategies } = await unpack($("packed").textContent);
  const common = mapValues(columns, summed);
  const series = mapValues(strategies, (each) => ({ ...common, ...mapValues(each, summed) }));
  const chart = new TimeChart($("chart"));
  const dayOf = TimeChart.format.clock(timezone, { weekday: "short" });
  const chosen = { week: 0, strategy: "thetawatt", day: null };

  function choices(parent, options, current, choose) {
    const focused = parent.contains(document.activeElement);
    parent.replaceChildren();
    for (const { value, label, className = "", figure } of options) {
      const button = add(parent, "button", { className, textContent: label });
      button.setAttribute("aria-pressed", value === current);
      button.onclick = () => choose(value);
      if (figure) add(button, "b", { textContent: figure });
      if (focused && value === current) button.focus();
    }
  }

  function show(change) {
    Object.assign(chosen, change);
    const week = weeks[chosen.week];
    const inWeek = (row) => common.start_s[row] >= week.start_s && common.start_s[row] < week.end_s;
    const weekRows = [...common.start_s.keys()].filter(inWeek);
    const dayOfRow = weekRows.map((row) => dayOf(common.start_s[row]));
    const days = [...new Set(dayOfRow)];
    if (!days.includes(chosen.day)) chosen.day = null;
    const rows = weekRows.filter((_, i) => chosen.day == null || dayOfRow[i] === chosen.day);

    $("week").selectedIndex = chosen.week;
    $("earlier").disabled = chosen.week === 0;
    $("later").disabled = chosen.week === weeks.length - 1;
    [...$("strip").children].forEach((bar, i) => bar.classList.toggle("chosen", i === chosen.week));
    const strategyOptions = Object.keys(strategies).map((value) => (
      { value, label: names[value], className: value, figure: week.saving_text[value] }
    ));
    choices($("strategies"), strategyOptions, chosen.strategy, (strategy) => show({ strategy }));
    const dayOptions = [null, ...days].map((value) => ({ value, label: value ?? "Week" }));
    choices($("days"), dayOptions, chosen.day, (day) => show({ day }));
    $("days").hidden = days.length < 2;
    const steps = mapValues(series[chosen.strategy], (values) => rows.map((row) => values[row]));
    chart.picked_s = null;
    chart.draw({ timezone, steps });
  }

  // "#2024-05-06" opens that day's week.
  function follow(hash) {
    if (!/^#\d{4}-\d\d-\d\d$/.test(hash)) return;
    show({ week: Math.max(weeks.findLastIndex(({ day }) => day <= hash.slice(1)), 0), day: null });
    $("detail").scrollIntoView();
  }

  const most = Math.max(...weeks.map(({ saving }) => saving.thetawatt), 1e-9);
  weeks.forEach(({ label, saving, saving_text }, week) => {
    add($("week"), "option", { textContent: label });
    const title = `${label}: saved ${saving_text.thetawatt}`;
    const bar = add($("strip"), "span", { title, onclick: () => show({ week }) });
    add(bar, "i").style.height = `${(100 * Math.max(saving.thetawatt, 0)) / most}%`;
  });
  $("week").onchange = () => show({ week: $("week").selectedIndex });
  $("earlier").onclick = () => show({ week: chosen.week - 1 });
  $("later").onclick = () => show({ week: chosen.week + 1 });
  for (const link of document.querySelectorAll("a.column")) link.onclick = () => follow(link.hash);
  $("unavailable").hidden = true;
  $("picker").hidden = weeks.length < 2;
  $("strip").hidden = weeks.length < 8;

  // A typical week to begin with: neither the best nor the first, which had little to learn from.
  const bySaving = [...weeks].sort((a, b) => a.saving.thetawatt - b.saving.thetawatt);
  show({ week: weeks.indexOf(bySaving[weeks.length >> 1]) });
  follow(location.hash);
})();
