// The rows to predict: the next dates, or a stored dataset's.
//
// A source gives `rows`; `date`, if they are one series in time; `past`, the training rows that
// came before them; `isWhole`, unless the dataset has more; the `features` whose controls pick the
// rows; and `notes` on how they were chosen.

import { get, path } from "../api.js";
import { seconds } from "../calendar.js";
import { cell, count, listed } from "../format.js";
import * as dates from "../model/dates.js";

const LEAST_PAST = 60; // rows, which show a cycle or two

const valuesOf = (features, row) => features.map(({ name }) => [name, row[name]]);
const described = (fixed) => listed(fixed.map(([name, value]) => `${name} = ${cell(value)}`));

/** Reads a series of training rows, and keeps the last that it read. */
export function historyReader(view) {
  const { date, latest } = view.timeline;
  const series = dates.seriesFeatures(view.model, date, latest);
  let [asked, rows] = ["[]", latest];
  return async (row) => {
    if (!series) return [];
    const fixed = valuesOf(series, row);
    if (JSON.stringify(fixed) !== asked) rows = await dates.trainingRows(view, date, fixed);
    asked = JSON.stringify(fixed);
    return rows;
  };
}

function pastOf(history, date, rows) {
  const first = seconds(rows[0][date.name]);
  const before = history.filter((row) => seconds(row[date.name]) < first);
  return before.slice(-Math.max(LEAST_PAST, 3 * rows.length));
}

/** The features that a forecast holds at the values on screen. */
const heldFeatures = ({ model, timeline: { date, derived } }) =>
  model.features.filter((feature) => feature !== date && !derived.includes(feature.name));

export async function nextDates(view, readHistory) {
  const { date, cadence, derived, rowAt } = view.timeline;
  const { row, ahead } = view.choices;
  const times = Array.from({ length: ahead }, (_, index) => cadence.shift(date.maximum, index + 1));
  const rows = times.map((time) => rowAt(row, time));
  const features = heldFeatures(view);
  const past = pastOf(await readHistory(row), date, rows);
  const notes = [
    features.length > 0 &&
      "The features keep the values that you set on every date. If they will change, upload a " +
        "table of the coming dates and choose it instead.",
    derived.length > 0 && `Filled in from the date: ${listed(derived)}.`,
    !past.length && "No history is drawn: the training rows cannot be read as such a series.",
  ];
  return { rows, date, past, isWhole: true, notes, features };
}

/** Of a dataset with several series, the one that the features on screen name, or its last. */
export async function datasetRows(view, dataset, readHistory) {
  const { model, signal } = view;
  const date = view.timeline?.date;
  const latest = date ? await dates.latestRows(dataset.id, date, [], signal) : [];
  const series = latest.length > 1 && dates.seriesFeatures(model, date, latest);
  if (!series) {
    const query = { limit: dates.MOST_ROWS };
    const { items: rows } = await get(path`datasets/${dataset.id}/rows`, { signal, query });
    const isWhole = rows.length === dataset.n_rows;
    const notes = [!isWhole && `The first ${count(rows.length)} rows are shown.`];
    return { rows, past: [], isWhole, notes, features: [] };
  }
  const read = (row) => dates.latestRows(dataset.id, date, valuesOf(series, row), signal);
  let rows = series.length ? await read(view.choices.row) : latest;
  if (!rows.length) rows = await read(latest.at(-1));
  const isWhole = rows.length === dataset.n_rows;
  const which = series.length ? ` with ${described(valuesOf(series, rows[0]))}` : "";
  const notes = [!isWhole && `The latest ${count(rows.length)} rows${which} are shown.`];
  const past = pastOf(await readHistory(rows[0]), date, rows);
  return { rows, date, past, isWhole, notes, features: series };
}
