// The panel of features and interval settings.

import { fill, h } from "../dom.js";
import { counted, levelName } from "../format.js";
import { button } from "../ui/buttons.js";
import { field, segmented, select, toggle } from "../ui/fields.js";
import { card } from "../ui/layout.js";
import { featureControl } from "./features.js";
import { KINDS } from "./view.js";

const FIRST_FEATURES = 8;
const LEVELS = [0.5, 0.8, 0.9, 0.95, 0.99];
const CALIBRATIONS = {
  held_out: (n) => `Guarantees coverage, from ${counted(n, "held-out row")}.`,
  out_of_fold: (n) => `Calibrates on ${counted(n, "out-of-fold score")}.`,
  none: () => "This model has no rows to calibrate on.",
};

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
    control.control.disabled = source === "none" && !conformal;
    fill(node, control, h("p.hint", {}, CALIBRATIONS[source](n_rows)));
  });
  return node;
}

function intervalCard(view) {
  const { level, kind } = view.choices;
  const levels = [...new Set([...LEVELS, level])].sort().map((each) => [each, levelName(each)]);
  const settings = [
    segmented("Level", levels, level, (level) => view.set({ level })),
    field(
      "Kind",
      select(KINDS, kind, (kind) => view.set({ kind })),
    ),
    conformalSwitch(view),
  ];
  return card("Interval", {}, h("div.stack", {}, settings));
}

export const controls = (view) => h("aside.controls", {}, featuresCard(view), intervalCard(view));
