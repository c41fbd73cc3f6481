// The card of a joint model's heat map.

import { chart } from "../charts/chart.js";
import { heatMapLegend, heatMapSpec } from "../charts/heatmap.js";
import { evenly, linear, padded, steady } from "../charts/scale.js";
import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { select } from "../ui/fields.js";
import { card } from "../ui/layout.js";

const CELLS = 64;
const FEW_DRAWS = 400;
const MANY_DRAWS = 5000;
const KERNEL = [1, 4, 6, 4, 1];

function rangeOf(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const tail = Math.floor(sorted.length / 200);
  return padded([sorted[tail], sorted.at(-1 - tail)], 0.15);
}

const centres = (domain) => evenly(padded(domain, -0.5 / CELLS), CELLS);

async function exactCells(view, row, domains) {
  const [xs, ys] = domains.map(centres);
  const points = xs.flatMap((x) => ys.map((y) => [x, y]));
  const { density } = await view.ask("joint-density", { rows: [row], points });
  return xs.map((_, index) => density[0].slice(index * CELLS, (index + 1) * CELLS));
}

/** A smoothed histogram of draws. */
function sampledCells(pairs, domains) {
  const cells = Array.from({ length: CELLS }, () => Array(CELLS).fill(0));
  const scales = domains.map((domain) => linear(domain, [0, CELLS]));
  for (const pair of pairs) {
    const [i, j] = pair.map((value, axis) => Math.floor(scales[axis](value)) - 2);
    KERNEL.forEach((across, a) =>
      KERNEL.forEach((up, b) => {
        if (cells[i + a]?.[j + b] !== undefined) cells[i + a][j + b] += across * up;
      }),
    );
  }
  return cells;
}

export function jointCard(view) {
  const { targets, chain } = view.model;
  // A grid of densities can neither sum over a third target nor hit a point mass. Draws do both.
  const isExact = targets.length === 2 && chain.every((fit) => !fit.point_masses.length);
  const [map, problem, tools] = [chart("square"), h("div"), h("div.actions")];
  let axes = [0, 1];
  let domains = [];

  const draw = view.live(problem, [map.node], async ({ row }) => {
    const shown = axes;
    const n = isExact ? FEW_DRAWS : MANY_DRAWS;
    const { samples } = await view.ask("joint-sample", { rows: [row], n });
    domains = targets.map((_, t) => steady(domains[t], rangeOf(samples[0].map((p) => p[t])), 0.4));
    const ranges = shown.map((target) => domains[target]);
    const cells = isExact
      ? await exactCells(view, row, ranges)
      : sampledCells(
          samples[0].map((point) => shown.map((target) => point[target])),
          ranges,
        );
    map.draw(heatMapSpec(cells, ...shown.map((t) => ({ domain: domains[t], label: targets[t] }))));
  });

  const lists = ["Across", "Up"].map((label, axis) =>
    select(targets, targets[axis], (name) => choose(axis, targets.indexOf(name)), label),
  );
  function choose(axis, target) {
    axes = axes.includes(target) ? axes.toReversed() : axes.with(axis, target);
    lists.forEach((list, index) => (list.value = targets[axes[index]]));
    draw();
  }

  fill(tools, targets.length > 2 && lists);
  view.watch(["row"], draw);
  const hint = isExact ? "Where the targets fall together." : `From ${count(MANY_DRAWS)} draws.`;
  return card("Joint density", { hint, tools }, problem, map.node, heatMapLegend());
}
