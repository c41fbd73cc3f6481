// A model's scores on a dataset, over all and for each segment.

import { fill, h } from "../dom.js";
import { count, keyText, naturalOrder, number, percent } from "../format.js";
import { answerNotices } from "../model/censoring.js";
import { targetPicker } from "../model/controls.js";
import * as data from "../model/datasets.js";
import { at90 } from "../model/verdict.js";
import { loading } from "../ui/feedback.js";
import { badge, card, facts } from "../ui/layout.js";
import { firstRows } from "../ui/tables.js";
import { censoringField, censoringPrompt } from "./censoring.js";
import { CRPS, ratio, ratioMeaning, ratioOf, SCORES } from "./scores.js";

// Among dozens of segments, two standard errors would mark some by chance alone.
const CLEAR = 3;
const LEAST_ROWS = 20;

function findings(scores, censoring) {
  const { n_rows, standard_errors: errors, expected } = scores;
  const found = ratioOf(scores, censoring);
  if (n_rows < LEAST_ROWS) return h("span.muted", {}, "too few rows to tell");
  const isBiased =
    found != null && Math.abs(found - 1) > CLEAR * (errors.actual_over_expected ?? Infinity);
  const isNarrow = 0.9 - at90(scores).covered > CLEAR * Math.sqrt((0.9 * 0.1) / n_rows);
  const [over, under] =
    censoring.event == null
      ? ["predicts too little", "predicts too much"]
      : ["more events than expected", "fewer events than expected"];
  return [
    isBiased && badge(scores.actual > expected ? over : under, "warning"),
    isNarrow && badge("intervals miss too often", "warning"),
  ];
}

function segmentsTable({ groups, crps }, by, censoring) {
  const mean = (value) => number(value, censoring.event == null ? (crps ?? value) : 1);
  const withError = (text, error) => [
    text,
    error != null && h("span.muted", {}, ` ± ${ratio(error)}`),
  ];
  const columns = [
    { title: by, kind: "name wraps", cell: ({ key }) => keyText(key) },
    { title: "Rows", kind: "number", cell: ({ n_rows }) => count(n_rows) },
    { title: "Actual", kind: "number minor", cell: ({ actual }) => mean(actual) },
    { title: "Expected", kind: "number minor", cell: ({ expected }) => mean(expected) },
    {
      title: "Actual over expected",
      kind: "number",
      cell: (g) => withError(ratio(g.actual_over_expected), g.standard_errors.actual_over_expected),
    },
    { title: "In the 90% interval", kind: "number", cell: (g) => percent(at90(g).covered) },
    {
      title: "Error (CRPS)",
      kind: "number",
      cell: (g) => number(g.crps, crps, { keepsZeros: true }),
    },
    { title: "Finding", cell: (g) => findings(g, censoring) },
  ].filter(({ title }) => censoring.target_upper == null || !/^(Actual|Expected)/.test(title));
  const inOrder = ({ key: a }, { key: b }) => a - b || naturalOrder(keyText(a), keyText(b));
  const hint = `± is one standard error, for independent rows. A finding takes a miss of over ${CLEAR} of them.`;
  return [firstRows(columns, groups.toSorted(inOrder)), h("p.hint", {}, hint)];
}

export async function segmentsTab(view) {
  const { model } = view;
  const datasets = await data.datasetsWith(data.scoringNames(model), view.signal);
  if (!datasets.length) return data.noDataset("the model's features, and what really happened");
  const [body, problem] = [h("div.stack"), h("div")];
  const segments = data.columnField(view, "by", "Segment by", "Nothing");
  const censoredBy = censoringField(view);

  async function draw() {
    const dataset = data.chosenDataset(view, datasets);
    const censoring = censoredBy.read(dataset, [model]);
    const by = segments.offer(data.columnOptions(dataset, { ...model, ...censoring }));
    if (!censoring) return fill(body, censoringPrompt());
    fill(body, loading());
    const query = { dataset_id: dataset.id, by: by || null, levels: [0.9], ...view.marginal };
    const scores = await view.ask("evaluate", { ...query, ...censoring });
    const figures = SCORES.map(([name, read]) => [name, read(scores, censoring)]);
    fill(
      body,
      dataset.id === model.dataset_id && data.trainedOnNotice("The model"),
      facts("figures", [["Rows", count(scores.n_rows)], ...figures]),
      h("div.actions", {}, findings(scores, censoring)),
      h("p.hint", {}, `${CRPS} ${ratioMeaning(censoring)}`),
      by && segmentsTable(scores, by, censoring),
      answerNotices(model, scores.warnings),
    );
  }

  view.watch(["data", "by", "censoring", "target"], view.live(problem, [body], draw));
  const fields = [data.datasetField(view, datasets), censoredBy.node, segments.node];
  const inputs = h("div.field-grid.wide", {}, fields);
  const hint = "Does the model hold on rows that it has not seen, and in each part of them?";
  return card("Scores on new data", { hint, tools: targetPicker(view) }, inputs, problem, body);
}
