// The spec of one of the monitor's scores, period by period.

import { DAY, seconds } from "../calendar.js";
import { counted } from "../format.js";
import { timeAxis } from "./axes.js";
import { box, dot, line } from "./marks.js";
import { extent, padded } from "./scale.js";

/** `name` is the score's field, and `ideal` its value while the model holds. A drift is shaded. */
export function periodsSpec(
  { periods, since },
  { name, label, ideal, format, highest = Infinity },
) {
  const shown = periods.filter((period) => period[name] != null);
  const xs = shown.map(({ start }) => seconds(start));
  const ys = shown.map((period) => period[name]);
  const [first, last] = extent(periods.map(({ start }) => seconds(start)));
  const across = padded([first - DAY, last + DAY], 0.02);
  const [low, high] = padded(extent([...ys, ideal - 0.1, ideal + 0.1]));
  const domain = [low, Math.min(high, highest)];
  const read = (index) => [
    [...new Set([shown[index].start, shown[index].end])].join(" to "),
    `${label} ${format(ys[index])}`,
    counted(shown[index].n_outcomes, "outcome"),
  ];
  return {
    description: `${label} in each period`,
    x: timeAxis("Period", across),
    y: { domain, label, format },
    cursor: shown.length > 0 && { values: xs, read },
    marks: (at) => [
      since && box(at, [Math.max(across[0], seconds(since)), across[1]], domain, "beyond"),
      line(at, across, [ideal, ideal], "guide"),
      line(at, xs, ys, "series-0"),
      xs.map((x, index) => dot(at, x, ys[index], "series-0", 3)),
    ],
  };
}
