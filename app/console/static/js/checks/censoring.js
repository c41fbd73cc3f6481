// Which column says that a response is censored. A model that was fitted in Python names none.

import { h } from "../dom.js";
import { namedCensoring } from "../model/censoring.js";
import { columnField, scoringNames } from "../model/datasets.js";

const ROLES = [
  { role: "event", label: "Event seen", types: ["boolean", "number"] },
  { role: "target_upper", label: "Upper end", types: ["number"] },
];

export const censoringPrompt = () =>
  h("p.muted", {}, "Choose the column that says which values are censored.");

/** A list of columns, which shows only where a censored model needs it. */
export function censoringField(view) {
  const { node, offer } = columnField(view, "censoring", "Censored by", "Choose");
  node.hidden = true;
  return {
    node,
    /** The fields that score all of `models` on the same terms. Null until the user has chosen. */
    read(dataset, models) {
      const named = models.map(namedCensoring).find(Boolean);
      node.hidden = Boolean(named) || !models.some(({ censored }) => censored);
      // Left to its own `no_event`, a model is scored on its causes too.
      if (named && models.every(({ no_event }) => no_event)) return { event: named.event };
      if (node.hidden) return named ?? {};
      const taken = models.flatMap(scoringNames);
      const options = ROLES.flatMap(({ role, label, types }) =>
        dataset.columns
          .filter(({ name, type }) => types.includes(type) && !taken.includes(name))
          .map(({ name }) => [`${role}:${name}`, `${label}: ${name}`, { [role]: name }]),
      );
      const chosen = offer(options);
      return options.find(([value]) => value === chosen)?.[2] ?? null;
    },
  };
}

/** For an example of a report: the model's column, or else a made-up one that it has to name. */
export function exampleCensoring(model) {
  if (!model.censored || namedCensoring(model)) return {};
  const isOpenAbove = model.last_follow_up != null;
  return isOpenAbove
    ? { event: `${model.target}_event` }
    : { target_upper: `${model.target}_upper` };
}
