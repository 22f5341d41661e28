// Draws what plots.py describes. Only as many points as a screen can show go to Plotly, anew at each zoom.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const columns = data.columns.map((text) => {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Float32Array(bytes.buffer);
});
const frames = [...document.querySelectorAll(".plot")];
const ground = document.getElementById("ground");
const baseMap = document.getElementById("base-map");
const BUCKETS = { line: 600, dots: 250, span: 2 };
const MOST_ON_THE_GROUND = 1200;
const SIGMA_SCALE = [0.01, 0.1, 1, 10]; // m; fixed, so that a colour means the same in every report
const SHADES = { coasting: "rgba(110, 118, 129, 0.2)", degraded: "rgba(255, 140, 0, 0.22)" };
const LOOK = { font: { family: "system-ui, sans-serif", size: 12 }, hoverlabel: { namelength: -1 } };
const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
const CONFIG = { responsive: true, displayModeBar: false, showTips: false, doubleClick: "autosize" };
const MAP_CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "autoScale2d"]] };
const whole = [data.span[0], Math.max(data.span[1], data.span[0] + 0.1)];
let view = whole;

// The indices of the times in view, and one more on each side.
function inView(times) {
  const first = times.findIndex((time) => time >= view[0]);
  const last = times.findLastIndex((time) => time <= view[1]);
  return first < 0 || last < 0 ? [0, 0] : [Math.max(first - 1, 0), Math.min(last + 2, times.length)];
}

// Each bucket of time keeps its least and its greatest value, so that no spike is lost.
function thinned(series, wraps) {
  const [times, values] = [columns[series.time], columns[series.values]];
  if (series.style === "span") return { x: [...times], y: [...values] };
  const width = (view[1] - view[0]) / BUCKETS[series.style];
  const isBreak = (i) =>
    series.style === "line" &&
    (times[i] - times[i - 1] > Math.max(data.longestStep, 3 * (times.at(-1) - times[0]) / times.length) ||
      (wraps && Math.abs(values[i] - values[i - 1]) > 180));
  const [x, y] = [[], []];
  const [first, end] = inView(times);
  for (let start = first, next; start < end; start = next) {
    let [least, most] = [start, start];
    for (next = start + 1; next < end && times[next] - times[start] < width && !isBreak(next); next++) {
      if (!(values[next] >= values[least])) least = next;
      if (!(values[next] <= values[most])) most = next;
    }
    if (start > first && isBreak(start)) {
      x.push(times[start]);
      y.push(null);
    }
    for (const i of new Set([Math.min(least, most), Math.max(least, most)])) {
      x.push(times[i]);
      y.push(values[i]);
    }
  }
  return { x, y };
}

function shading() {
  return Object.entries(SHADES).filter(([name]) => data.shaded[name].length).map(([name, fillcolor]) => ({
    type: "path",
    path: data.shaded[name].map(([start, end]) => `M${start},0H${end}V1H${start}Z`).join(""),
    name, fillcolor, yref: "paper", layer: "below", line: { width: 0 },
  }));
}

function drawPlot(frame, plot) {
  const traces = plot.series.map((series) => ({
    ...thinned(series, plot.wraps),
    name: series.name,
    mode: { line: "lines", dots: "markers", span: "lines+markers" }[series.style],
    line: { color: series.colour, width: plot.rows ? 4 : 1.5 },
    marker: { color: series.colour, size: plot.rows ? 8 : 4, symbol: plot.rows ? "square" : "circle" },
    hovertemplate: plot.rows ? "%{x:.1f} s" : `%{y:.4~g} ${plot.unit}`,
  }));
  const scale = plot.rows
    ? { tickvals: [...plot.rows.keys()], ticktext: plot.rows, ticklabelstandoff: 6, range: [plot.rows.length - 0.5, -0.5] }
    : { title: { text: plot.unit === "°" ? "degrees" : plot.unit }, type: plot.isLog ? "log" : "linear", ...(plot.isLog && logTicks(traces)) };
  return Plotly.react(frame, traces, {
    ...LOOK,
    height: plot.rows ? 36 + 22 * plot.rows.length : 190,
    margin: { l: 140, r: 20, t: plot.rows ? 8 : 26, b: 26 },
    showlegend: !plot.rows,
    legend: { ...LEGEND, uirevision: true },
    hovermode: plot.rows ? "closest" : "x unified",
    xaxis: { range: [...view], ticksuffix: " s", hoverformat: ".2f", zeroline: false },
    yaxis: { ...scale, fixedrange: true, zeroline: false },
    shapes: shading(),
  }, CONFIG);
}

// Round values between two others, as 1, 2 and 5 times a power of ten, or fewer if those would crowd.
function roundValues(least, most) {
  const steps = most / least > 300 ? [1] : most / least > 5 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7];
  const values = [];
  for (let power = Math.floor(Math.log10(least)); power <= Math.log10(most); power++) {
    values.push(...steps.map((step) => Number(`${step}e${power}`)));
  }
  return values.filter((value) => value >= least && value <= most);
}

