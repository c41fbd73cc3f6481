// The predictions as a chart and as a table.

import { seconds } from "../calendar.js";
import { timeAxis } from "../charts/axes.js";
import { bandsOf, medianOf } from "../charts/fan.js";
import { key } from "../charts/marks.js";
import { predictionsSpec } from "../charts/predictions.js";
import { h } from "../dom.js";
import { cell, chance, count, levelName, number } from "../format.js";
import { isLifetime, outcomeOf, outcomeText, upToFollowUp } from "../model/censoring.js";
import { table } from "../ui/tables.js";

const MOST_LISTED = 100;
const MOST_FEATURES = 4;

/** The quantiles that these central intervals need, with the median, rising. */
export function levelsOf(bands) {
  const ends = bands.flatMap((band) => [(1 - band) / 2, (1 + band) / 2]);
  return [0.5, ...ends.map((end) => Number(end.toFixed(9)))].sort((a, b) => a - b);
}

/** A target that says how long a row has lasted so far is no outcome to set beside the rest. */
const actualOf = ({ lasted }, model, row, target) =>
  lasted === target ? null : outcomeOf(model, row, target);
const isExact = (outcome) => outcome[0] === outcome[1];

/** Rows in time are drawn along it. Others are ranked, so that the bands are smooth. */
export function chartSpec(source, quantiles, { bands, target }, model) {
  const { rows, date, past } = source;
  const pointOf = (row, index) => ({
    x: date && seconds(row[date.name]),
    title: date ? cell(row[date.name], "datetime") : `Row ${count(index + 1)}`,
    outcome: actualOf(source, model, row, target),
  });
  const points = rows.map((row, index) => ({
    ...pointOf(row, index),
    quantiles: quantiles[index],
  }));
  if (date) {
    const known = past.map(pointOf).filter(({ outcome }) => outcome && isExact(outcome));
    const axis = (domain) => timeAxis(date.name, domain);
    return predictionsSpec({ past: known, points, axis, bands, target });
  }
  const ranked = points
    .toSorted((a, b) => medianOf(a.quantiles) - medianOf(b.quantiles))
    .map((point, index) => ({ ...point, x: index + 1 }));
  const axis = (domain) => ({ domain, label: "Rows, ranked by their median" });
  return predictionsSpec({ past: [], points: ranked, axis, bands, target });
}

export function legend(source, { bands, target }, model) {
  const { rows, past } = source;
  const outcomes = rows.map((row) => actualOf(source, model, row, target)).filter(Boolean);
  return [
    past.length > 0 && key("line series-plain", "History"),
    key("line series-0", "Median"),
    bands.length > 0 &&
      key("band interval series-0", `${bands.toReversed().map(levelName).join(", ")} of outcomes`),
    outcomes.some(isExact) && key("dot series-1", "Actual"),
    !outcomes.every(isExact) && key("dot series-plain", "Censored: a bound of the actual value"),
  ];
}

/** Columns for a list of items that have a `mean` and `quantiles`. */
export function quantileColumns(items, bands, model = {}) {
  const widths = items.map(({ quantiles }) => quantiles.at(-1) - quantiles[0]);
  const spread = Math.min(...widths.filter((width) => width > 0), Math.abs(items[0].mean) || 1);
  const plain = (value) => number(value, spread, { keepsZeros: true });
  const shown = upToFollowUp(model, plain);
  const interval = (band, index) => ({
    title: `${levelName(band)} interval`,
    kind: index ? "number minor" : "number",
    cell: ({ quantiles }) => [...new Set(bandsOf(quantiles)[index].map(shown))].join(" to "),
  });
  const mean = { title: "Mean", kind: "number minor", cell: (item) => plain(item.mean) };
  return [
    ...(isLifetime(model) ? [] : [mean]),
    { title: "Median", kind: "number name", cell: ({ quantiles }) => shown(medianOf(quantiles)) },
    ...bands.map(interval).reverse(),
  ];
}

/** What a row has lasted, and its chance of ending soon by each cause. */
function livesColumns({ lasted, within, incidence = {} }) {
  const causes = Object.keys(incidence);
  const chances = causes.map((cause) => ({
    title: `${causes.length > 1 ? cause : "Ends"} in ${within}`,
    kind: "number",
    cell: ({ index }) => chance(incidence[cause][index][0]),
  }));
  const soFar = { title: "So far", kind: "number", cell: ({ row }) => cell(row[lasted]) };
  return [...(lasted ? [soFar] : []), ...chances];
}

export function rowsTable(source, { bands, target }, model) {
  const { rows, date, predicted, lasted, incidence = {} } = source;
  const risk = ({ index }) => Object.values(incidence).reduce((sum, of) => sum + of[index][0], 0);
  const items = predicted
    .map((each, index) => ({ ...each, index, row: rows[index] }))
    .toSorted((a, b) => risk(b) - risk(a))
    .slice(0, MOST_LISTED);
  const varies = ({ name }) => rows.some((row) => row[name] !== rows[0][name]);
  const shown = [...new Set([...(date ? [date] : []), ...model.features.filter(varies)])];
  const given = ({ name, type }, place) => ({
    title: name,
    kind: `${type === "number" ? "number" : ""} ${place ? "minor" : ""}`,
    cell: ({ row }) => cell(row[name], typeof row[name] === "string" ? type : null),
  });
  const actual = {
    title: "Actual",
    kind: "number",
    cell: ({ row }) => {
      const outcome = outcomeOf(model, row, target);
      return outcome ? outcomeText(outcome, (value) => number(value, value / 10)) : "–";
    },
  };
  const columns = [
    ...shown.slice(0, MOST_FEATURES).map(given),
    ...livesColumns(source),
    ...quantileColumns(items, bands, model),
    ...(Object.hasOwn(rows[0], target) && lasted !== target ? [actual] : []),
  ];
  const rest = rows.length > MOST_LISTED && `The first ${MOST_LISTED} rows. The download has all.`;
  return [table(columns, items), rest && h("p.hint", {}, rest)];
}
