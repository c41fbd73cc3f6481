// The form that submits a fit.

import { fill, h } from "../dom.js";
import { modelName } from "../format.js";
import { startJob } from "../jobs.js";
import { guarded } from "../ui/buttons.js";
import { notice } from "../ui/feedback.js";
import { field, NAME_RULE, segmented, select } from "../ui/fields.js";
import { advancedSettings } from "./advanced.js";
import { doubtPicker } from "./doubts.js";
import { responseSettings } from "./response.js";
import { featurePicker, targetsPicker } from "./roles.js";

const EFFORTS = [
  ["fast", "Fast"],
  ["balanced", "Balanced"],
  ["best", "Best"],
];

function suggestedName(dataset) {
  const plain = (dataset.name ?? "").normalize("NFKD").replace(/\p{M}/gu, "");
  return plain
    .replace(/[^\w.]+/g, "-")
    .replace(/^[-_.]+|-$/g, "")
    .slice(0, 100);
}

/** The models that this table could continue, or null if there are none. */
function basePicker(models, numbers, onChange) {
  const bases = models.filter(
    ({ targets }) => targets.length === 1 && numbers.includes(targets[0]),
  );
  if (!bases.length) return null;
  const options = [["", "Scratch"], ...bases.map((model) => [model.id, modelName(model)])];
  const list = select(options, "", (id) => onChange(bases.find((model) => model.id === id)));
  return field("Start from", list, "A base model keeps its features and learns from these rows.");
}

/** The columns whose role means that queries must hold them, and those that it rules out. */
function settledFeatures({ weight, order_by, group_by, exposure, event, target_upper }) {
  const needed = [exposure, order_by && group_by].filter(Boolean);
  const barred = [weight, group_by, event, target_upper].filter((name) => !needed.includes(name));
  return { needed, barred };
}

const folded = (title, { fields }) =>
  h("details", {}, h("summary", {}, title), h("div.stack", {}, fields));

export function fitForm(dataset, models) {
  const columns = dataset.columns.map((c) => (c.doubt ? { ...c, type: c.can_be } : c));
  const numbers = columns.filter(({ type }) => type === "number").map(({ name }) => name);
  if (!numbers.length) return notice("warning", "A target must be a number column. Here is none.");
  const features = featurePicker(dataset.columns.map(({ name }) => name));
  const targets = targetsPicker(numbers, settleFeatures);
  const [response, advanced] = [responseSettings(columns), advancedSettings(columns)];
  const roles = () => ({ ...response.roles(), ...advanced.roles() });
  const doubts = doubtPicker(columns);
  const name = h("input", { type: "text", value: suggestedName(dataset), ...NAME_RULE });
  const problem = h("div");
  const submit = h("button.button.primary.wide", {}, "Fit model");
  let effort = "balanced";
  let base;
  settleFeatures();

  function settleFeatures() {
    const { needed, barred } = settledFeatures(roles());
    features.settle(needed, [...targets.read(), ...barred]);
  }

  function continueFrom(model) {
    base = model;
    if (base) targets.set(base.targets);
    name.value = base?.name ?? suggestedName(dataset);
    targets.node.disabled = features.node.hidden = Boolean(base);
  }

  async function fit() {
    const chosen = targets.read();
    const json = {
      dataset_id: dataset.id,
      name: name.value || null,
      ...(chosen.length > 1 ? { targets: chosen } : { target: chosen[0] }),
      base_model: base?.id,
      features: base ? null : features.read(),
      read_as: doubts.read(),
      ...roles(),
      params: { effort, ...response.params(), ...advanced.params() },
    };
    await startJob("jobs", json);
  }

  const efforts = segmented("Effort", EFFORTS, effort, (value) => (effort = value));
  const report = (error) => fill(problem, notice("error", doubts.explain(error)));
  return h(
    "form.stack",
    { onsubmit: guarded(submit, fit, report), onchange: settleFeatures },
    targets.node,
    features.node,
    doubts.fields,
    basePicker(models, numbers, continueFrom),
    field("Model name", name, "A name that exists gets its next version."),
    h("div.field", {}, h("span.label", {}, "Effort"), efforts),
    folded("Counts, shares, lifetimes and exposure", response),
    folded("More settings", advanced),
    problem,
    submit,
  );
}
