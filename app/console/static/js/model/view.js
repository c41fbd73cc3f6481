// What the user has chosen on a model's page. The address holds it, so that it can be shared.

import { path, request } from "../api.js";
import { fill, h } from "../dom.js";
import { isoTime, rounded } from "../format.js";
import { oneAtATime, whenSettled } from "../pacing.js";
import { rewrite } from "../router.js";
import { button } from "../ui/buttons.js";
import { notice } from "../ui/feedback.js";

export const MAX_PINS = 3;
export const KINDS = [
  ["central", "Central"],
  ["shortest", "Shortest"],
  ["highest_density", "Highest density"],
];

const ifFinite = (value, then = (same) => same) => (Number.isFinite(value) ? then(value) : null);
const READERS = {
  number: (text) => ifFinite(Number(text)),
  boolean: (text) => text === "true",
  datetime: (text) => ifFinite(Date.parse(text) / 1000, isoTime),
  category: (text) => text,
};

/** A feature's value from its text in an address or a control. No text is a missing value. */
export const readValue = (feature, text) => (text === "" ? null : READERS[feature.type](text));

function tidyRow({ features, typical_row: row }) {
  const entries = features.map(({ name, minimum, maximum }) => [
    name,
    typeof row[name] === "number" ? rounded(row[name], maximum - minimum) : row[name],
  ]);
  return Object.fromEntries(entries);
}

function readRow(model, query, prefix) {
  const entries = model.features.map((feature) => {
    const text = query.get(`${prefix}.${feature.name}`);
    return [
      feature.name,
      text === null ? model.typical_row[feature.name] : readValue(feature, text),
    ];
  });
  return Object.fromEntries(entries);
}

function readChoices(model, query) {
  const among = (name, values) => values.find((value) => value === query.get(name)) ?? values[0];
  const level = Number(query.get("level"));
  const nPins = Math.min(MAX_PINS, Number(query.get("pins")) || 0);
  return {
    row: readRow(model, query, "x"),
    pins: Array.from({ length: nPins }, (_, index) => readRow(model, query, `pin${index + 1}`)),
    level: level > 0 && level < 1 ? level : 0.9,
    kind: among(
      "kind",
      KINDS.map(([kind]) => kind),
    ),
    conformal: query.get("conformal") === "true",
    target: among("target", model.targets),
    along: among(
      "along",
      model.features.map(({ name }) => name),
    ),
  };
}

export class View {
  #listeners = [];
  #defaults;

  constructor(model, reference, query, signal) {
    const share = ({ name }) => model.importance[name] ?? 0;
    const features = model.features.toSorted((a, b) => share(b) - share(a));
    this.model = { ...model, features, typical_row: tidyRow(model) };
    this.signal = signal;
    this.isJoint = model.targets.length > 1;
    this.choices = readChoices(this.model, query);
    this.#defaults = readChoices(this.model, new URLSearchParams());
    const remember = () => signal.aborted || rewrite(this.address(reference));
    this.#listeners.push([Object.keys(this.choices), whenSettled(remember)]);
  }

  /** How the chosen target was fitted. */
  get fit() {
    return this.model.chain.find(({ target }) => target === this.choices.target) ?? this.model;
  }

  /** The field that a query of a joint model's marginal needs. */
  get marginal() {
    return this.isJoint ? { target: this.choices.target } : {};
  }

  set(changes) {
    this.choices = { ...this.choices, ...changes };
    for (const [names, listener] of this.#listeners) {
      if (names.some((name) => name in changes)) listener();
    }
  }

  /** Call `listener` now, and whenever one of these choices is set. */
  watch(names, listener) {
    this.#listeners.push([names, listener]);
    listener();
  }

  /** A trigger for `draw`, which queries the model. A failure is shown in `problem`. */
  live(problem, draw) {
    const trigger = oneAtATime(async () => {
      try {
        await draw(this.choices);
        fill(problem);
      } catch (error) {
        if (this.signal.aborted) return;
        const again = h("div.actions", {}, button("Try again", trigger));
        fill(problem, notice("error", error.message, again));
      }
    });
    return trigger;
  }

  ask(route, json) {
    return request("POST", path`models/${this.model.id}/${route}`, { json, signal: this.signal });
  }

  /** The address of these choices, on the model that `reference` names. */
  address(reference) {
    const { row, pins, ...plain } = this.choices;
    const changed = (values, usual, prefix) =>
      Object.entries(values)
        .filter(([name, value]) => value !== usual[name])
        .map(([name, value]) => [prefix + name, value ?? ""]);
    const query = new URLSearchParams([
      ...changed(row, this.#defaults.row, "x."),
      ...changed({ ...plain, pins: pins.length }, { ...this.#defaults, pins: 0 }, ""),
      ...pins.flatMap((pin, index) => changed(pin, this.#defaults.row, `pin${index + 1}.`)),
    ]);
    return path`models/${reference}` + (query.size ? `?${query}` : "");
  }
}
