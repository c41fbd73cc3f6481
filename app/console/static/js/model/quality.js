// How well a model was fitted, and what it is made of.

import { path } from "../api.js";
import { bars } from "../charts/bars.js";
import { chart } from "../charts/chart.js";
import { calibrationSpec, learningSpec } from "../charts/fit.js";
import { key } from "../charts/marks.js";
import { fill, h } from "../dom.js";
import { bytes, cell, counted, listed, number, percent } from "../format.js";
import { badge, card, facts, link } from "../ui/layout.js";
import { table } from "../ui/tables.js";

const NOT_VALIDATED = "No rows were held out in this fit.";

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
    ["Negative log-likelihood", ({ nll }) => number(nll)],
    ["CRPS", ({ crps }) => number(crps)],
  ];
  const widths = fit.validation.coverage.map(({ level }, index) => [
    percent(level),
    ({ coverage }) => `${number(coverage[index].mean_width)} (${percent(coverage[index].covered)})`,
  ]);
  const hint = `On ${counted(fit.validation.n_rows, "unseen row")}. Lower is better.`;
  const tables = [
    comparison("Loss", losses, fit),
    comparison("Interval width (covered)", widths, fit),
  ];
  return card("Scores", { hint }, tables);
}

function importanceCard({ importance }) {
  const shares = Object.entries(importance);
  if (!shares.length) return null;
  return card("Importance", { hint: "Each feature's share of the gain." }, bars(shares, percent));
}

function calibrationCard({ validation }) {
  if (!validation) return card("Calibration", { hint: NOT_VALIDATED });
  const hint = "Level bars mean that the probabilities can be taken at face value.";
  return card("Calibration", { hint }, drawn(calibrationSpec(validation.pit_histogram)));
}

function learningCard({ learning_curve: curve }) {
  if (curve.length < 2) return card("Learning curve", { hint: "This fit has no boosting rounds." });
  const isValidated = curve.some(({ validation }) => validation != null);
  const keys = [
    key("line series-1", "Training"),
    isValidated && key("line series-0", "Validation"),
  ];
  const options = { hint: "The loss as trees were added.", tools: h("div.legend", {}, keys) };
  return card("Learning curve", options, drawn(learningSpec(curve)));
}

function detailsCard(model, { params, members, support, point_masses }) {
  const linked = (section, id) => id && link(path`${section}/${id}`, id);
  const [low, high] = support.map((bound) => bound != null && cell(bound));
  const range = [low && `at least ${low}`, high && `at most ${high}`].filter(Boolean).join(", ");
  const settings = Object.entries(params).map(([name, value]) =>
    badge(`${name} ${typeof value === "object" ? JSON.stringify(value) : cell(value)}`),
  );
  const entries = facts("facts", [
    ["Id", model.id],
    ["Dataset", linked("datasets", model.dataset_id)],
    ["Job", linked("jobs", model.job_id)],
    ["Continues", linked("models", model.parent_id)],
    ["File", bytes(model.size_bytes) + (model.keeps_training_rows ? ", holds training rows" : "")],
    ["Support", range || "no bounds"],
    ["Point masses", point_masses.length > 0 && point_masses.map((at) => cell(at)).join(", ")],
    ["Members", members.map(({ kind, weight }) => badge(`${kind} × ${weight.toFixed(2)}`))],
    ["Parameters", h("details", {}, h("summary", {}, "As given or chosen"), settings)],
  ]);
  return card("Details", {}, entries);
}

export function qualitySection(view) {
  const node = h("section.stack");
  view.watch(["target"], () => {
    const { model, fit } = view;
    const earlier = model.targets.slice(0, model.targets.indexOf(fit.target));
    const subject = fit.target + (earlier.length ? ` given ${listed(earlier)}` : "");
    const cards = [scoresCard, calibrationCard, importanceCard, learningCard].map((of) => of(fit));
    const title = `How good the fit is${view.isJoint ? `: ${subject}` : ""}`;
    fill(node, h("h2.section", {}, title), h("div.pair", {}, cards), detailsCard(model, fit));
  });
  return node;
}
