// Draws the panels with Plotly. Plotly reads markup in its labels, so no text from a sender may come here.

import { drawZoomable, forget, zoomOut } from "./zoom.js";

const byId = (id) => document.getElementById(id);
const style = getComputedStyle(document.body);
const [BLUE, ORANGE, RED] = ["--accent", "--worst", "--bad"].map((name) => style.getPropertyValue(name));
const STATE_COLORS = { pass: BLUE, unknown: ORANGE, fail: RED };
const SAND = "#f5b971";
const UNMEASURED = "#e4e6ea";
const COMPARISONS = ["amplitude-error", "phase-error", "compressed"];

const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", { name: "Zoom out", icon: Plotly.Icons.home, click: zoomOut }]],
};

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 4 },
    gridcolor: "#eceef1",
    linecolor: "#b8bec8",
    ticks: "outside",
    ticklen: 3,
    zeroline: false,
    exponentformat: "e",
    ...more,
  };
}

// `panel` is an element or its id.
function plot(panel, view, traces, xaxis, yaxis, more = {}, config = CONFIG) {
  const layout = {
    xaxis,
    yaxis,
    showlegend: false,
    margin: { l: 62, r: 14, t: 8, b: 42 },
    font: { family: "system-ui, sans-serif", size: 11, color: "#3a4452" },
    ...more,
  };
  return drawZoomable(typeof panel === "string" ? byId(panel) : panel, view, traces, layout, config);
}

function line(x, y, color = BLUE, more = {}) {
  return { x, y, mode: "lines", line: { color, width: 1.5 }, hoverinfo: "x+y", ...more };
}

function drawAf(id, view, picture) {
  const { time_unit: time, frequency_unit: frequency, afs } = picture;
  if (afs === null) return forget(byId(id));
  const { x, y, z, peak, across, down } = afs[id];
  const heatmap = {
    type: "heatmap",
    x,
    y,
    z,
    zmin: picture.floor_db,
    zmax: 0,
    colorscale: "Viridis",
    colorbar: { title: { text: "dB" }, thickness: 12, outlinewidth: 0, ypad: 0 },
    hoverongaps: false,
    hovertemplate: `%{x:.4g} ${time}<br>%{y:.4g} ${frequency}<br>%{z:.1f} dB<extra></extra>`,
  };
  // A small panel has fewer pixels than the map has cells, and may skip the one with the peak.
  const marker = { size: 4, color: [peak.db], cmin: heatmap.zmin, cmax: 0, colorscale: heatmap.colorscale };
  const dot = { x: [peak.x], y: [peak.y], mode: "markers", marker, hoverinfo: "skip" };
  const axes = [`${across} (${time})`, `${down} (${frequency})`].map((title) => axis(title, { showgrid: false }));
  return plot(id, view + across, [heatmap, dot], ...axes, { plot_bgcolor: UNMEASURED });
}

export function drawPicture(stream, picture) {
  const { time_unit: time, frequency_unit: frequency, window: duration, nyquist } = picture;
  // A zoom outlasts a change of the window, since a stream's pulses may take turns in several lengths.
  const view = JSON.stringify([stream, time, frequency]);
  const { comparison } = picture;
  const curve = (id, x, y) => plot(id, view, overlaid(picture[id], comparison?.intended[id]), x, y);
  const overTime = () => axis(`Time (${time})`, { range: [0, duration] });
  const around = (title, reach) => axis(title, { range: [-reach, reach] });
  return Promise.all([
    drawAf("measured", view, picture),
    drawAf("fitted", view, picture),
    curve("envelope", overTime(), axis("Amplitude", { range: [0, picture.amplitude_limit] })),
    curve("frequency", overTime(), around(frequency, picture.frequency_limit)),
    curve("spectrum", around(`Frequency (${frequency})`, nyquist), axis("dB", { range: [picture.floor_db, 3] })),
    ...(comparison === null
      ? COMPARISONS.map(byId).map(forget)
      : [
          plot("amplitude-error", view, overlaid(comparison.amplitude_error), overTime(), around("dB", comparison.amplitude_reach)),
          plot("phase-error", view, overlaid(comparison.phase_error), overTime(), around("Degrees", comparison.phase_reach)),
          plot("compressed", view, overlaid(comparison.compressed, comparison.ideal), axis(`Delay (${time})`), axis("dB", { range: [comparison.floor_db, 3] })),
        ]),
  ]);
}

