// Draws what page.py prepared, for the chosen combination of the sweeps.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const PALETTE = ["#1f6fb5", "#e08a1e", "#3a9a5c", "#8e5bb5", "#17a2b8", "#8c564b", "#d668a8", "#6b7785", "#a5a51f", "#20304a"];
const VERDICTS = ["pass", "late", "chance", "missed", "fail"], LIMIT = "#c62828";

// Plotly reads some HTML in labels, so users' text is escaped.
const escaped = (s) => String(s).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const unique = (items) => [...new Set(items)];
const colour = (name, names = data.detectors) => PALETTE[names.indexOf(name) % PALETTE.length];
const faultKey = (fault) => `${fault.id} ${fault.target} ${fault.kind}`;
const point = () => byId("point")?.value ?? data.results[0].at;
const chosen = () => data.results.filter((row) => row.at === point() && row.featured);
let faults = data.results[0].faults;  // a sweep of the turbine changes them

function plot(element, traces, layout) {
  const base = { font: { family: "system-ui, sans-serif", size: 12 }, margin: { l: 60, r: 16, t: 40, b: 50 }, showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" } };
  Plotly.react(element, traces, { ...base, ...layout }, { responsive: true, displayModeBar: false, showTips: false });
}

function fillTable(name, table) {
  const element = byId(name), head = document.createElement("tr");
  element.replaceChildren(head);
  for (const column of table.columns) {
    head.append(Object.assign(document.createElement("th"), { textContent: column.heading, colSpan: column.interval ? 2 : 1,
      className: column.interval ? "wide" : column.numeric ? "number" : "" }));
  }
  let last;
  for (const row of table.rows.filter((row) => ["cost", "smallest", "energy", "loads"].includes(name) || row.at === point())) {
    const line = element.insertRow(), fault = JSON.stringify(row.cells.slice(0, 2));
    if (["faults", "isolation", "comparison"].includes(name) && fault !== last) line.className = "first";
    last = fault;
    row.cells.forEach(([value, interval], i) => {
      const cell = Object.assign(line.insertCell(), { textContent: value });
      cell.className = table.columns[i].numeric ? "number" : VERDICTS.includes(value) ? value : "";
      if (table.columns[i].interval) Object.assign(line.insertCell(), { textContent: interval, className: "interval" });
    });
  }
}

function drawTradeOff() {
  const percent = (figure) => figure && { mean: 100 * figure.share, ci: figure.ci?.map((end) => 100 * end) };
  const traces = data.curves[point()].map(({ detector, points }) => ({ name: escaped(detector), mode: "lines+markers", cliponaxis: false,
    x: points.map((p) => 100 * Math.max(p.healthy_flagged.share, data.least)), y: points.map((p) => 100 * p.faulty_isolated.share),
    error_y: bars(points.map((p) => percent(p.faulty_isolated))), text: points.map((p) => escaped(p.detector)),
    line: { color: colour(detector) }, hovertemplate: "%{text}<br>%{y:.1f}% isolated, %{x:.3~r}% flagged<extra></extra>" }));
  const shapes = data.budgets.map((share) => ({ type: "line", x0: 100 * share, x1: 100 * share, yref: "paper", y0: 0, y1: 1,
    line: { color: "#566371", width: 1, dash: "dot" } }));
  const ticks = [0.001, 0.01, 0.1, 1, 10, 100];
  plot(byId("trade-off"), traces, { height: 480, shapes, yaxis: { range: [0, 100], title: { text: "Faulty time isolated, %" } },
    xaxis: { type: "log", range: [Math.log10(100 * data.least), 2], tickvals: ticks, ticktext: ticks.map((x, i) => (i ? "" : "≤") + x),
      title: { text: "Healthy time flagged, %" } } });
}

function drawDelays() {
  const rows = chosen(), width = 0.8 / rows.length;
  const traces = rows.map((row, j) => {
    const found = row.faults.flatMap((fault, i) => (fault.detect_s ? [{ i, ...fault.detect_s }] : []));
    const of = (key) => found.map((delay) => delay[key]);
    return { type: "box", name: escaped(row.detector), x: found.map((delay) => delay.i - 0.4 + (j + 0.5) * width), width: 0.8 * width,
      lowerfence: of("min"), q1: of("p25"), median: of("median"), q3: of("p75"), upperfence: of("max"),
      line: { color: colour(row.curve), width: 2 }, hoverinfo: "y+name" };
  });
  const limits = rows[0].faults.map((fault, i) => ({ x: [i - 0.45, i + 0.45, null], y: [fault.limit_s, fault.limit_s, null] }));
  traces.push({ x: limits.flatMap((l) => l.x), y: limits.flatMap((l) => l.y), mode: "lines", name: "limit", showlegend: false,
    line: { color: LIMIT, width: 1, dash: "dash" } });
  const shapes = faults.flatMap((_, i) => (i % 2 ? [{ type: "rect", x0: i - 0.5, x1: i + 0.5, yref: "paper", y0: 0, y1: 1,
    layer: "below", fillcolor: "rgba(86, 99, 113, 0.07)", line: { width: 0 } }] : []));
  plot(byId("delays"), traces, { height: 460, shapes, yaxis: { type: "log", dtick: 1, title: { text: "Delay, s" } },
    xaxis: { range: [-0.5, faults.length - 0.5], tickvals: faults.map((_, i) => i), showgrid: false, zeroline: false, automargin: true,
      ticktext: rows[0].faults.map((fault) => `${escaped(fault.id)}<br>${fault.target}`) } });
}

// A row for each fault, so that a detector's blind operating range shows as a stretch of the wind axis.
function drawMisses() {
  const rows = chosen(), missed = faults.map((_, i) => i).filter((i) => rows.some((row) => row.faults[i].misses.length));
  const most = Math.max(1, ...rows.flatMap((row) => row.faults.map((fault) => Math.max(0, ...fault.misses.map((m) => m.count)))));
  const traces = rows.map((row, j) => {
    const points = missed.flatMap((i, y) => row.faults[i].misses.map((miss) => ({ ...miss, y: y - 0.4 + (0.8 * (j + 0.5)) / rows.length })));
    return { mode: "markers", name: escaped(row.detector), x: points.map((p) => p.wind), y: points.map((p) => p.y), hoverinfo: "text+name",
      text: points.map((p) => `${p.count} missed in ${escaped(p.scenario)}<br>${p.wind} m/s, ${p.P_g / 1e6} MW, pitch ${p.beta} deg`),
      marker: { color: colour(row.curve), opacity: 0.75, size: points.map((p) => 5 + 9 * Math.sqrt(p.count / most)) } };
  });
  const shapes = missed.map((_, y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y + 0.5, y1: y + 0.5, line: { color: "#d8dee5", width: 1 } }));
  plot(byId("misses"), traces, { height: 130 + missed.length * (26 + 6 * rows.length), shapes,
    annotations: missed.length ? [] : [{ text: "Nothing was missed here.", showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 0.5 }],
    xaxis: { title: { text: "Mean wind during the fault, m/s. Larger dots are more misses; point at one for its power and pitch." } },
    yaxis: { range: [missed.length - 0.5, -0.5], tickvals: missed.map((_, y) => y), showgrid: false, zeroline: false, automargin: true,
      ticktext: missed.map((i) => `${escaped(faults[i].id)} ${faults[i].target} `) } });
}

