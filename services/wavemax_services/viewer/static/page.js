// Asks the viewer for its state, and shows it. Text from senders reaches the page through textContent only.

import { clearPicture, drawHistory, drawPicture, resize } from "./charts.js";
import { showFigures, showLimits, showState } from "./limits.js";
import { aboutAbsence, aboutList, duration, rounded, scientific, sentences } from "./words.js";

// The pause follows the drawing, so a slow browser asks less often instead of falling behind.
const PAUSE_MS = 400;
// A viewer that takes longer than this is treated as gone.
const TIMEOUT_MS = 20000;
// A stale stream is dimmed. In a pipeline that is not ready, a silence this short is enough for that.
const STUCK_SECONDS = 2;

// What a held failure keeps, while the rest of the page goes on.
const PULSE_FACTS = ["seq", "status", "reason", "noise", "frames", "error_estimate", "misfit", "latency_ms", "age_ms", "table", "picture", "picture_id"];

const MEANINGS = {
  ambiguous: "Clearly different waveforms fit this AF equally well. Do not rely on this one.",
  unconverged: "This is the best waveform found, but it does not explain the measurement.",
};

const WAITING_MAPS = {
  measured: { title: "Measurement", label: "comes with the next frame" },
  fitted: { title: "Fit", label: "" },
};

const byId = (id) => document.getElementById(id);
const buttons = new Map();
let chosen = new URLSearchParams(location.search).get("stream");
let paused = false;
let holdingFailure = false;
let held = null; // the stream as it was shown for that failure, once that has come
let drawn = { picture: "", history: "" };
let mismatch = null;

const isStale = (stream, health) => stream.stale || (health?.ready === false && stream.idle_seconds > STUCK_SECONDS);

function showLink(text, kind) {
  byId("link").textContent = text;
  byId("link").className = kind;
}

function showLost(text) {
  showLink(text, "");
  showHealth(null);
  for (const element of [byId("detail"), ...buttons.values()]) element.classList.add("stale");
}

// An alert is read out whenever it changes, and a selection is lost.
function showList(list, lines) {
  if (JSON.stringify([...list.children].map((item) => item.textContent)) === JSON.stringify(lines)) return;
  list.replaceChildren(...lines.map((line) => Object.assign(document.createElement("li"), { textContent: line })));
}

function showHealth(health) {
  byId("pipeline").hidden = health === null;
  showState(byId("ready"), health?.ready ? "ready" : "not ready");
  showList(byId("pipeline").querySelector("ul"), health?.lines ?? []);
  showList(byId("problems"), health?.problems ?? []);
}

function showStatus(element, status) {
  element.textContent = element.dataset.status = status;
}

function setPaused(value) {
  paused = value;
  byId("pause").textContent = paused ? "Resume" : "Pause";
  byId("pause").setAttribute("aria-pressed", paused);
  if (paused) showLink("Paused", "paused");
}

function setHolding(value) {
  [holdingFailure, held] = [value, null];
  setPaused(false);
}

// The viewer keeps only the last failure, so the page keeps the one that was asked for.
function withHeld(stream) {
  if (held === null) return stream;
  const trends = new Map(stream.check.limits.map(({ name, trend }) => [name, trend]));
  const limits = held.check.limits.map((limit) => ({ ...limit, trend: trends.get(limit.name) ?? limit.trend }));
  const facts = Object.fromEntries(PULSE_FACTS.map((key) => [key, held[key]]));
  return { ...stream, ...facts, verdict: "fail", check: { ...stream.check, limits } };
}

function buttonFor({ name, label }) {
  if (!buttons.has(name)) {
    const button = byId("stream").content.firstElementChild.cloneNode(true);
    button.querySelector("b").textContent = button.title = label;
    button.addEventListener("click", () => {
      chosen = name;
      history.replaceState(null, "", `?${new URLSearchParams({ stream: name })}`);
      setHolding(false);
    });
    buttons.set(name, button);
  }
  return buttons.get(name);
}

function showStreams(streams, shown, health) {
  const names = new Set(streams.map((stream) => stream.name));
  for (const [name, button] of buttons) {
    if (!names.has(name)) {
      button.remove();
      buttons.delete(name);
    }
  }
  const list = byId("streams");
  streams.forEach((stream, place) => {
    const button = buttonFor(stream);
    // Moving a button that is already in place would swallow a click on it.
    if (list.children[place] !== button) list.insertBefore(button, list.children[place] ?? null);
    button.setAttribute("aria-pressed", stream.name === shown);
    button.classList.toggle("stale", isStale(stream, health));
    showState(button.querySelector(".state"), stream.verdict);
    showStatus(button.querySelector(".status"), stream.status);
    button.querySelector("small").textContent = `${rounded(stream.rate, "/s")} · error ${scientific(stream.error_estimate)}`;
    const warnings = [stream.failures > 0 && `${stream.failures} failed`, stream.fall_db && `${rounded(stream.fall_db, "dB")} weaker`];
    button.querySelector(".warning").textContent = warnings.filter(Boolean).join(" · ");
  });
}