function overlaid(curve, behind) {
  const intended = behind ? [line(behind.x, behind.y, SAND, { line: { color: SAND, width: 3.5 } })] : [];
  return [...intended, line(curve.x, curve.y)];
}

export function resize(panel) {
  if (panel.data && panel.offsetHeight > 0) Plotly.Plots.resize(panel).catch(() => {});
}

// A bar for each second, from the lowest reading to the highest, between the limit's ends.
// A cross at the foot marks a second in which a pulse had no reading.
export function drawLimit(panel, stream, { seconds, low, high, states, unread, ends, unit }) {
  const bars = ([wanted, color]) => {
    const places = [...seconds.keys()].filter((place) => states[place] === wanted);
    const x = places.flatMap((place) => [seconds[place], seconds[place], null]);
    const y = places.flatMap((place) => [low[place], high[place], null]);
    return line(x, y, color, { mode: "lines+markers", marker: { size: 3.5 }, hovertemplate: `%{y:.4g} ${unit}, %{x} s<extra></extra>` });
  };
  const range = [Math.min(-30, ...seconds, ...unread) - 1, 1];
  const end = (y) => line(range, [y, y], RED, { line: { color: RED, width: 1, dash: "dot" }, hoverinfo: "skip" });
  const [x, y] = [axis("", { range, ticksuffix: " s", nticks: 4 }), axis("", { nticks: 4 })];
  const margin = { l: 40, r: 8, t: 4, b: 22 };
  const marker = { color: ORANGE, symbol: "x", size: 6 };
  const crosses = { x: unread, y: unread.map(() => 0), yaxis: "y2", cliponaxis: false, mode: "markers", marker, hovertemplate: "no reading, %{x} s<extra></extra>" };
  const yaxis2 = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };
  const traces = [...ends.map(end), ...Object.entries(STATE_COLORS).map(bars), crosses];
  return plot(panel, stream, traces, x, y, { margin, yaxis2 }, { ...CONFIG, displayModeBar: false });
}

export function clearPicture() {
  for (const id of ["measured", "fitted", "envelope", "frequency", "spectrum", ...COMPARISONS]) forget(byId(id));
}

export function drawHistory(stream, history) {
  const trend = (name, color) => line(history.seconds, history[name], color, { mode: "lines+markers", marker: { size: 3 } });
  const past = () => axis("Time from now (s)", { range: [Math.min(-30, ...history.seconds), 0] });
  const fromZero = (title) => axis(title, { rangemode: "tozero", exponentformat: "none" });
  return Promise.all([
    plot("errors", stream, [trend("worst_error")], past(), axis("Relative", decades(history.worst_error))),
    plot("rate", stream, [trend("rate")], past(), fromZero("Frames/s")),
    plot("latency", stream, [trend("worst_latency_ms", ORANGE), trend("mean_latency_ms")], past(), fromZero("ms")),
  ]);
}

// Whole decades, so that a steady value looks steady.
function decades(values) {
  const exponents = values.filter((value) => value > 0).map(Math.log10);
  if (exponents.length === 0) exponents.push(-4);
  const [low, high] = [Math.floor(Math.min(...exponents) - 0.1), Math.ceil(Math.max(...exponents) + 0.1)];
  return { type: "log", range: [low, high], dtick: Math.ceil((high - low) / 3), tickformat: ".0e" };
}
