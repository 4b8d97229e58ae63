// Draws the report. Every label in the data is escaped for plotly already, and none becomes HTML here.
// All plots are SVG: they work without a graphics card, and export as vectors.
"use strict";
(async () => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const unpack = (text, Kind) => new Kind(Uint8Array.from(atob(text), (each) => each.charCodeAt(0)).buffer);
  const values = unpack(data.values, Float64Array);
  const weights = unpack(data.weights, Float32Array);
  const { names, rounds } = data;
  const size = names.length;
  const linkCount = data.droppedFrom.length;
  const lastRound = Math.max(1, rounds.at(-1), ...data.weightRounds, data.lastRound ?? 0);
  const [xs, ys] = data.positions;
  const records = data.records ?? [];
  const quantity = data.averaged ? "estimate" : (records[0]?.label ?? "self-weight");
  const nodes = names.map((_, node) => node);
  const [BLUE, GREY, RED, AMBER] = ["#2563eb", "#64748b", "#dc2626", "#d97706"];
  const VIRIDIS = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [240, 220, 30]];
  const [POSITIVE, NEGATIVE] = ["rgba(100,116,139,0.55)", "rgba(217,119,6,0.8)"];
  const DROPPED = { color: "rgba(220,38,38,0.7)", width: 1.2, dash: "dot" };
  const WIDTHS = 10;
  const SHADES = 24;

  const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
  const valuesAt = (frame) => values.subarray(frame * size, (frame + 1) * size);
  const lastUpTo = (sorted, round) => sorted.findLastIndex((each) => each <= round);
  const fraction = (value, [low, high]) =>
    high > low ? clamp((value / 2 - low / 2) / (high / 2 - low / 2), 0, 1) : 0.5;
  const shown = (value, digits = 12) => (Number.isNaN(value) ? "none" : String(Number(value.toPrecision(digits))));

  function extent(numbers) {
    let [low, high] = [Infinity, -Infinity];
    for (const each of numbers) {
      if (Number.isFinite(each)) [low, high] = [Math.min(low, each), Math.max(high, each)];
    }
    return low <= high ? [low, high] : [0, 1];
  }

  function shade(place) {
    const at = place * (VIRIDIS.length - 1);
    const below = Math.min(Math.floor(at), VIRIDIS.length - 2);
    const mixed = VIRIDIS[below].map((from, k) => from + (VIRIDIS[below + 1][k] - from) * (at - below));
    return `rgb(${mixed.map(Math.round)})`;
  }

  const axis = (title, more) => ({
    title: { text: title, standoff: 6, font: { size: 13 } }, gridcolor: "#eef2f6", linecolor: "#cbd5e1", showline: true,
    zeroline: false, automargin: true, exponentformat: "power", ...more,
  });
  const roundAxis = (last = lastRound) =>
    axis("round", { range: [-0.01 * last, 1.02 * last], exponentformat: "none", ...(last < 8 && { dtick: 1 }) });
  const line = (name, x, y, style) => ({ name, x, y, mode: "lines", line: style });
  const level = (name, y, last, style) => ({ ...line(name, [0, last], [y, y], style), hoverinfo: "name+y" });
  // Only for the legend. It is part of the plot, so a saved picture has it too.
  const key = (name, style) => ({ ...line(name, [null], [null], style), hoverinfo: "skip" });
  function colourScale(title, [low, high], placing) {
    const margin = low < high ? 0 : Math.abs(low) / 2 || 1;
    return {
      cmin: low - margin, cmax: high + margin,
      colorscale: VIRIDIS.map((rgb, k) => [k / (VIRIDIS.length - 1), `rgb(${rgb})`]),
      colorbar: { thickness: 10, outlinewidth: 0, nticks: 5, exponentformat: "power", ...placing,
        title: { text: title, side: placing.orientation === "h" ? "top" : "right", font: { size: 13 } } },
    };
  }
  const layoutOf = (more) => ({
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#334155" },
    margin: { l: 60, r: 10, t: 26, b: 36 }, hovermode: "closest", hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" }, showlegend: true, ...more,
  });
  const configOf = (id) => ({
    responsive: true, displaylogo: false, showTips: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { format: "svg", filename: id, width: null, height: null },
  });
  const draw = (id, traces, layout) => byId(id) && Plotly.react(id, traces, layoutOf(layout), configOf(id));

  const heaviest = extent(weights.subarray(-linkCount).map(Math.abs))[1] || 1;
  const boldest = clamp(70 / Math.sqrt(linkCount + 1), 1.2, 7);
  const linkWidth = (step) => 0.3 + (boldest * (step + 0.5)) / WIDTHS;
  const hasNegative = weights.some((weight) => weight < 0);
  const radius = clamp(270 / Math.sqrt(size), 4, 26);
  const numbered = size <= 100 && data.shortNames.every((name) => name.length <= 2);
  const [across, up] = [xs, ys].map(extent);
  const padding = 0.06 * Math.max(across[1] - across[0], up[1] - up[0]) || 1;
  const hiddenAxis = ([low, high]) => ({ visible: false, range: [low - padding, high + padding] });
  const segments = data.links[0].map((from, link) => {
    const to = data.links[1][link];
    return `M${xs[from]},${ys[from]}L${xs[to]},${ys[to]}`;
  });

  // Links of about one width share a shape. As a trace, each link would become an element of its own.
  function linkShapes(round) {
    const row = lastUpTo(data.weightRounds, Math.max(round, 1));
    const shape = (style) => ({ type: "path", path: "", layer: "below", line: style });
    const [positive, negative] = [POSITIVE, NEGATIVE].map((color) =>
      Array.from({ length: WIDTHS }, (_, k) => shape({ color, width: linkWidth(k) })));
    const dropped = shape({ ...DROPPED });
    segments.forEach((segment, link) => {
      const weight = (row >= 0 && weights[row * linkCount + link]) || 0;
      const width = Math.min(WIDTHS - 1, Math.floor((WIDTHS * Math.abs(weight)) / heaviest));
      (data.droppedFrom[link] <= round ? dropped : (weight < 0 ? negative : positive)[width]).path += segment;
    });
    return [...positive, ...negative, dropped].filter((each) => each.path);
  }

  // Links are shapes, which have no place in a legend.
  const linkKeys = () => [
    linkCount && key(`weight ${shown(heaviest / 10, 2)}`, { color: POSITIVE, width: linkWidth(1) }),
    linkCount && key(`weight ${shown(heaviest, 2)}`, { color: POSITIVE, width: linkWidth(WIDTHS - 1) }),
    hasNegative && key("negative weight", { color: NEGATIVE, width: linkWidth(4) }),
    data.droppedFrom.some((from) => from <= lastRound) && key("dropped link", { ...DROPPED }),
  ].filter(Boolean);

  const pauseShapes = () => (data.pauses ?? []).map(([x0, x1], k) => ({
    type: "rect", x0, x1, y0: 0, y1: 1, yref: "paper", layer: "below", line: { width: 0 },
    fillcolor: "rgba(217,119,6,0.12)", name: "regrouping", showlegend: k === 0,
  }));

  function nodeTrace(name, members, marker, describe, ink) {
    return {
      name, x: members.map((node) => xs[node]), y: members.map((node) => ys[node]),
      mode: byId("names").checked ? "markers+text" : "markers", cliponaxis: false,
      text: members.map((node) => data.shortNames[node]),
      textposition: numbered ? "middle center" : "top center",
      textfont: { size: numbered ? 11 : 10, color: numbered ? ink : "#334155" },
      hoverinfo: "text", hovertext: members.map((node) => `${names[node]}<br>${describe(node)}`),
      marker: { size: numbered ? radius : 0.8 * radius, line: { color: "white", width: size > 300 ? 0.4 : 1.5 },
        ...marker },
    };
  }

  function drawNetwork(frame) {
    const [round, now] = [rounds[frame], valuesAt(frame)];
    const out = nodes.filter((node) => data.excludedFrom[node] <= round);
    const present = nodes.filter((node) => data.excludedFrom[node] > round);
    const [live, blank] = [false, true].map((none) => present.filter((node) => Number.isNaN(now[node]) === none));
    const spread = extent(now);
    const range = byId("stretch").checked && spread[0] < spread[1] ? spread : data.ranges[frame];
    const colours = {
      color: live.map((node) => clamp(now[node], ...range)),
      ...colourScale(quantity, range, { orientation: "h", len: 0.6, y: 0, yanchor: "top", tickangle: 0 }),
    };
    const ink = live.map((node) => (fraction(now[node], range) > 0.68 ? "#0f172a" : "white"));
    const excluded = { color: RED, symbol: "square", size: Math.max(9, 0.85 * radius) };
    return draw("network", [
      { ...nodeTrace("nodes", live, colours, (node) => shown(now[node]), ink), showlegend: false },
      nodeTrace("excluded", out, excluded, (node) => `excluded in round ${data.excludedFrom[node]}`, "white"),
      nodeTrace(`no ${quantity}`, blank, { color: "#cbd5e1" }, () => `no ${quantity}`, "#0f172a"),
      ...linkKeys(),
    ], {
      xaxis: hiddenAxis(across), yaxis: { ...hiddenAxis(up), scaleanchor: "x" }, shapes: linkShapes(round),
      uirevision: "kept", margin: { l: 0, r: 0, t: 50, b: 66 },
    });
  }

  // Nodes of one shade share a trace: a thousand traces would take seconds to draw.
  function drawLines(id, title, rounds, values, span, type = "linear") {
    const firsts = nodes.map((node) => rounds.map((_, k) => values[k * size + node]).find(Number.isFinite) ?? 0);
    const [start, all] = [extent(firsts), extent(values)];
    const reach = span[1] - span[0];
    const wild = type === "linear" && reach > 0 && (all[0] < span[0] - 2 * reach || all[1] > span[1] + 2 * reach);
    const trace = (color, width) => ({ x: [], y: [], hovertext: [], mode: rounds.length > 1 ? "lines" : "markers",
      hoverinfo: "text+x+y", showlegend: false, line: { color, width }, opacity: size > 200 ? 0.6 : 0.9 });
    const shades = Array.from({ length: SHADES }, (_, k) => trace(shade(k / (SHADES - 1)), size > 200 ? 0.7 : 1.4));
    const excluded = { ...trace(RED, 2.5), name: "excluded later", showlegend: true, opacity: 1 };
    const lying = { ...trace(AMBER, 2.5), name: "made to lie", showlegend: true, opacity: 1 };
    for (const node of nodes) {
      const leaves = data.excludedFrom[node] <= lastRound;
      const into = leaves ? excluded : data.liars?.includes(node) ? lying : shades[Math.round(fraction(firsts[node], start) * (SHADES - 1))];
      const add = (x, y) => [into.x.push(x), into.y.push(y), into.hovertext.push(names[node])];
      rounds.forEach((round, frame) => {
        if (frame && data.cycle && data.cycle[frame] !== data.cycle[frame - 1] && data.cycles <= 30) add(null, null);
        const value = values[frame * size + node];
        add(round, Number.isFinite(value) ? value : null);
      });
      add(null, null);
    }
    const scale = { ...key("", {}), mode: "markers", showlegend: false,
      marker: { color: [start[0]], ...colourScale(data.averaged ? "starting value" : "at the start", start, {}) } };
    const traces = [...shades, excluded, lying, scale].filter((each) => each.x.length);
    const limits = wild ? { range: [span[0] - reach, span[1] + reach] } : {};
    const yaxis = axis(title, { type, ...limits });
    const shapes = pauseShapes();
    const showlegend = excluded.x.length + lying.x.length + shapes.length > 0;
    return draw(id, traces, { xaxis: roundAxis(), yaxis, shapes, showlegend });
  }

  const drawEstimates = () => drawLines("estimates", quantity, rounds, values, extent(data.ranges.flat()));

  async function drawRecords() {
    const scaleOf = ([low, high]) => (low > 0 && high > 1000 * low ? "log" : "linear");
    for (const [k, record] of records.entries()) {
      const own = unpack(record.values, Float64Array);
      await drawLines(`record-${k}`, record.label, record.rounds, own, record.span, scaleOf(extent(own)));
      const type = scaleOf(extent(record.spread.filter((each) => each > 0)));
      const spread = line("spread between the nodes", record.rounds, record.spread, { color: BLUE, width: 2.5 });
      await draw(`spread-${k}`, [{ ...spread, mode: record.rounds.length > 1 ? "lines" : "markers" }],
        { xaxis: roundAxis(), yaxis: axis("highest − lowest", { type, hoverformat: ".3g" }) });
    }
  }

  function drawError() {
    if (!data.averaged) return null;
    // A logarithm has no place for an exact zero.
    const floor = clamp(data.tolerance / 1000, 1e-17, 1e-6);
    const raised = (errors) => errors.map((error) => (error === null ? null : Math.max(error, floor)));
    const last = clamp(data.baseline.last, lastRound, (data.cycles > 1 ? 1 : 5) * lastRound);
    return draw("error", [
      line("this run", data.errorRounds, raised(data.errors), { color: BLUE, width: 3 }),
      line("plain Metropolis (matrix model)", data.baseline.rounds, raised(data.baseline.errors),
        { color: GREY, width: 2, dash: "dash" }),
      level("tolerance", data.tolerance, last, { color: "#16a34a", width: 1, dash: "dot" }),
    ], { xaxis: roundAxis(last), yaxis: axis("error", { type: "log", nticks: 7, hoverformat: ".2e" }) });
  }

  function drawMu() {
    const highest = extent(data.mu)[1];
    const [x, y] = [[], []];
    data.weightRounds.forEach((round, row) => {
      // The weights start afresh after a pause, so no line leads across it.
      if (data.pauses?.some(([, end]) => x.at(-1) < end && end <= round)) [x, y].forEach((each) => each.push(null));
      x.push(round);
      y.push(data.mu[row]);
    });
    const yaxis = axis("μ", { type: highest > 10 ? "log" : "linear", hoverformat: ".6g" });
    return draw("mu", [
      { ...line("this run", x, y, { color: BLUE, width: 2.5 }), mode: "lines+markers", marker: { size: 4 } },
      level("Metropolis, whole network", data.metropolisMu, lastRound, { color: GREY, width: 2, dash: "dash" }),
      ...(highest > 1 ? [level("diverges above", 1, lastRound, { color: RED, width: 1, dash: "dot" })] : []),
    ], { xaxis: roundAxis(), yaxis, shapes: pauseShapes() });
  }

  function drawTimeline() {
    const rows = new Map(data.events.map((event) => [event.key, event.row]));
    const places = new Map([...rows.keys()].map((key, place) => [key, place]));
    const kinds = [["injection", AMBER, "triangle-down", -0.22], ["detection", BLUE, "circle", 0],
      ["exclusion", RED, "square", 0.22], ["fallback", GREY, "diamond", 0]];
    const traces = kinds.map(([name, color, symbol, shift]) => {
      // Witnesses of one round share a marker.
      const marks = new Map();
      for (const event of data.events.filter((each) => each.type === name)) {
        const spot = `${event.round} ${places.get(event.key)}`;
        marks.set(spot, [...(marks.get(spot) ?? []), event]);
      }
      const groups = [...marks.values()];
      const tell = (group) => [`round ${group[0].round}`, ...group.slice(0, 3).flatMap((event) => event.lines),
        ...(group.length > 3 ? [`and ${group.length - 3} more`] : [])].join("<br>");
      return {
        name, mode: "markers", marker: { color, symbol, size: rows.size > 12 ? 7 : 12 }, hoverinfo: "text",
        x: groups.map(([event]) => event.round), y: groups.map(([event]) => places.get(event.key) + shift),
        hovertext: groups.map(tell),
      };
    });
    const named = (_, place) => place % Math.ceil(rows.size / 12) === 0;
    const ticks = { tickvals: [...places.values()].filter(named), ticktext: [...rows.values()].filter(named) };
    return draw("timeline", traces.filter((each) => each.x.length), {
      xaxis: roundAxis(Math.max(lastRound, data.events.at(-1)?.round ?? 0)),
      yaxis: axis("node", { ...ticks, range: [rows.size - 0.4, -0.6] }), hoverlabel: { align: "left" },
    });
  }

  const slider = byId("slider");
  let [drawing, stale, playing] = [false, false, false];

  // Moves of the slider that come while a frame is being drawn are merged into one.
  async function show() {
    stale = true;
    if (drawing) return;
    drawing = true;
    while (stale) {
      stale = false;
      const frame = slider.valueAsNumber;
      await drawNetwork(frame);
      const cycle = data.cycles > 1 ? `, cycle ${data.cycle[frame] + 1}` : "";
      byId("round").textContent = `round ${rounds[frame]}${cycle}`;
      slider.setAttribute("aria-valuetext", byId("round").textContent);
      await new Promise((resume) => setTimeout(resume));
    }
    drawing = false;
  }

  function goTo(round) {
    slider.value = Math.max(0, lastUpTo(rounds, round));
    return show();
  }

  async function play() {
    playing = !playing;
    const turn = (play.turn = Symbol());
    const atEnd = () => slider.valueAsNumber === rounds.length - 1;
    byId("play").textContent = playing ? "Pause" : "Play";
    if (playing && atEnd()) await goTo(0);
    while (playing && turn === play.turn) {
      if (atEnd()) return play();
      slider.stepUp();
      await Promise.all([show(), new Promise((resume) => setTimeout(resume, 120))]);
    }
  }

  slider.max = rounds.length - 1;
  slider.addEventListener("input", show);
  for (const id of ["stretch", "names"]) byId(id).addEventListener("change", show);
  byId("play").addEventListener("click", play);
  const asked = new URLSearchParams(location.hash.slice(1));
  byId("names").checked = numbered || size <= 40;
  byId("stretch").checked = asked.has("stretch");
  await goTo(Number(asked.get("round") ?? (data.averaged ? 0 : lastRound)));
  for (const each of [drawEstimates, drawRecords, drawError, drawMu, drawTimeline]) await each();
  for (const plot of document.querySelectorAll(".js-plotly-plot:not(#network)")) {
    plot.on("plotly_click", (click) => goTo(click.points[0].x));
  }
  document.body.dataset.drawn = "yes";
})();
