// The spec of a fan chart: quantiles along a number or a time, or a box for each category.

import { cell, isoTime, number } from "../format.js";
import { band, box, line } from "./marks.js";
import { evenly, extent, padded } from "./scale.js";

export const FAN_LEVELS = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95];
const MEDIAN = 3;
const BANDS = [0, 1, 2].map((low) => [low, FAN_LEVELS.length - 1 - low]);

const isOrdered = ({ type }) => type === "number" || type === "datetime";

function placeOf(feature, values, value) {
  if (value == null) return NaN;
  if (feature.type === "datetime") return Date.parse(value) / 1000;
  return isOrdered(feature) ? value : values.indexOf(value);
}

function horizontalAxis(feature, values, xs) {
  const label = feature.name;
  if (!isOrdered(feature)) {
    const ticks = () => values.map((value, index) => [index, String(value)]);
    return { label, ticks, domain: [-0.5, values.length - 0.5] };
  }
  const domain = padded(extent(xs), 0);
  if (feature.type === "number") return { label, domain };
  const part = domain[1] - domain[0] > 5 * 86_400 ? [0, 10] : [5, 16];
  const named = (at) => [
    at,
    isoTime(at)
      .slice(...part)
      .replace("T", " "),
  ];
  const ticks = (count) => evenly(padded(domain, -0.1), Math.max(2, Math.floor(count))).map(named);
  return { label, domain, ticks };
}

function ribbons(at, xs, quantiles) {
  const level = (index) => quantiles.map((each) => each[index]);
  return [
    BANDS.map(([low, high]) => band(at, xs, level(low), level(high), "fan series-0")),
    line(at, xs, level(MEDIAN), "series-0"),
  ];
}

function boxes(at, xs, quantiles) {
  return quantiles.map((each, index) => {
    const sides = [xs[index] - 0.3, xs[index] + 0.3];
    return [
      BANDS.map(([low, high]) => box(at, sides, [each[low], each[high]], "fan series-0")),
      line(at, sides, [each[MEDIAN], each[MEDIAN]], "series-0"),
    ];
  });
}

export function fanSpec({ values, quantiles }, feature, chosen, target) {
  const xs = values.map((value) => placeOf(feature, values, value));
  const x = horizontalAxis(feature, values, xs);
  const domain = padded(extent(quantiles.flat()));
  const here = placeOf(feature, values, chosen);
  const shown = (value) => number(value, domain[1] - domain[0]);
  const named = (value) =>
    feature.type === "number"
      ? number(value, x.domain[1] - x.domain[0])
      : cell(value, feature.type);
  const read = (index) => [
    `${feature.name} = ${named(values[index])}`,
    `Median ${shown(quantiles[index][MEDIAN])}`,
    `90% from ${shown(quantiles[index][0])} to ${shown(quantiles[index].at(-1))}`,
  ];
  return {
    description: `Quantiles of ${target} along ${feature.name}`,
    x,
    y: { domain, label: target },
    cursor: { values: xs, read },
    marks: (at) => [
      (isOrdered(feature) ? ribbons : boxes)(at, xs, quantiles),
      here >= x.domain[0] && here <= x.domain[1] && line(at, [here, here], domain, "guide"),
    ],
  };
}
