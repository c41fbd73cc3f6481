// The card that shows what each feature adds to a statistic of the row on screen.

import { bars } from "../charts/bars.js";
import { fill, h } from "../dom.js";
import { cell, number } from "../format.js";
import { whenSettled } from "../pacing.js";
import { loading } from "../ui/feedback.js";
import { select } from "../ui/fields.js";
import { card, facts } from "../ui/layout.js";
import { guessNotice, isLifetime, outlasts } from "./censoring.js";

const STATISTICS = new Map([
  ["Mean", { statistic: "mean" }],
  ["Spread", { statistic: "std" }],
  ["5% quantile", { statistic: "quantile", level: 0.05 }],
  ["Median", { statistic: "quantile", level: 0.5 }],
  ["95% quantile", { statistic: "quantile", level: 0.95 }],
]);

function explanation({ baseline, contributions: [amounts] }, features, row) {
  const pairs = features.map(({ name, type }) => [
    `${name} = ${cell(row[name], type)}`,
    amounts[name],
  ]);
  const total = pairs.reduce((sum, [, amount]) => sum + amount, baseline);
  const largest = Math.max(...pairs.map(([, amount]) => Math.abs(amount)));
  const spread = Math.max(largest, Math.abs(baseline) * 1e-12);
  function signed(amount) {
    const text = number(amount, spread);
    return amount > 0 && text !== "0" ? `+${text}` : text;
  }
  return [
    facts("figures", [
      ["Average row", number(baseline, spread)],
      ["This row", number(total, spread)],
    ]),
    bars(pairs, signed, { isSigned: true }),
  ];
}

const statisticOf = ({ model, choices: { statistic } }) =>
  STATISTICS.has(statistic) ? statistic : isLifetime(model) ? "Median" : "Mean";

export function explanationQuery(view) {
  return { rows: [view.choices.row], ...STATISTICS.get(statisticOf(view)), ...view.about };
}

export function explanationCard(view) {
  const [body, problem] = [h("div.stack", {}, loading()), h("div")];
  const draw = view.live(problem, [body], async ({ row }) => {
    const answer = await view.ask("explain", explanationQuery(view));
    const guess = outlasts(answer) && guessNotice(view.model);
    fill(body, explanation(answer, view.model.features, row), guess);
  });
  view.watch(["row", "target", "given", "statistic"], whenSettled(draw));
  const choose = (statistic) => view.set({ statistic });
  const tools = select([...STATISTICS.keys()], statisticOf(view), choose, "Statistic");
  const hint = "What each feature adds to an average row's value (Shapley values).";
  return card("Why this prediction", { hint, tools }, problem, body);
}
