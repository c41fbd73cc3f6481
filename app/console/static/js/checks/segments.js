// A model's scores on a dataset, over all and for each segment.

import { fill, h } from "../dom.js";
import { count, keyText, naturalOrder, number, percent } from "../format.js";
import { answerNotices } from "../model/censoring.js";
import { targetPicker } from "../model/controls.js";
import * as data from "../model/datasets.js";
import { at90 } from "../model/verdict.js";
import { loading } from "../ui/feedback.js";
import { badge, card, facts } from "../ui/layout.js";
import { firstRows, table } from "../ui/tables.js";
import { censoringField, censoringPrompt } from "./censoring.js";
import { crpsMeaning, LEAST_ROWS, plusMinus, ratio, ratioHint, ratioOf, SCORES } from "./scores.js";

// Among dozens of segments, two standard errors would mark some by chance alone.
const CLEAR = 3;
const MOST_IN_ORDER = 12; // More take scrolling, so the worst go first.
const WIDTH_OF_90 = 3.29; // standard deviations

/** By how many standard errors the 90% interval held too few. */
const shortfall = (scores) => (0.9 - at90(scores).covered) / Math.sqrt((0.9 * 0.1) / scores.n_rows);

/** By how many standard errors the mean is off, if rows vary as the model says. It takes few rows. */
function bias(scores, terms) {
  const { actual, expected, n_rows } = scores;
  const spread = terms.event == null ? at90(scores).mean_width / WIDTH_OF_90 : Math.sqrt(expected);
  if (terms.target_upper != null || !spread) return 0;
  return (Math.abs(actual - expected) * Math.sqrt(n_rows)) / spread;
}

function isBiased(scores, terms) {
  const found = ratioOf(scores, terms);
  if (found == null) return bias(scores, terms) > CLEAR;
  return Math.abs(found - 1) > CLEAR * (scores.standard_errors.actual_over_expected ?? Infinity);
}

function findings(scores, terms) {
  if (scores.n_rows < LEAST_ROWS) return h("span.muted", {}, "too few rows to tell");
  const [over, under] =
    terms.event == null
      ? ["predicts too little", "predicts too much"]
      : ["more events than expected", "fewer events than expected"];
  return [
    isBiased(scores, terms) && badge(scores.actual > scores.expected ? over : under, "warning"),
    shortfall(scores) > CLEAR && badge("intervals miss too often", "warning"),
  ];
}

const withError = (value, error, nRows) => [
  ratio(value),
  value != null && h("span.muted", {}, plusMinus(error, nRows)),
];

function inOrder(groups, terms) {
  const byKey = ({ key: a }, { key: b }) => a - b || naturalOrder(keyText(a), keyText(b));
  const isMarked = (g) => g.n_rows >= LEAST_ROWS && (isBiased(g, terms) || shortfall(g) > CLEAR);
  const miss = (g) => Math.max(bias(g, terms), shortfall(g));
  const worstFirst = (a, b) => isMarked(b) - isMarked(a) || miss(b) - miss(a);
  return groups.toSorted(groups.length > MOST_IN_ORDER ? worstFirst : byKey);
}

/** What happened and what was expected: as means, or for lifetimes as counts of events. */
function amountColumns(countsEvents, crps) {
  const amount = (value, nRows, precision) =>
    countsEvents ? number(value * nRows, precision) : number(value, crps ?? value);
  return [
    [countsEvents ? "Events" : "Actual", (g) => amount(g.actual, g.n_rows, 100)],
    ["Expected", (g) => amount(g.expected, g.n_rows, 10)],
  ].map(([title, cell]) => ({ title, kind: "number minor", cell }));
}

function segmentsTable({ groups, crps }, by, terms) {
  const columns = [
    { title: by, kind: "name wraps", cell: ({ key }) => keyText(key) },
    { title: "Rows", kind: "number minor", cell: ({ n_rows }) => count(n_rows) },
    ...amountColumns(terms.event != null, crps),
    {
      title: "Actual over expected",
      kind: "number",
      cell: (g) => withError(ratioOf(g, terms), g.standard_errors.actual_over_expected, g.n_rows),
    },
    { title: "In the 90% interval", kind: "number", cell: (g) => percent(at90(g).covered) },
    {
      title: "Error (CRPS)",
      kind: "number minor",
      cell: (g) => number(g.crps, crps, { keepsZeros: true }),
    },
    { title: "Finding", kind: "finding", cell: (g) => findings(g, terms) },
  ].filter(({ title }) => terms.target_upper == null || !/^(Actual|Expected)/.test(title));
  const hint = [
    groups.length > MOST_IN_ORDER && "The worst come first. ",
    "± is one standard error, if rows are independent. A segment gets a finding if it has ",
    `${LEAST_ROWS} rows or more, and is off by over ${CLEAR} standard errors.`,
  ];
  return [firstRows(columns, inOrder(groups, terms)), h("p.hint", {}, hint)];
}

function causesTable({ causes, n_rows }) {
  const columns = [
    { title: "Cause", kind: "name wraps", cell: ({ cause }) => cause },
    ...amountColumns(true),
    {
      title: "Actual over expected",
      kind: "number",
      cell: (each) => withError(each.actual_over_expected, each.standard_error, n_rows),
    },
  ];
  const rows = causes.map((each) => ({ ...each, n_rows }));
  return rows.length > 0 && table(columns, rows);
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
    const terms = { ...censoring, support: view.fit.support };
    const figures = SCORES.map(([name, read]) => [name, read(scores, terms)]);
    fill(
      body,
      answerNotices(model, scores.warnings),
      facts("figures", [["Rows", count(scores.n_rows)], ...figures]),
      h("div.actions", {}, findings(scores, terms)),
      h("p.hint", {}, `${crpsMeaning(terms)} ${ratioHint([scores, ...scores.groups], terms)}`),
      causesTable(scores),
      by && segmentsTable(scores, by, terms),
    );
  }

  view.watch(["data", "by", "censoring", "target"], view.live(problem, [body], draw));
  const fields = [data.datasetField(view, datasets), censoredBy.node, segments.node];
  const inputs = h("div.field-grid.wide", {}, fields);
  const hint = "Does the model hold on rows that it has not seen, and in each part of them?";
  return card("Scores on new data", { hint, tools: targetPicker(view) }, inputs, problem, body);
}
