// The panel of features, and the settings of the interval.

import { fill, h } from "../dom.js";
import { counted, levelName } from "../format.js";
import { button } from "../ui/buttons.js";
import { field, numberBox, segmented, select, toggle } from "../ui/fields.js";
import { card } from "../ui/layout.js";
import { hasLives } from "./censoring.js";
import { featureControl } from "./features.js";
import { KINDS, LEVELS } from "./view.js";

const FIRST_FEATURES = 8;
const MEANINGS = {
  central: "As likely to be too high as too low.",
  shortest: "The narrowest single range.",
  highest_density: "The likeliest values, perhaps in pieces.",
};
const CALIBRATIONS = {
  held_out: (n) => `Resizes it to cover as promised, by ${counted(n, "row")} kept out of the fit.`,
  out_of_fold: (n) => `Resizes it by how it did on ${counted(n, "validation row")}.`,
  none: () => "This model has no rows to calibrate on.",
};
const CENSORED = "Censored values cannot calibrate an interval.";

function featuresCard(view) {
  const { features, typical_row } = view.model;
  const build = (some) => some.map((feature) => featureControl(view, feature));
  const rest = features.slice(FIRST_FEATURES);
  const more = h("details", {}, h("summary", {}, counted(rest.length, "more feature")));
  more.addEventListener("toggle", () => more.append(h("div.stack", {}, build(rest))), {
    once: true,
  });
  const reset = button("Reset", () => view.set({ row: typical_row }), { kind: "text" });
  const shown = [build(features.slice(0, FIRST_FEATURES)), rest.length > 0 && more];
  if (!features.length) return card("Features", { hint: "This model has none." });
  return card("Features", { tools: reset }, h("div.stack.features", {}, shown));
}

function conformalSwitch(view) {
  const node = h("div.field");
  view.watch(["target"], () => {
    const { source, n_rows } = view.fit.calibration;
    const { conformal } = view.choices;
    const control = toggle("Conformal", conformal, (on) => view.set({ conformal: on }));
    control.querySelector("input").disabled = source === "none" && !conformal;
    const hint = view.model.censored ? CENSORED : CALIBRATIONS[source](n_rows);
    fill(node, control, h("p.hint", {}, hint));
  });
  return node;
}

export function intervalCard(view) {
  const { level, kind } = view.choices;
  const levels = [...new Set([...LEVELS, level])].sort().map((each) => [each, levelName(each)]);
  const meaning = h("p.hint");
  view.watch(["kind"], () => fill(meaning, MEANINGS[view.choices.kind]));
  const kinds = select(KINDS, kind, (kind) => view.set({ kind }));
  const settings = [
    segmented("Level", levels, level, (level) => view.set({ level })),
    h("div.field", {}, h("div.beside", {}, field("Kind", kinds)), meaning),
    conformalSwitch(view),
  ];
  const node = card("Interval", {}, h("div.field-grid.spaced", {}, settings));
  node.classList.add("across");
  return node;
}

function lastedCard(view) {
  const box = numberBox(view.choices.given, (given) => view.set({ given }), {
    placeholder: "Just begun",
  });
  const hint = "Every answer is then for a row that has come this far.";
  return card("Remaining lifetime", {}, field("Already lasted", box, hint));
}

/** For a joint model, the list of its targets. */
export const targetPicker = (view) =>
  view.isJoint &&
  select(view.model.targets, view.choices.target, (target) => view.set({ target }), "Target");

export const controls = (view) =>
  h("aside.controls", {}, hasLives(view.model) && lastedCard(view), featuresCard(view));