function showFacts(stream, health) {
  byId("name").textContent = byId("name").title = stream.label;
  byId("seq").textContent = stream.seq;
  showStatus(byId("status"), stream.status);
  byId("error").textContent = scientific(stream.error_estimate);
  byId("misfit").textContent = scientific(stream.misfit);
  byId("rate-now").textContent = rounded(stream.rate, "/s");
  byId("latency-now").textContent = duration(stream.latency_ms);
  const stale = isStale(stream, health);
  const silenceMs = stale && held === null ? 1e3 * stream.idle_seconds : 0;
  byId("age").textContent = duration(stream.age_ms === null ? null : stream.age_ms + silenceMs);
  const found = [
    stream.noise && `Noise found: ${stream.noise}`,
    stream.frames > 1 && `This result rests on ${stream.frames} frames`,
    stream.dropped_rate > 0 && `${rounded(stream.dropped_rate, "frames/s")} are dropped`,
  ];
  byId("found").textContent = sentences(found);
  byId("failure").hidden = stream.failed_seq === null && held === null;
  byId("failure").textContent = holdingFailure ? "Show the latest pulse" : "Show the last failure";
  byId("failure").setAttribute("aria-pressed", holdingFailure);
  byId("note").textContent = sentences([
    held && `The page holds frame ${held.seq}, which failed. Only the counts and the trends go on`,
    stream.reason,
    MEANINGS[stream.status],
    stream.check.refusal ?? mismatch,
    stream.fall_db && `The latest pulse is ${rounded(stream.fall_db, "dB")} weaker than this stream has been`,
    stale && `No new result for ${Math.round(stream.idle_seconds)} s`,
  ]);
  byId("detail").classList.toggle("stale", stale);
}

async function showPanels({ name, picture, picture_id: pictureId, history }) {
  const wanted = { picture: pictureId, history: JSON.stringify([name, history]) };
  if (wanted.picture !== drawn.picture) {
    mismatch = picture?.mismatch ?? null;
    byId("panels").classList.toggle("comparing", Boolean(picture?.comparison));
    for (const note of document.querySelectorAll(".direction")) note.textContent = picture?.reversible ? "time may run either way" : "";
    if (picture) await drawPicture(name, picture);
    else clearPicture();
    for (const [id, waiting] of Object.entries(WAITING_MAPS)) {
      const { title, label } = picture?.afs?.[id] ?? waiting;
      byId(`${id}-title`).textContent = title;
      byId(`${id}-label`).textContent = label;
    }
  }
  if (wanted.history !== drawn.history) await drawHistory(name, history);
  drawn = wanted;
}

async function fetchState(failure) {
  const query = new URLSearchParams({ drawn: failure ? "" : drawn.picture, ...(chosen === null ? {} : { stream: chosen }) });
  if (failure) query.set("failure", "1");
  try {
    const response = await fetch(`state?${query}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return await response.json();
  } catch {
    return null;
  }
}

function showEmpty(state) {
  const { shown, absent, unheard, connected } = state;
  const why = absent ? aboutAbsence(absent) : unheard.length > 0 ? aboutList(state) : "";
  byId("absent").textContent = shown === null && connected ? why : "";
  byId("empty").hidden = shown !== null || !connected || why !== "";
  byId("listing").textContent = state.streams.length > 0 ? aboutList(state) : "";
  byId("detail").hidden = shown === null;
}

async function refresh() {
  const [asked, wasHolding] = [chosen, holdingFailure];
  const wantsFailure = holdingFailure && held === null;
  const state = await fetchState(wantsFailure);
  // A click in the meantime makes this the answer to another question.
  if (paused || asked !== chosen || wasHolding !== holdingFailure) return;
  if (state === null) return showLost("wavemax view is not answering. Retrying.");

  if (wantsFailure) {
    held = state.shown?.failed_seq ? state.shown : null;
    holdingFailure = held !== null;
  }
  const { publisher, connected, health } = state;
  const shown = state.shown && withHeld(state.shown);
  showEmpty(state);
  showStreams(state.streams, shown?.name, health);
  if (shown !== null) {
    chosen ??= shown.name;
    showFacts(shown, health);
    showFigures(shown.table);
  }
  if (connected) {
    showHealth(health);
    const ready = health?.ready ?? false;
    showLink(`${ready ? "Live from" : health ? "Not ready:" : "Asking"} ${publisher}`, ready ? "live" : "");
  } else showLost(`No publisher at ${publisher}. Retrying.`);
  if (shown !== null) await Promise.all([showLimits(shown), showPanels(shown)]);
}

byId("pause").addEventListener("click", () => setPaused(!paused));
byId("failure").addEventListener("click", () => setHolding(!holdingFailure));
// Plotly follows the window's size, but not a panel that a notice has squeezed.
const resizer = new ResizeObserver((entries) => entries.forEach(({ target }) => resize(target)));
for (const panel of document.querySelectorAll("figure > div")) resizer.observe(panel);
for (;;) {
  if (!paused && !document.hidden) await refresh().catch(console.error);
  await new Promise((resume) => setTimeout(resume, PAUSE_MS));
}
