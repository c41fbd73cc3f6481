// The card of a joint model's heat map.

import { chart } from "../charts/chart.js";
import { centres, heatMapLegend, heatMapSpec } from "../charts/heatmap.js";
import { linear, padded, steady } from "../charts/scale.js";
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

async function exactCells(view, row, domains) {
  const [xs, ys] = domains.map((domain) => centres(domain, CELLS));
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
  let domains = [];

  function axesNow() {
    const { across, up } = view.choices;
    if (isExact) return targets;
    return [across, up === across ? targets.find((name) => name !== across) : up];
  }

  const draw = view.live(problem, [map.node], async ({ row }) => {
    const shown = axesNow().map((name) => targets.indexOf(name));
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
    select(targets, axesNow()[axis], (name) => choose(axis, name), label),
  );
  function choose(axis, name) {
    const now = axesNow();
    const [across, up] = now.includes(name) ? now.toReversed() : now.with(axis, name);
    [lists[0].value, lists[1].value] = [across, up];
    view.set({ across, up });
  }

  fill(tools, targets.length > 2 && lists);
  view.watch(["row", "across", "up"], draw);
  const hint = isExact ? "Where the targets fall together." : `From ${count(MANY_DRAWS)} draws.`;
  return card("Joint density", { hint, tools }, problem, map.node, heatMapLegend());
}
