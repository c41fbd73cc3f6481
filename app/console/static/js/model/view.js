// What the user has chosen on a model's page. The address holds it, so that it can be shared.

import { path, request } from "../api.js";
import { seconds } from "../calendar.js";
import { clamp } from "../charts/scale.js";
import { fill, h } from "../dom.js";
import { isoTime, rounded } from "../format.js";
import { oneAtATime, whenSettled } from "../pacing.js";
import { rewrite } from "../router.js";
import { button } from "../ui/buttons.js";
import { notice } from "../ui/feedback.js";
import { hasLives } from "./censoring.js";
import { forecastFeature } from "./dates.js";
import { pick } from "./forecast.js";

export const MAX_PINS = 3;
export const MOST_AHEAD = 1000;
export const LEVELS = [0.5, 0.8, 0.9, 0.95, 0.99];
export const PERIODS = ["day", "week", "month"];
export const KINDS = [
  ["central", "Central"],
  ["shortest", "Shortest"],
  ["highest_density", "Highest density"],
];

const NUMBER = { type: "number" };
const ifFinite = (value, then = (same) => same) => (Number.isFinite(value) ? then(value) : null);
const READERS = {
  number: (text) => ifFinite(Number(text)),
  boolean: (text) => text === "true",
  datetime: (text) => ifFinite(seconds(text), isoTime),
  category: (text) => text,
};

/** A feature's value from its text in an address or a control. No text is a missing value. */
export const readValue = (feature, text) => (text === "" ? null : READERS[feature.type](text));

/** The typical row without noisy digits. A model that forecasts starts at its next date. */
function tidyRow(model, timeline) {
  const { features, typical_row: row } = model;
  const entries = features.map(({ name, minimum, maximum }) => [
    name,
    typeof row[name] === "number" ? rounded(row[name], maximum - minimum) : row[name],
  ]);
  const tidy = Object.fromEntries(entries);
  if (!timeline) return tidy;
  const { date, cadence, rowAt, coming } = timeline;
  if (!forecastFeature(model)) return rowAt(tidy, seconds(row[date.name]));
  if (!coming) return rowAt(tidy, cadence.shift(date.maximum, 1));
  const decided = features.filter(({ name }) => model.schedule.by_series.includes(name));
  return rowAt({ ...tidy, ...pick(decided, coming.rows[0]) }, seconds(coming.rows[0][date.name]));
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
  const numeric = (name, usual) => (query.has(name) ? readValue(NUMBER, query.get(name)) : usual);
  const level = Number(query.get("level"));
  const bands = (query.get("bands") ?? "0.9,0.5").split(",").map(Number);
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
      [forecastFeature(model) ?? [], model.features].flat().map(({ name }) => name),
    ),
    span: among("span", ["near", "all"]),
    given: numeric("given", null),
    statistic: query.get("statistic") ?? "",
    across: among("across", model.targets),
    up: among("up", [...model.targets.slice(1), model.targets[0]]),
    call: query.get("call") ?? "",
    language: among("language", ["curl", "Python"]),
    above: numeric("above", null),
    over: numeric("over", 1),
    under: numeric("under", 3),
    tab: query.get("tab") ?? "",
    data: query.get("data") ?? "",
    ahead: clamp(Math.round(numeric("ahead", null) ?? 28), [1, MOST_AHEAD]),
    bands: LEVELS.filter((each) => bands.includes(each)).reverse(),
    by: query.get("by") ?? "",
    lasted: query.get("lasted") ?? "",
    within: numeric("within", null),
    censoring: query.get("censoring") ?? "",
    other: query.get("other") ?? "",
    period: among("period", PERIODS),
  };
}

export class View {
  #listeners = [];
  #defaults;

  constructor(model, timeline, reference, query, signal) {
    const share = ({ name }) => model.importance[name] ?? 0;
    const features = model.features.toSorted((a, b) => share(b) - share(a));
    this.model = { ...model, features, typical_row: tidyRow(model, timeline) };
    this.timeline = timeline;
    this.reference = reference;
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

  /** The fields of a query of the row on screen: its target, and what it has already lasted. */
  get about() {
    const { given } = this.choices;
    return {
      ...this.marginal,
      ...(given != null && hasLives(this.model) && { given_above: given }),
    };
  }

  set(changes) {
    this.choices = { ...this.choices, ...changes };
    for (const [names, listener] of this.#listeners) {
      if (names.some((name) => name in changes)) listener();
    }
  }

  /** The row on screen with another value of a feature. What restates a date moves with it. */
  rowWith(feature, value) {
    const { timeline, choices } = this;
    if (feature === timeline?.date && value != null)
      return timeline.rowAt(choices.row, seconds(value));
    return { ...choices.row, [feature.name]: value };
  }

  /** Call `listener` now, and whenever one of these choices is set. */
  watch(names, listener) {
    this.#listeners.push([names, listener]);
    listener();
  }

  /**
   * A trigger for `draw`, which queries the model and fills the nodes `answers`. Until then they
   * are of earlier choices, and are marked so. A failure is shown in `problem`, and hides them.
   */
  live(problem, answers, draw) {
    const hide = (isHidden) => answers.forEach((node) => (node.hidden = isHidden));
    const mark = (isStale) => answers.forEach((node) => node.classList.toggle("stale", isStale));
    const trigger = oneAtATime(async () => {
      mark(true);
      try {
        await draw(this.choices);
        fill(problem);
        hide(false);
      } catch (error) {
        if (this.signal.aborted) return;
        const again = h("div.actions", {}, button("Try again", trigger));
        fill(problem, notice("error", error.message, again));
        hide(true);
      } finally {
        mark(false);
      }
    });
    return trigger;
  }

  ask(route, json) {
    return request("POST", path`models/${this.model.id}/${route}`, { json, signal: this.signal });
  }

  /**
   * The address of these choices with any `changes`, on the model that `reference` names.
   * Another model has another typical row, so for it the rows are written `inFull`.
   */
  address(reference, changes, { inFull = false } = {}) {
    const defaults = inFull ? { ...this.#defaults, row: {}, along: null } : this.#defaults;
    const { row, pins, ...plain } = { ...this.choices, ...changes };
    const changed = (values, usual, prefix) =>
      Object.entries(values)
        .filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(usual[name]))
        .map(([name, value]) => [prefix + name, value ?? ""]);
    const query = new URLSearchParams([
      ...changed(row, defaults.row, "x."),
      ...changed({ ...plain, pins: pins.length }, { ...defaults, pins: 0 }, ""),
      ...pins.flatMap((pin, index) => changed(pin, defaults.row, `pin${index + 1}.`)),
    ]);
    return path`models/${reference}` + (query.size ? `?${query}` : "");
  }
}
