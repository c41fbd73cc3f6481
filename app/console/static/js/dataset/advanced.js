// The less common settings of a fit.

import { h } from "../dom.js";
import { field, NONE, select } from "../ui/fields.js";

const SPLITS = [
  ["", "Look for repeats and dates"],
  ["random", "Take rows as independent"],
];
const HELD_OUT = [NONE, ["0.1", "10% of the rows"], ["0.2", "20% of the rows"]];

function parsed(text) {
  try {
    const value = JSON.parse(text.trim() || "{}");
    if (Object.getPrototypeOf(value) === Object.prototype) return value;
  } catch {
    // Reported below, with any other text that is not an object.
  }
  throw new Error('Parameters must be a JSON object, such as {"method": "boosting"}.');
}

export function advancedSettings(columns) {
  const names = columns.map(({ name }) => name);
  const numbers = columns.filter(({ type }) => type === "number").map(({ name }) => name);
  const weight = select([NONE, ...numbers], "");
  const order = select([NONE, ...names], "");
  const group = select([NONE, ...names], "");
  const split = select(SPLITS, "");
  const heldOut = select(HELD_OUT, "");
  const categorical = select(numbers, "");
  Object.assign(categorical, { multiple: true, size: 3, selectedIndex: -1 });
  const seconds = h("input", { type: "number", min: 0.1, step: "any", placeholder: "None" });
  const params = h("textarea.code", { rows: 2, placeholder: '{"method": "boosting"}' });
  const fields = [
    field("Forecast along", order, "Validates on later rows. A date is found without it."),
    field("Series or subject", group, "Such as a shop or a patient, whose rows belong together."),
    field("Validation", split, "Related rows that are split at random flatter a model."),
    field("Row weights", weight),
    field("Numbers to treat as categories", categorical),
    field("Hold out for conformal intervals", heldOut, "Held-out rows guarantee their coverage."),
    field("Time limit in seconds", seconds),
    field("Parameters", params, "Any of a job's params, as JSON."),
  ];
  return {
    fields,
    roles: () => ({
      weight: weight.value || null,
      order_by: order.value || null,
      group_by: group.value || null,
      categorical: [...categorical.selectedOptions].map(({ value }) => value),
    }),
    params: () => ({
      split: split.value || null,
      calibration_fraction: Number(heldOut.value) || null,
      time_limit: Number(seconds.value) || null,
      ...parsed(params.value),
    }),
  };
}
