// The card of each cause's cumulative incidence.

import { chart } from "../charts/chart.js";
import { key, line } from "../charts/marks.js";
import { evenly } from "../charts/scale.js";
import { fill, h } from "../dom.js";
import { chance, number, percent, rounded } from "../format.js";
import { card } from "../ui/layout.js";
import { guessNotice, isGuess } from "./censoring.js";

const N_TIMES = 80;
const N_COLOURS = 4;

/** From what the row has lasted to the last follow-up, or else to when nearly all have ended. */
export async function incidenceQuery(view, nTimes = N_TIMES) {
  const { model, choices, about } = view;
  const query = { rows: [choices.row], ...about };
  const start = about.given_above ?? 0;
  const end =
    model.last_follow_up > start
      ? model.last_follow_up
      : (await view.ask("quantiles", { ...query, levels: [0.99] })).quantiles[0][0];
  const times = evenly([start, end], nTimes).map((time) =>
    Math.min(end, rounded(time, end - start)),
  );
  return { ...query, times };
}

// Causes beyond the colours are dashed.
const lookOf = (index) => `series-${index % N_COLOURS}${index < N_COLOURS ? "" : " dashed"}`;

function incidenceSpec(times, curves, target) {
  const domain = [times[0], times.at(-1)];
  const highest = Math.max(...curves.map(([, values]) => values.at(-1)));
  const read = (index) => [
    `Ended by ${number(times[index], domain[1] - domain[0])}`,
    ...curves.map(([cause, values]) => `${cause}: ${chance(values[index])}`),
  ];
  return {
    description: "The chance of having ended by each cause",
    x: { domain, label: target },
    y: { domain: [0, Math.min(1, 1.1 * highest) || 1], label: "Chance", format: percent },
    cursor: { values: times, read },
    marks: (at) => curves.map(([, values], index) => line(at, times, values, lookOf(index))),
  };
}

export function incidenceCard(view) {
  const [picture, keys, problem, guess] = [chart(), h("div.legend"), h("div"), h("div")];
  async function draw({ target }) {
    const query = await incidenceQuery(view);
    const { incidence } = await view.ask("incidence", query);
    const curves = Object.entries(incidence).map(([cause, [values]]) => [cause, values]);
    picture.draw(incidenceSpec(query.times, curves, target));
    fill(
      keys,
      curves.map(([cause], index) => key(`line ${lookOf(index)}`, cause)),
    );
    fill(guess, isGuess(view.model, query.times.at(-1)) && guessNotice(view.model));
  }
  view.watch(["row", "target", "given"], view.live(problem, [picture.node, keys, guess], draw));
  const hint =
    "The chance of having ended by each cause. They add up to the chance of having ended.";
  const node = card("Causes", { hint }, problem, picture.node, keys, guess);
  node.classList.add("across");
  return node;
}