function drawConfusion() {
  const row = chosen().find((row) => row.curve === byId("detector").value), others = ["several", "group", "none"];
  const blamed = row.faults.flatMap((fault) => Object.keys(fault.blamed)).filter((name) => !others.includes(name));
  const columns = unique([...row.faults.map((fault) => fault.target), ...blamed, ...others]);
  const cells = (value) => row.faults.map((fault) => columns.map((name) => value(fault, name, fault.blamed[name] ?? 0)));
  plot(byId("confusion"), [{ type: "heatmap", x: columns, xgap: 2, ygap: 2, zmin: -1, zmax: 1, showscale: false, hoverinfo: "skip",
    z: cells((fault, name, n) => (n ? (name === fault.target ? 1 : -1) * (0.15 + (0.85 * n) / fault.runs) : 0)),
    text: cells((fault, name, n) => (n ? String(n) : "")), texttemplate: "%{text}",
    colorscale: [[0, LIMIT], [0.5, "#f4f6f8"], [1, PALETTE[0]]] }],
  { height: 110 + 28 * row.faults.length, showlegend: false, margin: { l: 60, r: 16, t: 8, b: 50 },
    xaxis: { title: { text: "Flagged first" }, showgrid: false, ticks: "", automargin: true },
    yaxis: { autorange: "reversed", tickvals: row.faults.map((_, i) => i), showgrid: false, zeroline: false, ticks: "", automargin: true,
      ticktext: row.faults.map((fault) => `${escaped(fault.id)} ${fault.target} `) } });
}

