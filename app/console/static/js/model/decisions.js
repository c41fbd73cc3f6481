// The cards that turn the distribution on screen into a chance, and into a quantity.

import { fill, h } from "../dom.js";
import { chance, number, percent } from "../format.js";
import { field, numberBox } from "../ui/fields.js";
import { card, facts } from "../ui/layout.js";

const TAIL = 0.95;

function choiceBox(view, name, attributes) {
  return numberBox(view.choices[name], (value) => view.set({ [name]: value }), attributes);
}

export function riskCard(view) {
  const [result, problem] = [h("div.stack.waiting"), h("div")];
  const threshold = choiceBox(view, "above");
  const suggestions = new Map();

  /** Until the user gives a value, a round one that the first row seldom exceeds. */
  async function suggested(query) {
    if (!suggestions.has(query.target)) {
      const [[low, high]] = (await view.ask("quantiles", { ...query, levels: [0.1, 0.9] }))
        .quantiles;
      const power = Math.floor(Math.log10(high - low || 1) - 0.5);
      suggestions.set(query.target, Number(`${Math.round(high / 10 ** power)}e${power}`));
    }
    return (threshold.placeholder = suggestions.get(query.target));
  }

  async function draw({ row, above, target }) {
    const query = { rows: [row], ...view.marginal };
    const value = above ?? (await suggested(query));
    const risk = await view.ask("risk", { ...query, thresholds: [value], levels: [TAIL] });
    const [excess, tail] = [risk.expected_excess[0][0], risk.upper_tail_mean[0][0]];
    const figures = facts("figures", [
      ["Chance", chance(risk.exceedance[0][0])],
      ["Expected excess", number(excess)],
      [`Mean of the top ${percent(1 - TAIL).replace(".0", "")}`, number(tail, Math.abs(tail) / 10)],
    ]);
    const meaning =
      `The excess is how far ${target} goes above this value on average, counting 0 when it ` +
      "does not: the demand that a stock misses, or what cover above it pays.";
    fill(result, figures, h("p.hint", {}, meaning)).classList.remove("waiting");
  }

  view.watch(["row", "above", "target"], view.live(problem, draw));
  const inputs = h("div.field-grid", {}, field("More than", threshold));
  return card("Chance of exceeding a value", {}, inputs, problem, result);
}

export function decisionCard(view) {
  const [result, problem] = [h("div.stack.waiting"), h("div")];

  async function draw({ row, over, under }) {
    result.classList.remove("waiting");
    if (!(over > 0 && under > 0)) return fill(result, h("p.muted", {}, "Give two costs above 0."));
    const query = { rows: [row], ...view.marginal, over_cost: over, under_cost: under };
    const { quantity, expected_cost } = await view.ask("decide", query);
    const figures = facts("figures", [
      [
        "Best quantity",
        number(
          quantity[0],
          Math.min(Math.abs(quantity[0]), expected_cost[0] / Math.min(over, under)),
        ),
      ],
      ["Expected cost", number(expected_cost[0])],
    ]);
    const meaning =
      "No quantity costs less on average. It is the least that is enough " +
      `${chance(under / (over + under))} of the time.`;
    fill(result, figures, h("p.hint", {}, meaning));
  }

  view.watch(["row", "over", "under", "target"], view.live(problem, draw));
  const inputs = [
    field("Cost of a unit too many", choiceBox(view, "over", { min: 0 })),
    field("Cost of a unit too few", choiceBox(view, "under", { min: 0 })),
  ];
  return card("Best quantity for two costs", {}, h("div.field-grid", {}, inputs), problem, result);
}