// The least and the greatest positive value, at least a factor of two apart.
function extent(values) {
  const positive = values.filter((value) => value > 0 && value < Infinity);
  if (!positive.length) return [0.5, 2];
  const [least, most] = [Math.min, Math.max].map((pick) => positive.reduce((a, b) => pick(a, b)));
  const margin = Math.max(Math.sqrt((2 * least) / most), 1.1);
  return [least / margin, most * margin];
}

function logTicks(traces) {
  const [least, most] = extent(traces.flatMap((trace) => trace.y));
  const ticks = roundValues(least, most);
  return { range: [least, most].map(Math.log10), tickvals: ticks, ticktext: ticks.map(String) };
}

// A function that picks, from any of a path's columns, the rows that are drawn.
function pickerFor(path) {
  const [first, end] = inView(columns[path.time]);
  const stride = Math.ceil((end - first) / MOST_ON_THE_GROUND) || 1;
  const length = Math.ceil((end - first) / stride);
  return (column) => Array.from({ length }, (_, i) => columns[column][first + i * stride]);
}

function colouredBySigma(pick) {
  const sigmas = pick(data.ground.sigma);
  const ticks = SIGMA_SCALE.map(Math.log10);
  return {
    mode: "markers",
    showlegend: false,
    customdata: pick(data.ground.track.time).map((time, i) => [time, sigmas[i]]),
    hovertemplate: "%{customdata[0]:.1f} s<br>1σ %{customdata[1]:.3~g} m<extra></extra>",
    marker: {
      size: 6, color: sigmas.map(Math.log10), cmin: ticks[0], cmax: ticks.at(-1),
      colorscale: [[0, "#1b3f9e"], [1 / 3, "#1fa187"], [2 / 3, "#f0b400"], [1, "#d02020"]],
      colorbar: { title: { text: "1σ (m)" }, thickness: 14, tickvals: ticks, ticktext: SIGMA_SCALE.map(String) },
    },
  };
}

function limits(values) {
  const finite = values.filter(Number.isFinite);
  const [least, most] = finite.length ? [Math.min(...finite), Math.max(...finite)] : [0, 0];
  return { middle: (least + most) / 2, size: most - least };
}

function drawGround() {
  const { track, others } = data.ground;
  const pick = pickerFor(track);
  const [x, y] = [pick(track.east), pick(track.north)];
  const beneath = others.map((path) => ({
    x: pickerFor(path)(path.east), y: pickerFor(path)(path.north),
    name: path.name, mode: path.isDots ? "markers" : "lines", hoverinfo: "skip",
    marker: { color: "#9aa1ab", size: 4 }, line: { color: "#b07cc6", width: 1.2 },
  }));
  // The track alone sets the range, as a stray fix may be anywhere on Earth.
  const axis = (text, values) => {
    const { middle, size } = limits(values);
    return { title: { text }, zeroline: false, range: [middle - 0.55 * size - 1, middle + 0.55 * size + 1] };
  };
  return Plotly.react(ground, [...beneath, { x, y, ...colouredBySigma(pick) }], {
    ...LOOK,
    margin: { l: 70, r: 20, t: 26, b: 45 },
    showlegend: true,
    legend: LEGEND,
    xaxis: axis("east (m)", x),
    yaxis: { ...axis("north (m)", y), scaleanchor: "x" },
  }, MAP_CONFIG);
}

function drawBaseMap() {
  const pick = pickerFor(data.ground.track);
  const lat = pick(data.ground.latitude).map((value) => value + data.ground.origin[0]);
  const lon = pick(data.ground.longitude).map((value) => value + data.ground.origin[1]);
  const [north, east] = [limits(lat), limits(lon)];
  const degrees = Math.max(east.size, north.size / Math.cos((north.middle * Math.PI) / 180));
  const zoom = Math.min(Math.log2(280 / degrees), 18); // the world is 512 pixels wide at zoom 0
  return Plotly.react(baseMap, [{ type: "scattermap", lat, lon, ...colouredBySigma(pick) }], {
    ...LOOK,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    map: { style: mapButton.dataset.style, center: { lat: north.middle, lon: east.middle }, zoom },
  }, { ...CONFIG, scrollZoom: true });
}

function zoomed(change) {
  const range = change["xaxis.range"] ?? [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  if (change["xaxis.autorange"] || range.every(Number.isFinite)) {
    view = change["xaxis.autorange"] ? whole : range;
    draw();
  }
}

// A plot in a closed section is drawn when that opens.
async function draw() {
  await drawGround();
  for (const [index, frame] of frames.entries()) {
    if (frame.closest("details:not([open])")) continue;
    const isNew = !frame.on;
    drawPlot(frame, data.plots[index]);
    if (isNew) {
      frame.on("plotly_relayout", zoomed);
      await new Promise((resume) => setTimeout(resume)); // so that the page answers while it is being drawn
    }
  }
  if (!baseMap.hidden) drawBaseMap();
  document.body.classList.add("drawn");
}

const mapOffer = document.getElementById("map-offer");
const mapButton = mapOffer.querySelector("button");
mapOffer.hidden = !data.ground.origin;
mapButton.addEventListener("click", () => {
  mapButton.disabled = true;
  baseMap.hidden = false;
  drawBaseMap().catch(() => baseMap.replaceChildren("The base map could not be loaded."));
});
for (const section of document.querySelectorAll("details")) {
  section.addEventListener("toggle", () => section.open && draw());
}
draw();
