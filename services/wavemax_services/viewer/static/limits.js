// The limits' cards and the table of figures.

import { drawLimit } from "./charts.js";
import { forget } from "./zoom.js";

const byId = (id) => document.getElementById(id);
let drawn = [];

export function showState(element, state) {
  element.textContent = element.dataset.state = state ?? "";
}

function cardFor(place) {
  const cards = byId("limits");
  return cards.children[place] ?? cards.appendChild(byId("limit").content.firstElementChild.cloneNode(true));
}

export async function showLimits({ name, check, verdict }) {
  const { limits, counts, unchecked } = check;
  byId("checking").hidden = limits.length === 0;
  showState(byId("verdict"), verdict);
  const parts = [`${counts.pass} passed`, `${counts.fail} failed`, `${counts.unknown} could not be judged`];
  byId("counts").textContent = [...parts, ...(unchecked ? [`${unchecked} not checked`] : [])].join(", ");
  for (const card of [...byId("limits").children].slice(limits.length)) {
    forget(card.querySelector(".trend"));
    card.remove();
  }
  // All cards first: a chart takes the width that its card has when it is drawn.
  const cards = limits.map((_, place) => cardFor(place));
  const wanted = limits.map((limit) => JSON.stringify([name, limit.trend]));
  await Promise.all(
    limits.map((limit, place) => {
      const card = cards[place];
      Object.assign(card.dataset, { limit: limit.name, state: limit.state });
      showState(card.querySelector(".state"), limit.state);
      for (const part of ["label", "allowed", "value", "remark"]) {
        const element = card.querySelector(`.${part}`);
        element.textContent = element.title = limit[part];
      }
      return wanted[place] === drawn[place] || drawLimit(card.querySelector(".trend"), name, limit.trend);
    }),
  );
  drawn = wanted;
}

export function showFigures({ figures, seq }) {
  byId("figures").hidden = figures.length === 0;
  byId("figures-label").textContent = `frame ${seq}, with uncertainties at 95%`;
  byId("figures").querySelector("dl").replaceChildren(
    ...figures.map(({ label, value, unknown }) => {
      const entry = byId("figure").content.firstElementChild.cloneNode(true);
      entry.querySelector("dt").textContent = label;
      entry.querySelector("dd").textContent = value;
      entry.title = unknown ?? "";
      return entry;
    }),
  );
}
