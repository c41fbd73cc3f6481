// The cards that turn the distribution on screen into a chance, and into a quantity.

import { fill, h } from "../dom.js";
import { chance, number, percent } from "../format.js";
import { field, numberBox } from "../ui/fields.js";
import { card, facts } from "../ui/layout.js";
import { guessNotice, isGuess, outlasts, upToFollowUp } from "./censoring.js";

const TAIL = 0.95;

function choiceBox(view, name, attributes) {
  return numberBox(view.choices[name], (value) => view.set({ [name]: value }), attributes);
}

const suggestions = new Map();

/** A round value that the typical row seldom exceeds. So a link gives the same one. */
async function suggested(view) {
  const { model, about } = view;
  const asked = JSON.stringify([model.id, about]);
  if (!suggestions.has(asked)) {
    const query = { rows: [model.typical_row], ...about, levels: [0.1, 0.9] };
    const { quantiles } = await view.ask("quantiles", query);
    // Half way through the follow-up, many rows were still watched.
    const start = about.given_above ?? 0;
    const [low, high] =
      isGuess(model, quantiles[0][1]) && !isGuess(model, start)
        ? [start, (start + model.last_follow_up) / 2]
        : quantiles[0];
    const power = Math.floor(Math.log10(high - low || 1) - 0.5);
    suggestions.set(asked, Number(`${Math.round(high / 10 ** power)}e${power}`));
  }
  return suggestions.get(asked);
}

export async function riskQuery(view) {
  const { choices, about } = view;
  const thresholds = [choices.above ?? (await suggested(view))];
  return { rows: [choices.row], ...about, thresholds, levels: [TAIL] };
}

export function decisionQuery({ choices: { row, over, under }, about }) {
  return { rows: [row], ...about, over_cost: over, under_cost: under };
}

export function riskCard(view) {
  const [result, problem] = [h("div.stack.waiting"), h("div")];
  const threshold = choiceBox(view, "above");

  async function draw({ above, target }) {
    const query = await riskQuery(view);
    const [value] = query.thresholds;
    if (above == null) threshold.placeholder = value;
    const risk = await view.ask("risk", query);
    const [excess, tail] = [risk.expected_excess[0][0], risk.upper_tail_mean[0][0]];
    const ofTheTail = [
      ["Expected excess", number(excess)],
      [`Mean of the top ${percent(1 - TAIL)}`, number(tail, Math.abs(tail) / 10)],
    ];
    const figures = facts("figures", [
      ["Chance", chance(risk.exceedance[0][0])],
      ...(outlasts(risk) ? [] : ofTheTail),
    ]);
    const meaning = outlasts(risk)
      ? `How far ${target} goes above this value is not known: it may pass the last follow-up.`
      : `The excess is how far ${target} goes above this value on average, counting 0 when it ` +
        "does not: the demand that a stock misses, or what cover above it pays.";
    const guess = isGuess(view.model, value) && guessNotice(view.model);
    fill(result, figures, h("p.hint", {}, meaning), guess).classList.remove("waiting");
  }

  view.watch(["row", "above", "target", "given"], view.live(problem, [result], draw));
  const inputs = h("div.field-grid", {}, field("More than", threshold));
  return card("Chance of exceeding a value", {}, inputs, problem, result);
}

export function decisionCard(view) {
  const [result, problem] = [h("div.stack.waiting"), h("div")];

  async function draw({ over, under }) {
    result.classList.remove("waiting");
    if (!(over > 0 && under > 0)) return fill(result, h("p.muted", {}, "Give two costs above 0."));
    const answer = await view.ask("decide", decisionQuery(view));
    const [quantity, cost] = [answer.quantity[0], answer.expected_cost[0]];
    const spread = Math.min(Math.abs(quantity), cost / Math.min(over, under));
    const figures = facts("figures", [
      ["Best quantity", upToFollowUp(view.model, (value) => number(value, spread))(quantity)],
      ["Expected cost", !outlasts(answer) && number(cost)],
    ]);
    const meaning =
      "No quantity costs less on average. It is the least that is enough " +
      `${chance(under / (over + under))} of the time.`;
    fill(result, figures, h("p.hint", {}, meaning));
  }

  view.watch(["row", "over", "under", "target", "given"], view.live(problem, [result], draw));
  const inputs = [
    field("Cost of a unit too many", choiceBox(view, "over", { min: 0 })),
    field("Cost of a unit too few", choiceBox(view, "under", { min: 0 })),
  ];
  return card("Best quantity for two costs", {}, h("div.field-grid", {}, inputs), problem, result);
}
