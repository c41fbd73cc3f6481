// The specs of the density and the CDF. `shape` is what model/shape.js fetches.

import { svg } from "../dom.js";
import { number, percent } from "../format.js";
import { band, caption, dot, line } from "./marks.js";
import { clamp, nearest } from "./scale.js";

const MOST_CAPTIONS = 12;

/** The row on screen is series 0, and each pin follows. They are drawn from the last. */
const eachSeries = (curves, draw) => curves.map((c, i) => draw(c, `series-${i}`, i)).reverse();

function shading(at, { y, regions }, heights) {
  return regions.map(([low, high]) => {
    const inside = y.flatMap((value, index) => (value >= low && value <= high ? [index] : []));
    const [xs, tops] = [y, heights].map((values) => inside.map((index) => values[index]));
    return band(
      at,
      xs,
      xs.map(() => 0),
      tops,
      "interval series-0",
    );
  });
}

function intervalBars(at, { regions, domain }) {
  return regions.map((ends) => {
    const xs = ends.map((end) => clamp(end, domain));
    return line(at, xs, [0, 0], "bar series-0");
  });
}

/** Point masses as stems. `unit` is the height of a probability of 1. */
function stems(at, { pointMasses, curves, domain }, unit) {
  const shown = pointMasses.flatMap((x, index) => (x === clamp(x, domain) ? [[x, index]] : []));
  return eachSeries(curves, ({ mass }, series, place) => {
    const marks = shown.map(([x, index]) => {
      const top = mass[index] * unit;
      const isNamed = place === 0 && shown.length <= MOST_CAPTIONS && mass[index] >= 0.005;
      return [
        line(at, [x, x], [0, top], `stem ${series}`),
        dot(at, x, top, series),
        isNamed && caption(at, x, top, percent(mass[index])),
      ];
    });
    return svg("g", { transform: `translate(${7 * place})` }, marks);
  });
}

function medianMark(at, { y, curves, summary }) {
  const height = curves[0].density[nearest(y, summary.median)];
  return line(at, [summary.median, summary.median], [0, height], "median series-0");
}

function cursor({ y, curves, target, spread, isDiscrete }) {
  const read = (index) => [
    `${target} = ${number(y[index], spread)}`,
    ...curves.map(({ density, cdf }, place) => {
      const height = isDiscrete ? "" : `density ${number(density[index])}, `;
      return `${place ? `Pin ${place}: ` : ""}${height}${percent(cdf[index])} at or below`;
    }),
  ];
  return { values: y, read };
}

/** The height that the density's axis must reach. */
export function peakOf({ curves, isDiscrete }) {
  return Math.max(...curves.flatMap((curve) => (isDiscrete ? curve.mass : curve.density))) || 1;
}

export function densitySpec(shape, top) {
  const { y, curves, target, domain, isDiscrete } = shape;
  const heaviest = Math.max(0.5, ...curves.flatMap(({ mass }) => mass));
  const continuous = (at) => [
    band(
      at,
      y,
      y.map(() => 0),
      curves[0].density,
      "faint series-0",
    ),
    shading(at, shape, curves[0].density),
    medianMark(at, shape),
    eachSeries(curves, ({ density }, series) => line(at, y, density, series)),
  ];
  const vertical = isDiscrete ? { label: "Probability", format: percent } : { label: "Density" };
  return {
    description: `The distribution of ${target}`,
    x: { domain, label: target },
    y: { domain: [0, top], ...vertical },
    cursor: cursor(shape),
    marks: (at) => [
      !isDiscrete && continuous(at),
      intervalBars(at, shape),
      stems(at, shape, isDiscrete ? 1 : (0.88 * top) / heaviest),
    ],
  };
}

export function cdfSpec(shape) {
  const { y, curves, target, domain } = shape;
  return {
    description: `The cumulative probability of ${target}`,
    x: { domain, label: target },
    y: { domain: [0, 1], label: "Probability", format: percent },
    cursor: cursor(shape),
    marks: (at) => [
      shading(at, shape, curves[0].cdf),
      eachSeries(curves, ({ cdf }, series) => line(at, y, cdf, series)),
    ],
  };
}
