// The predictions as a chart and as a table.

import { seconds } from "../calendar.js";
import { timeAxis } from "../charts/axes.js";
import { bandsOf, medianOf } from "../charts/fan.js";
import { key } from "../charts/marks.js";
import { predictionsSpec } from "../charts/predictions.js";
import { h } from "../dom.js";
import { cell, count, levelName, number } from "../format.js";
import { isLifetime, outcomeOf, outcomeText, upToFollowUp } from "../model/censoring.js";
import { kindOf, table } from "../ui/tables.js";

const MOST_LISTED = 100;
const MOST_FEATURES = 4;

/** The quantiles that these central intervals need, with the median, rising. */
export function levelsOf(bands) {
  const ends = bands.flatMap((band) => [(1 - band) / 2, (1 + band) / 2]);
  return [0.5, ...ends.map((end) => Number(end.toFixed(9)))].sort((a, b) => a - b);
}

const isExact = (outcome) => outcome[0] === outcome[1];

/** Rows in time are drawn along it. Others are ranked, so that the bands are smooth. */
export function chartSpec({ rows, date, past }, quantiles, { bands, target }, model) {
  const pointOf = (row, index) => ({
    x: date && seconds(row[date.name]),
    title: date ? cell(row[date.name], "datetime") : `Row ${count(index + 1)}`,
    outcome: outcomeOf(model, row, target),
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

export function legend({ rows, past }, { bands, target }, model) {
  const outcomes = rows.map((row) => outcomeOf(model, row, target)).filter(Boolean);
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
    kind: "number",
    cell: ({ quantiles }) => [...new Set(bandsOf(quantiles)[index].map(shown))].join(" to "),
  });
  return [
    ...(isLifetime(model) ? [] : [{ title: "Mean", kind: "number", cell: (i) => plain(i.mean) }]),
    { title: "Median", kind: "number name", cell: ({ quantiles }) => shown(medianOf(quantiles)) },
    ...bands.map(interval).reverse(),
  ];
}

export function rowsTable({ rows, date }, predicted, { bands, target }, model) {
  const items = predicted
    .slice(0, MOST_LISTED)
    .map((each, index) => ({ ...each, row: rows[index] }));
  const varies = ({ name }) => rows.some((row) => row[name] !== rows[0][name]);
  const shown = [...new Set([...(date ? [date] : []), ...model.features.filter(varies)])];
  const given = ({ name, type }) => ({
    title: name,
    kind: kindOf(type),
    cell: ({ row }) => cell(row[name], typeof row[name] === "string" ? type : null),
  });
  const actual = {
    title: "Actual",
    kind: "number",
    cell: ({ row }) => {
      const outcome = outcomeOf(model, row, target);
      return outcome ? outcomeText(outcome, (value) => number(value, value / 1000)) : "–";
    },
  };
  const columns = [
    ...shown.slice(0, MOST_FEATURES).map(given),
    ...quantileColumns(items, bands, model),
    ...(Object.hasOwn(rows[0], target) ? [actual] : []),
  ];
  const rest = rows.length > MOST_LISTED && `The first ${MOST_LISTED} rows. The download has all.`;
  return [table(columns, items), rest && h("p.hint", {}, rest)];
}
