// The card that says what a model is made of, in words.

import { h } from "../dom.js";
import { bytes, cell, listed, percent } from "../format.js";
import { badge, card, facts } from "../ui/layout.js";
import { namedLink } from "../ui/links.js";

const MEANS = {
  additive: "smooth curves",
  boosting: "boosted trees",
  forest: "a forest",
  kernel: "a kernel regression",
  linear: "a linear model",
  neighbors: "similar rows",
  network: "neural networks",
};
const VARIANTS = { variant_future: "later dates", variant_new_subject: "new subjects" };

function shapeName({ kind, params }) {
  if (kind === "base_model") return "the model that it continues";
  return params.centered ? "LinCDE's trees around the centre" : "LinCDE's trees";
}

/** Such as "boosted trees (70%) and a forest (30%)". Members of one name are summed. */
function blend(members, nameOf) {
  const shares = new Map();
  for (const member of members) {
    shares.set(nameOf(member), (shares.get(nameOf(member)) ?? 0) + member.weight);
  }
  const parts = [...shares].toSorted(([, a], [, b]) => b - a);
  if (parts.length < 2) return parts[0]?.[0];
  const total = parts.reduce((sum, [, share]) => sum + share, 0);
  const named = parts.map(([name, share]) => `${name} (${percent(share / total)})`);
  return `a blend of ${listed(named)}`;
}

function makeUp({ members }) {
  const ofKind = (pattern) => members.filter(({ kind }) => pattern.test(kind));
  const meanName = ({ kind }) => MEANS[kind.slice(5)] ?? kind.slice(5).replaceAll("_", " ");
  const centre = blend(ofKind(/^mean_/), meanName);
  const shape = blend(ofKind(/^(lincde|base_model)$/), shapeName);
  const variants = ofKind(/^variant_/).map(({ kind }) => VARIANTS[kind] ?? kind);
  return [
    ["Centre", centre && `Where a row's distribution lies comes from ${centre}.`],
    ["Shape", shape && `Its spread, skew and peaks come from ${shape}.`],
    [
      "Further fits",
      variants.length > 0 && `Separate ones answer for ${listed(new Set(variants))}.`,
    ],
  ];
}

function censoring({ target, event, no_event, target_upper }) {
  const notYet = no_event?.join(" or ") ?? "false";
  if (event) return `Where ${event} was ${notYet}, ${target} was known only to be greater.`;
  const range = target_upper ? `between ${target} and ${target_upper}` : "in a range";
  return `Some training values were known only to lie ${range}.`;
}

function response(model, { target, support, point_masses, step, params }) {
  const [low, high] = support.map((bound) => bound != null && cell(bound));
  const range = [low && `below ${low}`, high && `above ${high}`].filter(Boolean).join(" or ");
  const spikes = !step && listed(point_masses.map((at) => cell(at)));
  const effects = Object.entries(params.monotone ?? {}).map(
    ([name, way]) => `never ${way === "increasing" ? "falls" : "rises"} as ${name} rises`,
  );
  return [
    ["Bounds", range ? `${target} is never ${range}.` : `${target} may take any value.`],
    ["Steps", step > 0 && `${target} comes in steps of ${cell(step)}.`],
    ["Exact values", spikes && `Many rows are exactly ${spikes}, so that has a chance of its own.`],
    ["Exposure", model.exposure && `The mean is proportional to ${model.exposure}.`],
    ["Censoring", model.censored && censoring(model)],
    ["Causes", model.causes.length > 1 && `The ways to end are ${listed(model.causes)}.`],
    ["Entry", model.entry && `Rows were seen only once ${target} had passed ${model.entry}.`],
    ["Holidays", params.holidays && `Those of ${params.holidays} have effects of their own.`],
    ["Clock", params.time_zone && `Seasons follow ${params.time_zone}. Times are shown in UTC.`],
    ["Directions", effects.length > 0 && `${target} ${listed(effects)}.`],
  ].map(([term, text]) => [term, text || null]);
}

export function detailsCard({ model, fit, signal }) {
  const settings = Object.entries(fit.params).map(([name, value]) =>
    badge(`${name} ${typeof value === "object" ? JSON.stringify(value) : cell(value)}`),
  );
  const entries = facts("facts", [
    ...response(model, fit),
    ...makeUp(fit),
    ["Dataset", namedLink("datasets", model.dataset_id, signal)],
    ["Job", namedLink("jobs", model.job_id, signal)],
    ["Continues", namedLink("models", model.parent_id, signal)],
    ["File", bytes(model.size_bytes) + (model.keeps_training_rows ? ", holds training rows" : "")],
    ["Id", model.id],
    ["Parameters", h("details", {}, h("summary", {}, "As given or chosen"), settings)],
  ]);
  return card("Details", {}, entries);
}
