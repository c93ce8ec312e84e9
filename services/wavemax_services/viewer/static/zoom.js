// Keeps a panel's zoom through updates. Plotly's own memory drops a zoom whenever the range that it is given
// changes, and its reset goes back to the first range that the panel ever had.

const AXES = ["xaxis", "yaxis"];
const panels = new WeakMap();
let revision = 0;

// A zoom lasts for as long as `view` stays the same.
export async function drawZoomable(panel, view, traces, layout, config) {
  const before = panels.get(panel);
  panels.set(panel, { view, traces, layout, config, ranges: before?.view === view ? before.ranges : {} });
  const drawing = redraw(panel);
  if (before === undefined) {
    panel.on("plotly_relayout", (change) => remember(panel, change));
    panel.on("plotly_doubleclick", () => zoomOut(panel));
  }
  await drawing;
}

export function zoomOut(panel) {
  panels.get(panel).ranges = {};
  return redraw(panel);
}

export function forget(panel) {
  panels.delete(panel);
  Plotly.purge(panel);
}

function remember(panel, change) {
  for (const name of AXES) {
    if (Object.keys(change).some((key) => key.startsWith(`${name}.range`))) {
      panels.get(panel).ranges[name] = [...panel.layout[name].range];
    }
  }
}

function redraw(panel) {
  const { traces, layout, config, ranges } = panels.get(panel);
  // Plotly writes into the layout that it gets. The constant revision keeps the chosen tool.
  const copy = { ...structuredClone(layout), uirevision: "tool" };
  for (const name of AXES) {
    copy[name].uirevision = ++revision;
    if (ranges[name]) copy[name].range = [...ranges[name]];
    copy[name].autorange = copy[name].range === undefined;
  }
  return Plotly.react(panel, traces, copy, config);
}
