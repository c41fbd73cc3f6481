// Whether a model still holds, by the outcomes that were reported to it.

import { may } from "../access.js";
import { get, path } from "../api.js";
import { chart } from "../charts/chart.js";
import { periodsSpec } from "../charts/monitor.js";
import { fill, h } from "../dom.js";
import { count, counted, number, percent } from "../format.js";
import { outcomeNames } from "../model/censoring.js";
import { curl, queryAddress } from "../model/code.js";
import { targetPicker } from "../model/controls.js";
import { PERIODS } from "../model/view.js";
import { loading, notice } from "../ui/feedback.js";
import { segmented } from "../ui/fields.js";
import { card, facts } from "../ui/layout.js";
import { table } from "../ui/tables.js";
import { exampleCensoring } from "./censoring.js";
import { CRPS, isNeverNegative, NEAR_ZERO, ratio, ratioMeaning } from "./scores.js";

const STATUSES = {
  ok: ["It holds", "the latest outcomes are in line with their predictions."],
  drifting: [
    "It is drifting",
    "the latest outcomes are at odds with their predictions. Fit it again on newer rows.",
  ],
  too_few_outcomes: ["Too few outcomes to tell", "report what really happened, as below."],
};
const CHARTS = [
  { name: "coverage", label: "In the 90% interval", ideal: 0.9, format: percent, highest: 1 },
  { name: "actual_over_expected", label: "Actual over expected", ideal: 1, format: ratio },
];

/** Around zero a ratio of means says nothing. The monitor has no means, so a typical row tells. */
async function hasRatio(view) {
  const { model, fit, marginal } = view;
  if (model.censored || isNeverNegative(fit) || !may("query")) return true;
  const query = { rows: [model.typical_row], levels: [0.2], ...marginal };
  return (await view.ask("quantiles", query)).quantiles[0][0] > 0;
}

function movedTable(moved, ratioIn) {
  const way = ({ shift }) => `${Math.abs(shift).toFixed(1)} ${shift > 0 ? "above" : "below"}`;
  const columns = [
    { title: "What moved", kind: "name wraps", cell: (m) => `${m.column} = ${m.value}` },
    { title: "Outcomes", kind: "number", cell: (m) => count(m.n_outcomes) },
    { title: "Std. deviations off", kind: "number", cell: way },
    {
      title: "Actual over expected",
      kind: "number minor",
      cell: ratioIn,
    },
  ];
  return moved.length > 0 && table(columns, moved);
}

function causesTable(causes) {
  const columns = [
    { title: "Cause", kind: "name wraps", cell: ([cause]) => cause },
    { title: "Actual over expected", kind: "number", cell: ([, value]) => ratio(value) },
  ];
  return Object.keys(causes).length > 0 && table(columns, Object.entries(causes));
}

function state({ status, reasons, since, moved, causes, recent, n_outcomes }, model, showsRatio) {
  const ratioIn = (scores) => ratio(showsRatio ? scores.actual_over_expected : null);
  const [claim, meaning] = STATUSES[status];
  const ofTheRatio = showsRatio
    ? ratioMeaning({ ...model, ...exampleCensoring(model) })
    : NEAR_ZERO;
  const figures = recent && [
    facts("figures", [
      ["Outcomes", count(n_outcomes)],
      ["In the 90% interval", percent(recent.coverage)],
      ["Actual over expected", ratioIn(recent)],
      ["Error (CRPS)", recent.crps != null && number(recent.crps)],
    ]),
    h(
      "p.hint",
      {},
      `Scores are of the latest ${counted(recent.n_outcomes, "outcome")}. ${ofTheRatio} `,
      recent.crps != null && CRPS,
    ),
  ];
  const sentence = h(
    "p.verdict",
    { class: status },
    h("strong", {}, claim),
    since && `, most likely since ${since.slice(0, 10)}`,
    `: ${meaning}`,
  );
  return [
    sentence,
    // The last reason lists what moved, as the table does.
    reasons.slice(0, moved.length ? -1 : undefined).map((reason) => notice("warning", reason)),
    movedTable(moved, ratioIn),
    figures,
    causesTable(causes),
  ];
}

function reportingCard(view) {
  const code = h("pre.code", { tabindex: 0 });
  const censoring = exampleCensoring(view.model);
  view.watch(["target"], () => {
    const unknown = outcomeNames({ ...view.model, ...censoring, targets: [view.choices.target] });
    const rows = [{ ...view.choices.row, ...Object.fromEntries(unknown.map((n) => [n, null])) }];
    fill(code, curl(queryAddress(view, "outcomes"), { rows, ...censoring, ...view.marginal }));
  });
  const hint =
    "Send rows with the real value in place of null. If “predict” was given an “id” for each " +
    "row, that can stand for its features.";
  return card("Report outcomes", { hint }, code);
}

export function monitorTab(view) {
  const [body, problem] = [h("div.stack", {}, loading()), h("div")];
  const charts = CHARTS.map(() => chart());
  const hint = "A model that holds stays near the dashed line. Any drift is shaded.";
  const cards = CHARTS.map(({ label }, index) => card(label, { hint }, charts[index].node));
  const history = h("div.pair");

  async function draw({ period }) {
    const options = { signal: view.signal, query: { period, ...view.marginal } };
    const monitor = await get(path`models/${view.model.id}/monitor`, options);
    const showsRatio = await hasRatio(view);
    fill(body, state(monitor, view.model, showsRatio));
    periods.hidden = !monitor.periods.length;
    if (periods.hidden) return fill(history);
    fill(history, showsRatio ? cards : cards[0]);
    CHARTS.forEach((score, index) => charts[index].draw(periodsSpec(monitor, score)));
  }

  const lengths = PERIODS.map((period) => [period, `By ${period}`]);
  const periods = segmented("Period", lengths, view.choices.period, (period) =>
    view.set({ period }),
  );
  view.watch(["period", "target"], view.live(problem, [body, history], draw));
  const status = card("Monitor", { tools: [targetPicker(view), periods] }, problem, body);
  return h("div.stack", {}, status, history, reportingCard(view));
}