// The figures of a row: for the chosen fault, or for all faults together.
function figures(row) {
  const fault = row.faults.find((fault) => faultKey(fault) === byId("fault").value);
  const found = !fault ? row.detected : fault.missed && { share: 1 - fault.missed.share, ci: [1 - fault.missed.ci[1], 1 - fault.missed.ci[0]] };
  return { found: found && { mean: 100 * found.share, ci: found.ci.map((end) => 100 * end) }, delay: (fault ?? row).detect_s, rate: row.false_alarm_rate };
}

function bars(values) {
  const reach = (end) => values.map((value) => (value?.ci ? Math.abs(value.ci[end] - value.mean) : 0));
  return { array: reach(1), arrayminus: reach(0), thickness: 1, width: 2 };
}

// Each sweep has its own axis; the others stay at the combination that is chosen.
function drawSweep([key, values], index) {
  const here = chosen()[0].settings, lines = new Map(), isOption = key.startsWith("detector.");
  for (const row of data.results) {
    const all = { ...row.settings, ...row.options };
    if (!(key in all) || Object.keys(here).some((other) => other !== key && row.settings[other] !== here[other])) continue;
    const rest = Object.entries(row.options).filter(([other]) => other !== key).map(([other, v]) => ` ${other.split(".").pop()}=${v}`);
    const name = isOption ? data.families[row.detector] + rest.join("") : row.detector;
    lines.set(name, [...(lines.get(name) ?? []), { x: all[key], ...figures(row) }]);
  }
  const numeric = values.every((value) => typeof value === "number"), names = unique([...data.detectors, ...lines.keys()]);
  const logarithmic = numeric && Math.min(...values) > 0 && Math.max(...values) >= 20 * Math.min(...values);
  const panels = [["found", "Detected, %"], ["delay", "Mean delay, s"], ["rate", "False alarms in 100,000 samples"]];
  const traces = [], layout = { height: 340, grid: { rows: 1, columns: 3 + isOption, pattern: "independent", xgap: 0.25 } };
  for (const [name, points] of lines) {
    points.sort((a, b) => (numeric ? a.x - b.x : values.indexOf(a.x) - values.indexOf(b.x)));
    const style = { name: escaped(name), legendgroup: name, mode: "lines+markers", line: { color: colour(name, names) }, showlegend: false };
    const means = (figure) => points.map((p) => p[figure]?.mean ?? null);
    panels.forEach(([figure], i) => traces.push({ ...style, showlegend: !i, xaxis: `x${i + 1}`, yaxis: `y${i + 1}`, y: means(figure),
      x: points.map((p) => (numeric ? p.x : escaped(p.x))), error_y: bars(points.map((p) => p[figure])) }));
    if (isOption) traces.push({ ...style, xaxis: "x4", yaxis: "y4", x: means("rate"), y: means("delay"), cliponaxis: false,
      mode: "lines+markers+text", text: points.map((p) => escaped(p.x)), textposition: "top right" });
  }
  panels.forEach(([figure, title], i) => {
    layout[`xaxis${i ? i + 1 : ""}`] = { title: { text: escaped(key) }, type: logarithmic ? "log" : numeric ? "linear" : "category", zeroline: false,
      ...(numeric && values.length < 7 ? { tickvals: values, ticktext: values.map(String) } : {}) };
    layout[`yaxis${i ? i + 1 : ""}`] = { title: { text: title }, ...(figure === "found" ? { range: [-4, 104] } : { rangemode: "tozero" }) };
  });
  if (isOption) {
    layout.xaxis4 = { title: { text: panels[2][1] }, rangemode: "tozero" };
    layout.yaxis4 = { title: { text: panels[1][1] }, rangemode: "tozero" };
  }
  plot(byId("sweeps").children[index] ?? byId("sweeps").appendChild(document.createElement("div")), traces, layout);
}

function show() {
  faults = chosen()[0].faults;
  for (const [name, table] of Object.entries(data.tables)) fillTable(name, table);
  data.sweeps.forEach(drawSweep);
  if (byId("trade-off")) drawTradeOff();
  if (byId("delays")) drawDelays();
  if (byId("misses")) drawMisses();
  if (byId("confusion")) drawConfusion();
}

byId("detector")?.append(...chosen().map((row) => new Option(row.curve, row.curve)));
if (byId("fault")) {
  const swept = faults.find((fault) => data.sweeps.some(([key]) => key.startsWith(`fault.${fault.id}.`)));
  byId("fault").append(new Option("all faults", ""), ...faults.map((f) => new Option(`fault ${faultKey(f)}`, faultKey(f), false, f === swept)));
}
for (const select of document.querySelectorAll("select")) select.addEventListener("change", show);
show();
