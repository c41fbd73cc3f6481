// The rows to predict: the next dates, or a stored dataset's.
//
// A source gives `rows`, and what is `predicted` of each with its `warnings`; `date`, if they are
// one series in time; `past`, the training rows that came before them; `isWhole`, unless the
// dataset has more; `isSifted`, if its others do not count; the features that name a `series`, and
// a row of `all` those on offer; the `held` features, which have controls; and `notes` on how the
// rows were chosen.

import { get, path } from "../api.js";
import { seconds } from "../calendar.js";
import { cell, count, listed } from "../format.js";
import { outcomeOf } from "../model/censoring.js";
import * as dates from "../model/dates.js";
import { forecast, isSameSeries, pick } from "../model/forecast.js";
import { levelsOf } from "./results.js";

const LEAST_PAST = 60; // rows, which show a cycle or two

const valuesOf = (features, row) => Object.entries(pick(features, row));
const described = (features, row) =>
  listed(valuesOf(features, row).map(([name, value]) => `${name} = ${cell(value)}`));
const columnsQuery = ({ bands, target }) => ({
  levels: levelsOf(bands),
  statistics: ["mean"],
  target,
});

function predictedIn(columns, { bands, target }) {
  return columns[`${target}_mean`].map((mean, index) => ({
    mean,
    quantiles: levelsOf(bands).map((level) => columns[`${target}_q${level}`][index]),
  }));
}

/** Reads a series of training rows, and keeps the last that it read. */
export function historyReader(view) {
  const { date, coming, latest } = view.timeline;
  const series = coming?.series ?? dates.seriesFeatures(view.model, date, latest);
  let asked, rows;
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

/** The rows of a forecast on screen, for every series. */
export async function everySeries(view, { steps }) {
  const fields = { steps, levels: [0.5], target: view.choices.target };
  return (await forecast(view, view.choices.row, fields)).rows;
}

export async function nextDates(view, choices, readHistory) {
  const { date, coming, refusal } = view.timeline;
  if (!coming) throw refusal;
  const { series, all, usual } = coming;
  const chosen = all.find((row) => isSameSeries(series, row, choices.row));
  const named = usual && { series: [pick(series, chosen ?? usual)] };
  const fields = { steps: choices.ahead, ...named, ...columnsQuery(choices) };
  const { rows, columns, warnings, held, query } = await forecast(view, choices.row, fields);
  const past = pastOf(await readHistory(rows[0]), date, rows);
  const filled = view.model.features.filter((f) => ![date, ...series, ...held].includes(f));
  const notes = [
    usual && !chosen && `The model has no series with ${described(series, choices.row)}.`,
    held.length > 0 &&
      "The features keep the values that you set on every date. If they will change, upload a " +
        "table of the coming dates and choose it instead.",
    filled.length > 0 && `The model fills in ${listed(filled.map(({ name }) => name))}.`,
    !past.length && "No history is drawn: the training rows are not at hand.",
  ];
  const predicted = predictedIn(columns, choices);
  return { rows, predicted, warnings, date, past, isWhole: true, notes, series, all, held, query };
}

/** Of a dataset with several series, the one that the features on screen name, or its last. */
async function rowsToShow(view, choices, dataset, readHistory) {
  const { model, signal, timeline } = view;
  const date = timeline?.date;
  const latest = date ? await dates.latestRows(dataset.id, date, [], signal) : [];
  const known = timeline?.coming?.series;
  const series =
    latest.length > 1 && (known?.length ? known : dates.seriesFeatures(model, date, latest));
  if (!series) {
    const query = { limit: dates.MOST_ROWS };
    const { items: rows } = await get(path`datasets/${dataset.id}/rows`, { signal, query });
    const isWhole = rows.length === dataset.n_rows;
    const notes = [!isWhole && `The first ${count(rows.length)} rows are shown.`];
    return { rows, past: [], isWhole, notes, series: [], all: [] };
  }
  const read = (row) => dates.latestRows(dataset.id, date, valuesOf(series, row), signal);
  const chosen = series.length ? await read(choices.row) : latest;
  const rows = chosen.length ? chosen : await read(latest.at(-1));
  const isWhole = rows.length === dataset.n_rows;
  const which = series.length ? ` with ${described(series, rows[0])}` : "";
  const notes = [
    !chosen.length && `The dataset has no rows with ${described(series, choices.row)}.`,
    !isWhole && `The latest ${count(rows.length)} rows${which} are shown.`,
  ];
  const past = pastOf(await readHistory(rows[0]), date, rows);
  return { rows, date, past, isWhole, notes, series, all: latest };
}

/** The service knows its training rows, also in another upload, when they are scored. */
async function trainingWarnings(view, rows, { target }) {
  const known = rows.filter((row) => outcomeOf(view.model, row, target));
  const query = { rows: known, levels: [0.9], target };
  const scores = known.length > 0 && (await view.ask("evaluate", query).catch(() => null));
  return scores ? scores.warnings.filter(({ code }) => code === "training_rows") : [];
}

/** Where the target is how long a row has lasted so far, one that has ended has nothing to come. */
function stillGoing(model, shown, target) {
  const rows = shown.rows.filter((row) => outcomeOf(model, row, target)?.[1] !== row[target]);
  const nEnded = shown.rows.length - rows.length;
  if (!rows.length) throw new Error("Every row of this dataset has already ended.");
  if (!nEnded) return shown;
  const note = `Rows that have ended (${count(nEnded)}) are left out, except from the download.`;
  return { ...shown, rows, isSifted: true, isWhole: false, notes: [...shown.notes, note] };
}

/** The fields that ask for each row's chance of ending `within` a time from now. */
export const endingQuery = ({ within, lasted }) =>
  within > 0 && { times: [within], remaining: Boolean(lasted) };

/** `lives` has the column, if any, of what each row has `lasted`, and a time to end `within`. */
export async function datasetRows(view, choices, dataset, lives, readHistory) {
  const { lasted } = lives;
  const isSoFar = lasted === choices.target;
  const found = await rowsToShow(view, choices, dataset, readHistory);
  const shown = isSoFar ? stillGoing(view.model, found, lasted) : found;
  const { rows } = shown;
  const given = lasted && { given_above: rows.map((row) => row[lasted]) };
  const ending = endingQuery(lives);
  const [{ columns, warnings }, flattered, { incidence = {} }] = await Promise.all([
    view.ask("predict", { rows, ...columnsQuery(choices), ...given }),
    isSoFar ? [] : trainingWarnings(view, rows, choices),
    ending && view.ask("incidence", { rows, ...given, ...ending, ...view.marginal }),
  ]);
  const predicted = predictedIn(columns, choices);
  const condition = lasted ? { given_above: lasted } : {};
  return {
    ...shown,
    ...lives,
    dataset,
    condition,
    incidence,
    predicted,
    warnings: [...flattered, ...warnings],
    held: [],
  };
}
