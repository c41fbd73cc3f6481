// The form that submits a fit.

import { fill, h } from "../dom.js";
import { modelName } from "../format.js";
import { startJob } from "../jobs.js";
import { guarded } from "../ui/buttons.js";
import { notice } from "../ui/feedback.js";
import { field, NAME_RULE, segmented, select } from "../ui/fields.js";
import { advancedSettings } from "./advanced.js";
import { doubtPicker } from "./doubts.js";
import { featurePicker, targetPicker } from "./roles.js";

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

/** The ticked columns, less those with another role, and with those that queries must name. */
function featuresFor(ticked, { weight, order_by, group_by }) {
  const needed = [order_by && group_by].filter(Boolean);
  const others = [weight, group_by].filter((name) => !needed.includes(name));
  return [...new Set([...ticked, ...needed])].filter((name) => !others.includes(name));
}

export function fitForm(dataset, models) {
  const columns = dataset.columns.map((c) => (c.doubt ? { ...c, type: c.can_be } : c));
  const numbers = columns.filter(({ type }) => type === "number").map(({ name }) => name);
  if (!numbers.length) return notice("warning", "A target must be a number column. Here is none.");
  const features = featurePicker(dataset.columns.map(({ name }) => name));
  const targets = targetPicker(numbers, features.exclude);
  const advanced = advancedSettings(columns);
  const doubts = doubtPicker(columns);
  const name = h("input", { type: "text", value: suggestedName(dataset), ...NAME_RULE });
  const problem = h("div");
  const submit = h("button.button.primary.wide", {}, "Fit model");
  let effort = "balanced";
  let base;
  features.exclude(targets.read());

  function continueFrom(model) {
    base = model;
    if (base) targets.set(base.targets);
    name.value = base?.name ?? suggestedName(dataset);
    targets.node.disabled = features.node.hidden = Boolean(base);
  }

  async function fit() {
    const { params, ...settings } = advanced.read();
    const chosen = targets.read();
    const json = {
      dataset_id: dataset.id,
      name: name.value || null,
      ...(chosen.length > 1 ? { targets: chosen } : { target: chosen[0] }),
      base_model: base?.id,
      features: base ? null : featuresFor(features.read(), settings),
      read_as: doubts.read(),
      ...settings,
      params: { effort, ...params },
    };
    await startJob("jobs", json);
  }

  const efforts = segmented("Effort", EFFORTS, effort, (value) => (effort = value));
  const report = (error) => fill(problem, notice("error", doubts.explain(error)));
  return h(
    "form.stack",
    { onsubmit: guarded(submit, fit, report) },
    targets.node,
    features.node,
    doubts.fields,
    basePicker(models, numbers, continueFrom),
    field("Model name", name, "A name that exists gets its next version."),
    h("div.field", {}, h("span.label", {}, "Effort"), efforts),
    h("details", {}, h("summary", {}, "More settings"), h("div.stack", {}, advanced.fields)),
    problem,
    submit,
  );
}
