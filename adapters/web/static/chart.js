// Prices, θ, power and SoC on one time axis. It needs chart.css and nothing else.
//
//   const chart = new TimeChart(element);
//   chart.draw({ timezone, steps, now_s });
//
// `steps` holds columns of one length: `start_s`, `end_s`, and any of the keys in PANELS,
// `price_estimated` and `reason`. A null is a gap. Without `now_s` there is no line for the present.
"use strict";

const TimeChart = (() => {
  const SVG = "http://www.w3.org/2000/svg";
  const LEFT = 42;
  const RIGHT = 6;
  const TOP = 8;
  const AXIS = 22;
  const HOURS_PER_LABEL = [1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 720, 2160];
  const LABEL_WIDTH = 58;

  function fixed(value, digits) {
    if (value == null) return "–";
    const text = Math.abs(value).toFixed(digits);
    return value < 0 && Number(text) > 0 ? `−${text}` : text;
  }

  // A kWh costs 0.3 in one currency and 150 in another.
  const price = (value) => fixed(value, Math.abs(value) < 10 ? 3 : Math.abs(value) < 100 ? 1 : 0);
  const power = (value) => fixed(value, Math.abs(value) < 10 ? 2 : Math.abs(value) < 100 ? 1 : 0);
  const percent = (value) => fixed(value, 0);

  // Series are drawn in this order, and listed in reverse.
  const PANELS = [
    {
      title: "Price per kWh",
      height: 1,
      format: price,
      series: [
        { key: "export_price", label: "Export", estimated: true },
        { key: "import_price", label: "Import", estimated: true },
        { key: "theta", label: "θ" },
      ],
    },
    {
      title: "Power, kW",
      height: 1,
      format: power,
      series: [
        { key: "grid_kw", label: "Grid", hidden: true },
        { key: "pv_kw", label: "Solar", area: true },
        { key: "load_kw", label: "House" },
        { key: "battery_kw", label: "Battery", area: true },
      ],
    },
    {
      title: "State of charge, %",
      height: 0.55,
      format: percent,
      scale: { low: 0, high: 100, step: 50 },
      series: [{ key: "soc_percent", label: "At the step’s end", area: true, closing: true }],
    },
  ];

  function html(parent, tag, className, text = "") {
    return parent.appendChild(
      Object.assign(document.createElement(tag), { className, textContent: text }),
    );
  }

  function svg(parent, tag, attributes, text = "") {
    const node = parent.appendChild(document.createElementNS(SVG, tag));
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return node;
  }

  function roundScale(columns) {
    let [low, high] = [0, 0];
    for (const value of columns.flat()) [low, high] = [Math.min(low, value), Math.max(high, value)];
    const rough = (high - low > 1e-6 ? high - low : 1) / 4.5;
    const unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * [1, 2, 5, 10].find((multiple) => multiple * unit >= rough);
    const margin = step / 8;
    return { low: low < 0 ? low - margin : 0, high: Math.max(high, step) + margin, step };
  }

  // Formats Unix seconds in the site's zone, whatever the browser's is.
  function clock(timezone, parts) {
    let format;
    try {
      format = new Intl.DateTimeFormat("en-GB", { ...parts, hourCycle: "h23", timeZone: timezone });
    } catch {
      const utc = { hourCycle: "h23", timeZone: "UTC", timeZoneName: "short" };
      format = new Intl.DateTimeFormat("en-GB", { ...parts, ...utc });
    }
    return (time_s) => format.format(time_s * 1000);
  }

  const TIME = { hour: "2-digit", minute: "2-digit" };
  const DAY = { weekday: "short", day: "numeric" };

  function timeLabels(timezone, from_s, to_s, width) {
    const needed = (((to_s - from_s) / 3600) * LABEL_WIDTH) / width;
    const every = HOURS_PER_LABEL.find((hours) => hours >= needed) ?? HOURS_PER_LABEL.at(-1);
    const timeOf = clock(timezone, TIME);
    const dayOf = clock(timezone, every > 48 ? { day: "numeric", month: "short" } : DAY);
    const labels = [];
    let days = 0;
    // Some zones' hours begin at a quarter or half past UTC's.
    for (let time_s = Math.ceil(from_s / 900) * 900; time_s <= to_s; time_s += 900) {
      const [hour, minute] = timeOf(time_s).match(/\d+/g).map(Number);
      if (minute) continue;
      const due = every < 24 ? hour % every === 0 : hour === 0 && days++ % (every / 24) === 0;
      if (due) labels.push({ time_s, text: (hour ? timeOf : dayOf)(time_s), midnight: !hour });
      time_s += 2700;
    }
    return labels;
  }

  // Unbroken stretches of [time, value]. A mean holds across its step; a closing value ends it.
  function stretches(steps, series, wanted) {
    const found = [];
    let end_s = NaN;
    steps[series.key].forEach((value, i) => {
      if (value == null || !wanted(i)) return;
      const joined = Math.abs(steps.start_s[i] - end_s) < 1;
      if (!joined) found.push([]);
      if (!joined || !series.closing) found.at(-1).push([steps.start_s[i], value]);
      found.at(-1).push([(end_s = steps.end_s[i]), value]);
    });
    return found;
  }

  class Panel {
    constructor(parent, spec, redraw) {
      this.spec = spec;
      this.node = html(parent, "div", "tc-panel");
      const legend = html(this.node, "div", "tc-legend");
      html(legend, "span", "tc-title", spec.title);
      this.entries = spec.series.map((series) => ({ series }));
      for (const entry of [...this.entries].reverse()) {
        entry.button = html(legend, "button", `tc-key tc-${entry.series.key}`);
        entry.button.title = "Show or hide";
        entry.button.ariaPressed = !entry.series.hidden;
        entry.button.onclick = () => {
          entry.button.ariaPressed = entry.button.ariaPressed !== "true";
          redraw();
        };
        html(entry.button, "span", "tc-label", entry.series.label);
        entry.value = html(entry.button, "span", "tc-value");
      }
      this.plot = svg(this.node, "svg", { role: "img", "aria-label": spec.title });
    }

    draw({ steps, now_s, width, x, labels }, withAxis) {
      for (const { series, button } of this.entries) button.hidden = !steps[series.key];
      const shown = this.entries
        .filter(({ button }) => !button.hidden && button.ariaPressed === "true")
        .map(({ series }) => series);
      const bottom = Math.round(this.spec.height * Math.min(Math.max(width * 0.16, 128), 168));
      const { low, high, step } = this.spec.scale ?? roundScale(shown.map((s) => steps[s.key]));
      const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - TOP);
      const add = (tag, attributes, text) => svg(this.plot, tag, attributes, text);
      const upright = (at, name) => add("path", { class: name, d: `M${at} ${TOP}V${bottom}` });
      const right = width - RIGHT;

      this.plot.replaceChildren();
      this.plot.setAttribute("height", bottom + (withAxis ? AXIS : 6));
      if (now_s != null) {
        const size = { width: Math.max(right - x(now_s), 0), height: bottom - TOP };
        add("rect", { class: "tc-ahead", x: x(now_s), y: TOP, ...size });
      }
      const digits = Math.max(-Math.floor(Math.log10(step) + 1e-9), 0);
      for (let n = Math.ceil(low / step); n * step <= high; n++) {
        const level = Math.round(y(n * step)) + 0.5;
        add("path", { class: n ? "tc-rule" : "tc-zero", d: `M${LEFT} ${level}H${right}` });
        add("text", { class: "tc-y", x: LEFT - 7, y: level + 4 }, fixed(n * step, digits));
      }
      for (const { time_s, text, midnight } of labels) {
        const at = Math.round(x(time_s)) + 0.5;
        if (midnight) upright(at, "tc-rule");
        if (!withAxis || at > width - 18) continue;
        add("text", { class: midnight ? "tc-x tc-day" : "tc-x", x: at, y: bottom + 17 }, text);
      }
      for (const series of shown) this.drawSeries(steps, series, x, y);
      if (now_s != null) upright(x(now_s), "tc-now");
      if (now_s != null && this.spec === PANELS[0]) {
        add("text", { class: "tc-x tc-day", x: x(now_s), y: TOP - 4 }, "now");
      }
      this.cursor = upright(0, "tc-cursor");
    }

    drawSeries(steps, series, x, y) {
      const point = ([time_s, value]) => `${x(time_s).toFixed(1)} ${y(value).toFixed(1)}`;
      const line = (points) => `M${points.map(point).join("L")}`;
      const area = (points) => `${line(points)}V${y(0)}H${x(points[0][0])}Z`;
      const guessed = (i) => Boolean(series.estimated && steps.price_estimated?.[i]);
      const path = (kind, shape, wanted) => {
        const d = stretches(steps, series, wanted).map(shape).join("");
        if (d) svg(this.plot, "path", { class: `${kind} tc-${series.key}`, d });
      };
      if (series.area) path("tc-area", area, () => true);
      path("tc-line", line, (i) => !guessed(i));
      path("tc-line tc-estimated", line, guessed);
    }

    readOut(steps, index, cursorX) {
      for (const { series, value } of this.entries) {
        value.textContent = this.spec.format(steps[series.key]?.[index]);
      }
      this.cursor.setAttribute("visibility", cursorX == null ? "hidden" : "visible");
      this.cursor.setAttribute("transform", `translate(${cursorX ?? 0})`);
    }
  }

  return class TimeChart {
    static format = { fixed, price, power, percent, clock, TIME, DAY };

    constructor(root) {
      this.root = root;
      root.classList.add("tc");
      root.tabIndex = 0;
      const caption = html(root, "p", "tc-caption");
      this.when = html(caption, "b", "tc-when");
      this.why = html(caption, "span", "tc-why");
      this.panels = PANELS.map((spec) => new Panel(root, spec, () => this.draw(this.data)));
      for (const { plot } of this.panels) {
        plot.onpointerdown = plot.onpointermove = (event) => {
          const { from_s, to_s, width } = this.view;
          const along = event.clientX - plot.getBoundingClientRect().left - LEFT;
          this.pick(from_s + (along / (width - LEFT - RIGHT)) * (to_s - from_s));
        };
      }
      // A finger leaves as it lifts, and its read-out should stay.
      root.onpointerleave = (event) => event.pointerType === "mouse" && this.pick(null);
      root.onblur = () => this.pick(null);
      root.onkeydown = (event) => this.press(event);
      new ResizeObserver(() => {
        if (this.view?.width !== root.clientWidth) requestAnimationFrame(() => this.draw(this.data));
      }).observe(root);
    }

    draw(data) {
      this.data = data;
      const width = this.root.clientWidth;
      const empty = !data?.steps.start_s.length;
      this.root.classList.toggle("tc-empty", empty);
      if (empty || !width) {
        this.view = null;
        this.when.textContent = "";
        this.why.textContent = "Nothing to show yet.";
        return;
      }
      const { steps, timezone } = data;
      const [from_s, to_s] = [steps.start_s[0], steps.end_s.at(-1)];
      const x = (time_s) => LEFT + ((time_s - from_s) / (to_s - from_s)) * (width - LEFT - RIGHT);
      const labels = timeLabels(timezone, from_s, to_s, width - LEFT - RIGHT);
      const dayOf = clock(timezone, { ...DAY, month: "short" });
      this.view = { ...data, from_s, to_s, width, x, labels, dayOf, timeOf: clock(timezone, TIME) };
      for (const panel of this.panels) panel.draw(this.view, panel === this.panels.at(-1));
      this.pick(this.picked_s);
    }

    // Reads out the step at a time, or with null the one at the present.
    pick(time_s) {
      if (!this.view) return;
      const { steps, now_s, from_s, to_s, x, dayOf, timeOf } = this.view;
      this.picked_s = time_s == null ? null : Math.min(Math.max(time_s, from_s), to_s - 1);
      const at_s = this.picked_s ?? Math.min(now_s ?? from_s, to_s - 1);
      this.index = steps.end_s.findIndex((end_s) => end_s > at_s);
      const [start_s, end_s] = [steps.start_s[this.index], steps.end_s[this.index]];
      const inGap = start_s > at_s;
      const notes = [
        now_s == null ? null : end_s > now_s ? "planned" : "measured",
        steps.price_estimated?.[this.index] ? "price estimated" : null,
        steps.reason?.[this.index],
      ];
      const span = inGap ? timeOf(at_s) : `${timeOf(start_s)}–${timeOf(end_s)}`;
      this.when.textContent = `${dayOf(at_s)}, ${span}`;
      this.why.textContent = inGap ? "no record" : notes.filter(Boolean).join(" · ");
      const cursorX = this.picked_s == null ? null : x(at_s);
      for (const panel of this.panels) panel.readOut(steps, inGap ? -1 : this.index, cursorX);
    }

    press(event) {
      const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (event.key === "Escape") this.pick(null);
      if (!move || !this.view) return;
      event.preventDefault();
      const { start_s, end_s } = this.view.steps;
      const index = this.index + move;
      if (index in start_s) this.pick((start_s[index] + end_s[index]) / 2);
    }
  };
})();
