// The form that submits a fit.

import { SETTINGS } from "../advice.js";
import { fill, h } from "../dom.js";
import { modelName } from "../format.js";
import { startJob } from "../jobs.js";
import { guarded } from "../ui/buttons.js";
import { notice } from "../ui/feedback.js";
import { field, NAME_RULE, segmented, select } from "../ui/fields.js";
import { advancedSettings, forecastSettings, parametersBox } from "./advanced.js";
import { doubtPicker } from "./doubts.js";
import { responseSettings } from "./response.js";
import { featurePicker, targetsPicker } from "./roles.js";
import { named, valuesOf } from "./settings.js";

const EFFORTS = [
  ["fast", "Fast"],
  ["balanced", "Balanced"],
  ["best", "Best"],
];
const LOST_BASE =
  "The model that the job continued has been deleted. This fit starts from scratch.";

const withoutNulls = (json) => JSON.parse(JSON.stringify(json, (_, value) => value ?? undefined));

function suggestedName(dataset) {
  const plain = (dataset.name ?? "").normalize("NFKD").replace(/\p{M}/gu, "");
  return plain
    .replace(/[^\w.]+/g, "-")
    .replace(/^[-_.]+|-$/g, "")
    .slice(0, 100);
}

/** The models that this table could continue, or null if there are none. */
function basePicker(models, numbers, chosen, onChange) {
  const bases = models.filter(
    ({ targets }) => targets.length === 1 && numbers.includes(targets[0]),
  );
  if (!bases.length) return null;
  const options = [["", "Scratch"], ...bases.map((model) => [model.id, modelName(model)])];
  const list = select(options, chosen?.id ?? "", (id) => onChange(bases.find((m) => m.id === id)));
  return field(
    SETTINGS.base_model,
    list,
    "A base model keeps its features and learns from these rows.",
  );
}

/** The columns whose role means that queries must hold them, and those that it rules out. */
function settledFeatures({ weight, order_by, group_by, exposure, event, entry, target_upper }) {
  const needed = [exposure, order_by && group_by].filter(Boolean);
  const barred = [weight, event, entry, target_upper].filter((name) => !needed.includes(name));
  return { needed, barred };
}

/** It starts unfolded if a job that is run again set something in it. */
function folded(title, { roles, params }, ...more) {
  const settings = [...roles, ...params];
  const open = settings.some(({ read }) => String(read() ?? ""));
  const fields = h(
    "div.stack",
    {},
    settings.map(({ node }) => node),
    more,
  );
  return h("details", { open }, h("summary", {}, title), fields);
}

/** `request` is that of a job to run again, and fills the form. */
export function fitForm(dataset, models, request) {
  const given = { ...request, ...request.params };
  const columns = dataset.columns.map((c) => ({ ...c, type: c.can_be ?? c.type, stored: c.type }));
  const numbers = named(columns, "number");
  if (!numbers.length) return notice("warning", "A target must be a number column. Here is none.");
  const isPlain = (c) => numbers.includes(c.name) && (c.doubt || !c.can_be);
  const usual = given.target ?? dataset.columns.findLast(isPlain)?.name ?? numbers.at(-1);
  const features = featurePicker(
    dataset.columns.map(({ name }) => name),
    given.features,
  );
  const targets = targetsPicker(numbers, given.targets ?? [usual], settleFeatures);
  const parts = [responseSettings, forecastSettings, advancedSettings].map((of) =>
    of(columns, given),
  );
  const roles = () => valuesOf(parts.flatMap((part) => part.roles));
  const params = () => valuesOf(parts.flatMap((part) => part.params));
  const hasControl = ([key]) => key === "effort" || key in params();
  const others = Object.entries(request.params ?? {}).filter((each) => !hasControl(each));
  const parameters = parametersBox(others);
  const doubts = doubtPicker(dataset.columns, given);
  const value = request.dataset_id ? (given.name ?? "") : suggestedName(dataset);
  const name = h("input", { type: "text", value, ...NAME_RULE });
  const problem = h("div");
  const submit = h("button.button.primary.wide", {}, "Fit model");
  let effort = given.effort ?? "balanced";
  let base = models.find(({ id }) => id === given.base_model);
  const lostBase = given.base_model && !base && notice("warning", LOST_BASE);
  settleFeatures();

  function settleFeatures() {
    const { needed, barred } = settledFeatures(roles());
    features.settle(needed, [...targets.read(), ...barred]);
    targets.node.disabled = features.node.hidden = Boolean(base);
  }

  function continueFrom(model) {
    base = model;
    if (base) targets.set(base.targets);
    name.value = base?.name ?? suggestedName(dataset);
  }

  async function fit() {
    const [chosen, used, { categorical, group_by }] = [targets.read(), features.read(), roles()];
    // The number of a shop or a patient is its name, and no amount.
    const isCode = (each) =>
      categorical.includes(each) || (!base && each === group_by && numbers.includes(each));
    const json = {
      dataset_id: dataset.id,
      name: name.value || null,
      ...(chosen.length > 1 ? { targets: chosen } : { target: chosen[0] }),
      base_model: base?.id,
      features: base ? null : used,
      read_as: doubts.read(),
      ...roles(),
      categorical: used.filter(isCode),
      params: { effort, ...params(), ...parameters.read() },
    };
    await startJob("jobs", withoutNulls(json));
  }

  const efforts = segmented(SETTINGS.effort, EFFORTS, effort, (value) => (effort = value));
  const report = (error) => fill(problem, notice("error", error.message));
  const more = folded("More settings", parts[2], parameters.node);
  more.open ||= others.length > 0;
  return h(
    "form.stack",
    { onsubmit: guarded(submit, fit, report), onchange: settleFeatures },
    lostBase,
    targets.node,
    features.node,
    doubts.fields,
    basePicker(models, numbers, base, continueFrom),
    field("Model name", name, "A name that exists gets its next version."),
    h("div.field", {}, h("span.label", {}, SETTINGS.effort), efforts),
    folded("Counts, shares, lifetimes and exposure", parts[0]),
    folded("Forecasts and series", parts[1]),
    more,
    problem,
    submit,
  );
}
