// The specs of the density, the CDF and the survival curve. `shape` is what model/shape.js fetches.

import { svg } from "../dom.js";
import { number, percent } from "../format.js";
import { band, box, caption, dot, line } from "./marks.js";
import { clamp, nearest, ticks } from "./scale.js";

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

/** A bar for each value, darker within the interval. Pins stand beside the row's. */
function columns(at, { y, step, curves, regions }) {
  const width = (0.84 * step) / curves.length;
  const isInside = (x) => regions.some(([low, high]) => x > low - step / 2 && x < high + step / 2);
  return eachSeries(curves, ({ mass }, series, place) =>
    y.map((x, index) => {
      const left = x - 0.42 * step + place * width;
      const kind = place || isInside(x) ? "column" : "interval";
      return box(at, [left, left + width], [0, mass[index]], `${kind} ${series}`);
    }),
  );
}

/** Values on a step get no ticks between them. */
function responseAxis({ domain, target, step }) {
  const onStep = (count) =>
    ticks(domain, Math.min(count, (domain[1] - domain[0]) / step)).map((x) => [x, number(x, step)]);
  return { domain, label: target, ticks: step && onStep };
}

/** A shade over the values past the last follow-up. */
function guessed(at, { lastFollowUp, domain }, top) {
  if (lastFollowUp == null || lastFollowUp >= domain[1]) return null;
  return box(at, [clamp(lastFollowUp, domain), domain[1]], [0, top], "beyond");
}

function medianMark(at, { y, curves, summary }) {
  const height = curves[0].density[nearest(y, summary.median)];
  return line(at, [summary.median, summary.median], [0, height], "median series-0");
}

function cursor({ y, curves, target, spread, isDiscrete, step }) {
  const read = (index) => [
    `${target} = ${number(y[index], spread)}`,
    ...curves.map(({ density, cdf, mass }, place) => {
      const exactly = step ? `${percent(mass[index])} exactly, ` : "";
      const height = isDiscrete ? exactly : `density ${number(density[index])}, `;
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
  const { y, curves, target, isDiscrete, step } = shape;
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
    x: responseAxis(shape),
    y: { domain: [0, top], ...vertical },
    cursor: cursor(shape),
    marks: (at) => [
      guessed(at, shape, top),
      !isDiscrete && continuous(at),
      step ? columns(at, shape) : intervalBars(at, shape),
      stems(at, shape, isDiscrete ? 1 : (0.88 * top) / heaviest),
    ],
  };
}

/** The corners of a CDF that rises only at the values `y`. */
function stairs({ y, domain }, { cdf, mass }) {
  const xs = [domain[0], ...y.flatMap((x) => [x, x]), domain[1]];
  return [xs, [cdf[0] - mass[0], ...cdf].flatMap((height) => [height, height])];
}

export function cdfSpec(shape) {
  const { y, curves, target, step } = shape;
  const corners = (curve) => (step ? stairs(shape, curve) : [y, curve.cdf]);
  const [xs, heights] = corners(curves[0]);
  return {
    description: `The cumulative probability of ${target}`,
    x: responseAxis(shape),
    y: { domain: [0, 1], label: "Probability", format: percent },
    cursor: cursor(shape),
    marks: (at) => [
      guessed(at, shape, 1),
      shading(at, { ...shape, y: xs }, heights),
      eachSeries(curves, (curve, series) => line(at, ...corners(curve), series)),
    ],
  };
}

export function survivalSpec(shape) {
  const { y, curves, target, spread } = shape;
  const lasting = curves.map(({ cdf }) => cdf.map((share) => 1 - share));
  const read = (index) => [
    `${target} = ${number(y[index], spread)}`,
    ...lasting.map(
      (each, place) => `${place ? `Pin ${place}: ` : ""}${percent(each[index])} last longer`,
    ),
  ];
  return {
    description: `The survival curve of ${target}`,
    x: responseAxis(shape),
    y: { domain: [0, 1], label: "Chance of lasting longer", format: percent },
    cursor: { values: y, read },
    marks: (at) => [
      guessed(at, shape, 1),
      shading(at, shape, lasting[0]),
      eachSeries(lasting, (heights, series) => line(at, y, heights, series)),
    ],
  };
}
