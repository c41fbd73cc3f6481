// The specs of the charts that describe a fit.

import { count, counted, number, percent } from "../format.js";
import { box, dot, line } from "./marks.js";
import { extent, padded, ticks } from "./scale.js";

export function learningSpec(curve) {
  const held = curve.filter(({ validation }) => validation != null);
  const trees = (points) => points.map(({ n_trees }) => n_trees);
  const [train, validation] = [curve.map((p) => p.train), held.map((p) => p.validation)];
  const domain = padded(extent([...train, ...validation]));
  const across = padded(extent(trees(curve)), 0);
  const whole = (most) =>
    ticks(across, most)
      .filter(Number.isInteger)
      .map((n) => [n, count(n)]);
  const shown = (loss) => number(loss, domain[1] - domain[0]);
  const read = (index) => [
    counted(curve[index].n_trees, "tree"),
    `Training ${shown(curve[index].train)}`,
    `Validation ${shown(curve[index].validation)}`,
  ];
  const best = held[validation.indexOf(Math.min(...validation))];
  return {
    description: "The loss as trees were added",
    x: { domain: across, label: "Trees", ticks: whole },
    y: { domain, label: "Surprise (NLL)" },
    cursor: { values: trees(curve), read },
    marks: (at) => [
      line(at, trees(curve), train, "series-1"),
      line(at, trees(held), validation, "series-0"),
      best && dot(at, best.n_trees, best.validation, "series-0"),
    ],
  };
}

export function calibrationSpec(shares) {
  const width = 1 / shares.length;
  const edges = shares.map((_, index) => [index * width, (index + 1) * width]);
  const read = (index) => [
    `Predicted ${edges[index].map(percent).join(" to ")}`,
    `${percent(shares[index])} of the rows`,
  ];
  return {
    description: "The share of responses in each tenth of their predicted distribution",
    x: { domain: [0, 1], label: "Predicted percentile of the response", format: percent },
    y: { domain: [0, 1.1 * Math.max(1.5 * width, ...shares)], label: "Rows", format: percent },
    cursor: { values: edges.map(([low]) => low + width / 2), read },
    marks: (at) => [
      shares.map((share, i) => box(at, padded(edges[i], -0.06), [0, share], "column series-0")),
      line(at, [0, 1], [width, width], "guide"),
    ],
  };
}
