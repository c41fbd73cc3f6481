// A model's dates: the one that it forecasts along, and what its rows say of the calendar.

import { may } from "../access.js";
import { get, path } from "../api.js";
import { cadenceOf, calendarRule, guessCadence, seconds } from "../calendar.js";
import { isoTime } from "../format.js";
import { forecast, isSameSeries, pick } from "./forecast.js";

export const MOST_ROWS = 1000; // that the API gives at once
const AHEAD = 0.1; // of the training period
const MOST_LABELS = 12; // whose pairs are tried as the names of series
const STEPS_READ = 400; // of a forecast: days enough to see every month, and hours every weekday
const ENOUGH_ROWS = 100; // of history, for a chart
const MOST_PARENTS = 10; // Each costs two requests.
const NO_SCHEDULE =
  "This model cannot tell which dates come next: they keep no rhythm, or it is from before " +
  "release 0.3.0 and needs fitting again. Upload a table of the coming dates, and choose it here.";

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

/**
 * The latest training rows. None if they are deleted, were never here, or are closed to this key.
 * A model that was advanced goes on from the rows of its parent.
 */
export async function trainingRows({ model, signal }, date, fixed = [], nParents = MOST_PARENTS) {
  let rows = [];
  try {
    if (!model.dataset_id || !may("fit")) return rows;
    rows = await latestRows(model.dataset_id, date, fixed, signal);
    if (!model.parent_id || !nParents || rows.length >= ENOUGH_ROWS) return rows;
    const parent = await get(path`models/${model.parent_id}`, { signal });
    const earlier = await trainingRows({ model: parent, signal }, date, fixed, nParents - 1);
    const first = rows.length ? seconds(rows[0][date.name]) : Infinity;
    return [...earlier.filter((row) => seconds(row[date.name]) < first), ...rows];
  } catch {
    signal.throwIfAborted();
    return rows;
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

/** The features that name a `series`, `all` such series, the `usual` one, and its next `rows`. */
async function comingRows(model, signal) {
  const series = model.schedule.series.map((name) => model.features.find((f) => f.name === name));
  const ask = (fields) =>
    forecast({ model, signal }, model.typical_row, {
      ...fields,
      levels: [0.5],
      target: model.target,
    });
  const all = series.length ? (await ask({ steps: 1 })).rows : [];
  const usual = all.find((row) => isSameSeries(series, row, model.typical_row)) ?? all[0];
  const { rows } = await ask({ steps: STEPS_READ, series: usual && [pick(series, usual)] });
  return { series, all, usual, rows };
}

/**
 * Null for a model with no date. Else its `date` feature, the `cadence` of its rows, and
 * `rowAt(row, time)`, in which what restates the date has moved with it. It has what is `coming`
 * if the model can say, or else a `refusal` and the `latest` training rows.
 */
export async function timelineOf(model, signal) {
  const scheduled = model.features.find((f) => f.name === model.schedule?.date && isDate(f));
  const date = scheduled ?? forecastFeature(model) ?? model.features.find(isDate);
  if (!date) return null;
  let refusal = new Error(NO_SCHEDULE);
  const coming = scheduled && (await comingRows(model, signal).catch((e) => void (refusal = e)));
  const latest = coming ? null : await trainingRows({ model, signal }, date);
  const rows = coming?.rows ?? latest;
  const times = rows.map((row) => seconds(row[date.name]));
  const rules = model.features
    .filter(({ name }) => (coming ? model.schedule.by_date.includes(name) : name !== date.name))
    .map(({ name, type }) => [
      name,
      type,
      calendarRule(
        times,
        rows.map((row) => row[name]),
      ),
    ])
    .filter(([, , rule]) => rule);
  function rowAt(row, time) {
    const derived = rules.map(([name, type, rule]) => {
      const value = rule(time);
      return [name, type === "category" && value != null ? String(value) : value];
    });
    return { ...row, ...Object.fromEntries(derived), [date.name]: isoTime(time) };
  }
  const cadence = cadenceOf(times) ?? roughCadence(model, date);
  return { date, cadence, rowAt, coming, refusal, latest };
}
