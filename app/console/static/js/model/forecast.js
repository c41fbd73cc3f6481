// Asks for a model's next rows. It knows their dates, and the features that its schedule decides.

import { path, request } from "../api.js";

export const pick = (features, row) =>
  Object.fromEntries(features.map(({ name }) => [name, row[name]]));

/** Rows from an answer's columns. */
export const rowsOf = (columns, names) =>
  columns[names[0]].map((_, index) => Object.fromEntries(names.map((n) => [n, columns[n][index]])));

/** A dataset holds as a number what the model may know as a category. */
export const isSameSeries = (features, one, other) =>
  features.every(({ name }) => String(one[name]) === String(other[name]));

/**
 * The answer of `forecast`, its `rows` with every feature, and the `query` that was sent. The
 * features that are `held` keep the values of `row`, since nothing else decides them.
 */
export async function forecast({ model, signal }, row, fields, undecided = []) {
  const { date, by_date, by_series } = model.schedule;
  const decided = [date, ...by_date, ...by_series].filter((name) => !undecided.includes(name));
  const held = model.features.filter(({ name }) => !decided.includes(name));
  const query = { ...fields, ...(held.length > 0 && { rows: [pick(held, row)] }) };
  try {
    const json = { ...query, features: true };
    const answer = await request("POST", path`models/${model.id}/forecast`, { json, signal });
    const names = model.features.map(({ name }) => name);
    return { ...answer, rows: rowsOf(answer.columns, names), held, query };
  } catch (error) {
    // A date decides a season's name, say, only in the months that the fit saw.
    if (error.code !== "missing_feature" || !decided.includes(error.column)) throw error;
    return forecast({ model, signal }, row, fields, [...undecided, error.column]);
  }
}
