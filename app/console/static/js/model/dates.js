// A model's dates: the one that it forecasts along, and what its training rows say of the calendar.

import { get, path } from "../api.js";
import { cadenceOf, calendarRule, guessCadence, seconds } from "../calendar.js";
import { isoTime } from "../format.js";

export const MOST_ROWS = 1000; // that the API gives at once
const AHEAD = 0.1; // of the training period
const MOST_LABELS = 12; // whose pairs are tried as the names of series

const isDate = ({ type, maximum }) => type === "datetime" && maximum != null;

/** The date feature past whose last value the model was validated, if there is one. */
export function forecastFeature({ situations, features }) {
  const names = situations.find(({ kind }) => kind === "future")?.columns ?? [];
  return features.find((feature) => names.includes(feature.name) && isDate(feature));
}

/** How far controls and charts take a feature: past its training values only in a forecast. */
export function furthest(model, feature) {
  const { minimum, maximum } = feature;
  return maximum + (feature === forecastFeature(model) ? AHEAD * (maximum - minimum) : 0);
}

export const roughCadence = ({ typical_row }, { name, minimum, maximum }) =>
  guessCadence([minimum, seconds(typical_row[name]), maximum]);

/** A dataset's latest rows in which each of `fixed` has its value, oldest first. */
export async function latestRows(datasetId, date, fixed, signal) {
  const query = [
    ...Object.entries({ limit: MOST_ROWS, order_by: date.name, descending: true }),
    ...fixed.flatMap(([name, value]) => [
      ["where", name],
      ["equals", value ?? ""],
    ]),
  ];
  const { items } = await get(path`datasets/${datasetId}/rows`, { signal, query });
  // A column that is stored as text does not sort by time.
  return items.filter((row) => /^\d{4}-\d\d-\d\dT/.test(row[date.name])).reverse();
}

/** The latest training rows. None if they are deleted, were never here, or a query key asks. */
export async function trainingRows({ model, signal }, date, fixed = []) {
  try {
    return model.dataset_id ? await latestRows(model.dataset_id, date, fixed, signal) : [];
  } catch {
    signal.throwIfAborted();
    return [];
  }
}

/** The one or two features that tell apart rows of a date: [] for one series, null for none. */
export function seriesFeatures({ features }, date, rows) {
  const nDistinct = (some) =>
    new Set(rows.map((row) => JSON.stringify(some.map(({ name }) => row[name])))).size;
  // A series' name comes back on most dates; a price or a weight takes far more values.
  const rowsPerDate = rows.length / nDistinct([date]);
  const labels = features
    .filter((feature) => feature.type !== "datetime" && nDistinct([feature]) <= 2 * rowsPerDate)
    .toSorted((a, b) => (b.type === "category") - (a.type === "category"))
    .slice(0, MOST_LABELS);
  const pairs = labels.flatMap((one, index) => labels.slice(index + 1).map((two) => [one, two]));
  const choices = [[], ...labels.map((one) => [one]), ...pairs];
  // A few rows may have been entered twice.
  return choices.find((some) => nDistinct([date, ...some]) >= 0.98 * rows.length) ?? null;
}

/**
 * Null for a model with no date. Else its `date` feature, the `latest` training rows, their
 * `cadence`, the names of the features `derived` from the date, and `rowAt(row, time)`.
 */
export async function timelineOf(model, signal) {
  const date = forecastFeature(model) ?? model.features.find(isDate);
  if (!date) return null;
  const latest = await trainingRows({ model, signal }, date);
  const column = (name) => latest.map((row) => row[name]);
  const times = column(date.name).map(seconds);
  const rules = model.features
    .filter((feature) => feature !== date)
    .map(({ name, type }) => [name, type, calendarRule(times, column(name))])
    .filter(([, , rule]) => rule);
  function rowAt(row, time) {
    const derived = rules.map(([name, type, rule]) => {
      const value = rule(time);
      return [name, type === "category" && value != null ? String(value) : value];
    });
    return { ...row, ...Object.fromEntries(derived), [date.name]: isoTime(time) };
  }
  const cadence = cadenceOf(times) ?? roughCadence(model, date);
  return { date, latest, cadence, rowAt, derived: rules.map(([name]) => name) };
}
