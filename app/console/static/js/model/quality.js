// How well a model was fitted, and what it is made of.

import { bars } from "../charts/bars.js";
import { chart } from "../charts/chart.js";
import { calibrationSpec, learningSpec } from "../charts/fit.js";
import { key } from "../charts/marks.js";
import { fill, h } from "../dom.js";
import { count, counted, number, percent } from "../format.js";
import { card } from "../ui/layout.js";
import { firstRows, table } from "../ui/tables.js";
import { detailsCard } from "./details.js";
import { at90, rowsOf, subjectOf, validationNotes } from "./verdict.js";

const NOT_VALIDATED = "No rows were held out in this fit.";
const LOSSES =
  "CRPS is the mean absolute error of a whole distribution, in the target's units. NLL, the " +
  "negative log-likelihood, is high when values fall where little chance was given.";
const WHOLE_ENDS =
  "An interval includes its ends, so it holds more than its level where many values are at one.";
const REPLAYED =
  "Replayed from earlier dates. The naive forecast is the value one season before, or else the last.";
const NO_TREES = "No tree improved on the shape that the fit started from.";
const LEARNING =
  "This NLL differs from the one under Scores. It is of one set of trees, on rows like the " +
  "training rows; the scores are of the whole model, with its blend and any exact values.";

function drawn(spec) {
  const { node, draw } = chart();
  draw(spec);
  return node;
}

/** `rows` are pairs of a name and a function from scores to text. */
function comparison(title, rows, { validation, baseline }) {
  const column = (title, scores, kind) => ({
    title,
    kind: `number ${kind}`,
    cell: ([, read]) => (scores ? read(scores) : "–"),
  });
  const columns = [
    { title, kind: "wraps", cell: ([name]) => name },
    column("This model", validation, "name"),
    column("No features", baseline, "muted"),
  ];
  return table(columns, rows);
}

function scoresCard(fit) {
  if (!fit.validation) return card("Scores", { hint: NOT_VALIDATED });
  const losses = [
    ["Error (CRPS)", ({ crps }) => number(crps)],
    ["Surprise (NLL)", ({ nll }) => number(nll, 1, { keepsZeros: true })],
  ];
  const widths = fit.validation.coverage.map(({ level }, index) => [
    percent(level),
    ({ coverage }) => `${number(coverage[index].mean_width)} (${percent(coverage[index].covered)})`,
  ]);
  const hint = `On ${counted(fit.validation.n_rows, "unseen row")}. Lower is better.`;
  const tables = [
    comparison("Loss", losses, fit),
    h("p.hint", {}, LOSSES),
    comparison("Interval: width (share of values inside)", widths, fit),
    (fit.step > 0 || fit.point_masses.length > 0) && h("p.hint", {}, WHOLE_ENDS),
  ];
  return card("Scores", { hint }, tables);
}

function situationsCard({ situations }) {
  if (situations.length < 2) return null;
  const columns = [
    { title: "Predicting", kind: "wraps", cell: rowsOf },
    { title: "Rows", kind: "number", cell: ({ validation }) => count(validation.n_rows) },
    { title: "Error (CRPS)", kind: "number", cell: ({ validation }) => number(validation.crps) },
    {
      title: "In the 90% interval",
      kind: "number",
      cell: ({ validation }) => percent(at90(validation).covered),
    },
  ];
  const hint = "Each kind of row is answered by a fit that was tested on its like.";
  return card("By kind of row", { hint }, table(columns, situations));
}

function forecastsCard(title, first, scores) {
  if (!scores?.length) return null;
  const figure = (title, read, kind = "") => ({ title, kind: `number ${kind}`, cell: read });
  const columns = [
    { title: first, kind: "name wraps", cell: ({ label }) => label },
    figure("Rows", ({ n_rows }) => count(n_rows), "minor"),
    figure("Error (CRPS)", ({ crps }) => number(crps), "minor"),
    figure("Median's error", ({ error }) => number(error)),
    figure("Naive error", ({ naive_error }) => number(naive_error), "muted"),
    figure("In the 90% interval", ({ covered }) => percent(covered)),
  ];
  return card(title, { hint: REPLAYED }, firstRows(columns, scores));
}

function forecastCards({ forecasts }) {
  const lead = ({ error, naive_error }) => error / naive_error || 0;
  const series = forecasts?.by_series.toSorted((a, b) => lead(b) - lead(a));
  return [
    forecastsCard("Forecasts by horizon", "Steps ahead", forecasts?.by_horizon),
    series?.length > 1 && forecastsCard("Forecasts by series, the weakest first", "Series", series),
  ];
}

function importanceCard({ importance }) {
  const shares = Object.entries(importance);
  if (!shares.length) return null;
  return card(
    "Importance",
    { hint: "Each feature's share of what the model learned." },
    bars(shares, percent),
  );
}

function calibrationCard({ validation }) {
  if (!validation) return card("Calibration", { hint: NOT_VALIDATED });
  const hint =
    "Where real values fell in their predictions. Level bars are right; a U is too narrow, and a hump too wide.";
  return card("Calibration", { hint }, drawn(calibrationSpec(validation.pit_histogram)));
}

function learningCard({ learning_curve: curve }) {
  if (curve.length < 2) return card("Learning curve", { hint: "This fit has no boosting rounds." });
  const isValidated = curve.some(({ validation }) => validation != null);
  const keys = [
    key("line series-1", "Training"),
    isValidated && key("line series-0", "Validation"),
  ];
  const isFirstBest = isValidated && curve.every((p) => !(p.validation < curve[0].validation));
  const options = {
    hint: "The loss as trees were added. The dot is the best.",
    tools: h("div.legend", {}, keys),
  };
  const notes = h("p.hint", {}, isFirstBest && curve[0].n_trees === 0 && `${NO_TREES} `, LEARNING);
  return card("Learning curve", options, drawn(learningSpec(curve)), notes);
}

export function qualitySection(view) {
  const node = h("section.stack");
  view.watch(["target"], () => {
    const { model, fit } = view;
    const cards = [scoresCard, calibrationCard, importanceCard, learningCard].map((of) => of(fit));
    const title = `How good the fit is${view.isJoint ? `: ${subjectOf(model, fit)}` : ""}`;
    fill(
      node,
      h("h2.section", {}, title),
      validationNotes(model),
      h("div.pair", {}, cards),
      forecastCards(fit),
      situationsCard(fit),
      detailsCard(view),
    );
  });
  return node;
}
