// The settings of a forecast, and the less common ones of any fit.

import { SETTINGS } from "../advice.js";
import { h } from "../dom.js";
import { chips, field } from "../ui/fields.js";
import { columnSetting, listSetting, named, numberSetting, textSetting } from "./settings.js";

const SPLITS = [
  ["", "Look for repeats and dates"],
  ["random", "Take rows as independent"],
];

export function forecastSettings(columns, given) {
  const names = columns.map(({ name }) => name);
  const steps = { min: 1, step: 1, placeholder: "Usual for the dates" };
  return {
    roles: [
      columnSetting(
        given,
        "order_by",
        names,
        "Validates on later rows. A date is found without it.",
      ),
      columnSetting(
        given,
        "group_by",
        names,
        "Such as a shop or a patient, whose rows belong together.",
      ),
    ],
    params: [
      numberSetting(given, "horizon", steps, "The fit is chosen and scored for so many."),
      textSetting(given, "holidays", "None", "A country, or a part of one: US, DE-BY."),
      textSetting(
        given,
        "time_zone",
        "That of the dates",
        "Whose clock the seasons follow: Europe/Berlin.",
      ),
    ],
  };
}

export function advancedSettings(columns, given) {
  const names = named(columns, "number", "category").map((name) => [name, name]);
  const categories = chips(SETTINGS.categorical, names, given.categorical ?? []);
  categories.node.append(
    h("p.hint", {}, "Numbers that are codes, or ids that the fit would leave out."),
  );
  const share = { min: 0, max: 0.5, placeholder: "None" };
  return {
    roles: [
      columnSetting(given, "weight", named(columns, "number")),
      { name: "categorical", ...categories },
    ],
    params: [
      listSetting(given, "split", SPLITS, "Related rows that are split at random flatter a model."),
      numberSetting(
        given,
        "calibration_fraction",
        share,
        "A share of the rows, such as 0.2, which guarantees their coverage.",
      ),
      numberSetting(given, "time_limit", { min: 0.1, placeholder: "None" }),
    ],
  };
}

/** A box for the parameters that have no control. It starts with `others`. */
export function parametersBox(others) {
  const value = others.length ? JSON.stringify(Object.fromEntries(others)) : "";
  const box = h("textarea.code", { rows: 2, placeholder: '{"method": "boosting"}', value });
  function read() {
    try {
      const value = JSON.parse(box.value.trim() || "{}");
      if (Object.getPrototypeOf(value) === Object.prototype) return value;
    } catch {
      // Reported below, with any other text that is not an object.
    }
    throw new Error('Parameters must be a JSON object, such as {"method": "boosting"}.');
  }
  return { node: field("Parameters", box, "Any of a job's params, as JSON."), read };
}
