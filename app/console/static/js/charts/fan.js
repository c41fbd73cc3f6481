// The specs of fan charts: quantiles along a number or a time, or a bar for each category.

import { seconds } from "../calendar.js";
import { cell, number } from "../format.js";
import { distinctlyShort, timeAxis } from "./axes.js";
import { band, box, line } from "./marks.js";
import { extent, padded } from "./scale.js";

export const FAN_LEVELS = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95];
const LONGEST_LABEL = 26; // characters, which leave the bars over half of a narrow card

// Each row of `quantiles` is symmetric: the median in the middle, and the widest band at the ends.
export const medianOf = (row) => row[(row.length - 1) / 2];
export const bandsOf = (row) =>
  row.slice(0, row.length >> 1).map((low, i) => [low, row.at(-1 - i)]);

export function ribbons(at, xs, quantiles) {
  const bands = quantiles.map(bandsOf);
  const side = (index, end) => bands.map((each) => each[index][end]);
  return [
    bands[0].map((_, index) => band(at, xs, side(index, 0), side(index, 1), "fan series-0")),
    line(at, xs, quantiles.map(medianOf), "series-0"),
  ];
}

function reader(feature, names, quantiles, [low, high]) {
  const shown = (value) => number(value, high - low);
  return (index) => [
    `${feature.name} = ${names[index]}`,
    `Median ${shown(medianOf(quantiles[index]))}`,
    `90% from ${shown(quantiles[index][0])} to ${shown(quantiles[index].at(-1))}`,
  ];
}

/** Along a number or a time. A line marks the `chosen` value, and a shade what follows training. */
export function fanSpec({ values, quantiles }, feature, chosen, target) {
  const isTime = feature.type === "datetime";
  const place = isTime ? seconds : Number;
  const xs = values.map(place);
  const [across, domain] = [padded(extent(xs), 0), padded(extent(quantiles.flat()))];
  const names = values.map((v) =>
    isTime ? cell(v, "datetime") : number(v, across[1] - across[0]),
  );
  const here = chosen == null ? NaN : place(chosen);
  const later = [Math.max(across[0], feature.maximum), across[1]];
  return {
    description: `Quantiles of ${target} along ${feature.name}`,
    x: isTime ? timeAxis(feature.name, across) : { label: feature.name, domain: across },
    y: { domain, label: target },
    cursor: { values: xs, read: reader(feature, names, quantiles, domain) },
    marks: (at) => [
      xs.at(-1) > feature.maximum && box(at, later, domain, "beyond"),
      ribbons(at, xs, quantiles),
      here >= across[0] && here <= across[1] && line(at, [here, here], domain, "guide"),
    ],
  };
}

/** The bars lie on their sides, where long names have room. */
export function levelsSpec({ values, quantiles }, feature, chosen, target) {
  const names = values.map(String);
  const ys = values.map((_, index) => -index);
  const domain = padded(extent(quantiles.flat()));
  const ticks = () => distinctlyShort(names, LONGEST_LABEL).map((name, i) => [ys[i], name]);
  const bar = (at, row, index) => {
    const sides = [ys[index] - 0.3, ys[index] + 0.3];
    const series = values[index] === chosen ? "series-0" : "series-plain";
    return [
      bandsOf(row).map((ends) => box(at, ends, sides, `fan ${series}`)),
      line(at, [medianOf(row), medianOf(row)], sides, series),
    ];
  };
  return {
    description: `Quantiles of ${target} along ${feature.name}`,
    x: { domain, label: target },
    y: { domain: [0.5 - values.length, 0.5], label: feature.name, ticks },
    cursor: { values: ys, axis: "y", read: reader(feature, names, quantiles, domain) },
    marks: (at) => quantiles.map((row, index) => bar(at, row, index)),
  };
}
