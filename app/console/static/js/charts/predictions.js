// The spec of the predictions' chart: bands, what came before them, and what really happened.

import { levelName, number } from "../format.js";
import { outcomeText } from "../model/censoring.js";
import { bandsOf, medianOf, ribbons } from "./fan.js";
import { box, dot, line } from "./marks.js";
import { extent, padded } from "./scale.js";

const MOST_LARGE_DOTS = 120;
const LEAST_RUN = 3; // points on average. Shorter runs are uneven times, and no opening hours.

/** The points between the times when there are none, such as a shop's nights. */
function runsOf(points) {
  const gaps = points.slice(1).map(({ x }, index) => x - points[index].x);
  const usual = gaps.toSorted((a, b) => a - b)[(gaps.length - 1) >> 1];
  const starts = [0, ...gaps.flatMap((gap, index) => (gap > 1.5 * usual ? [index + 1] : []))];
  if (LEAST_RUN * (starts.length - 1) > points.length) return [points];
  return starts.map((start, index) => points.slice(start, starts[index + 1]));
}

/**
 * A point has its place `x`, a `title`, and `quantiles`, the two ends of an `outcome`, or both.
 * `axis` makes the horizontal axis from a domain. `bands` are the intervals' levels, widest first.
 */
export function predictionsSpec({ past, points, axis, bands, target }) {
  const all = [...past, ...points];
  const heights = all.flatMap(({ quantiles, outcome }) => [quantiles, outcome].flat());
  const domain = padded(extent(heights.filter(Number.isFinite)));
  const across = padded(extent(all.map(({ x }) => x)), 0.01);
  const shown = (value) => number(value, domain[1] - domain[0]);
  function read(index) {
    const { title, quantiles, outcome } = all[index];
    const ranges = bandsOf(quantiles ?? []).map(
      (ends, place) => `${levelName(bands[place])} from ${ends.map(shown).join(" to ")}`,
    );
    const median = quantiles && `Median ${shown(medianOf(quantiles))}`;
    const actual = outcome && `Actual ${outcomeText(outcome, shown)}`;
    return [title, actual, median, ...ranges].filter(Boolean);
  }
  // One point has no width, so it is drawn across a little of the axis.
  const sliver = (across[1] - across[0]) * (all.length > 1 ? 0.003 : 0.01);
  const widened = (run) =>
    run.length > 1 ? run : [-sliver, sliver].map((d) => ({ ...run[0], x: run[0].x + d }));
  const eachRun = (some, draw) => runsOf(some).map(widened).map(draw);
  const column = (some, name) => some.map((point) => point[name]);
  const history = (run) => run.map(({ outcome }) => outcome[0]);
  const known = points.filter(({ outcome }) => outcome);
  const radius = known.length > MOST_LARGE_DOTS ? 1.5 : 2.5;
  return {
    description: `Predictions of ${target}`,
    x: axis(across),
    y: { domain, label: target },
    cursor: { values: column(all, "x"), read },
    marks: (at) => [
      past.length > 0 && [
        box(at, [past.at(-1).x, across[1]], domain, "beyond"),
        eachRun(past, (run) => line(at, column(run, "x"), history(run), "history series-plain")),
      ],
      eachRun(points, (run) => ribbons(at, column(run, "x"), column(run, "quantiles"))),
      known.map(({ x, outcome: [low, high] }) =>
        low === high
          ? dot(at, x, low, "series-1", radius)
          : [low, high].filter(Number.isFinite).map((y) => dot(at, x, y, "series-plain", radius)),
      ),
    ],
  };
}
