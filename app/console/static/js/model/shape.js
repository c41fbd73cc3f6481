// Fetches the distribution of the row on screen, and of each pinned row, on one grid.

import { evenly, extent, padded, steady } from "../charts/scale.js";

const LEVELS = [0.001, 0.005, ...evenly([0.02, 0.98], 49), 0.995, 0.999];
const GRID_SIZE = 240;

/** Nearly all of a distribution, but not so much of a long tail that the body is a sliver. */
function rangeOf(quantiles) {
  const [low, high] = [quantiles[3], quantiles.at(-4)];
  const reach = (high - low) * 0.5 || Infinity;
  return [Math.max(quantiles[0], low - reach), Math.min(quantiles.at(-1), high + reach)];
}

/** Even steps, with more where the probability is, and a pair at each place where a curve jumps. */
function gridOf(domain, landmarks, jumps) {
  const hair = (domain[1] - domain[0]) * 1e-4;
  const sides = jumps.flatMap((at) => (at == null ? [] : [at - hair, at, at + hair]));
  const values = new Set([...evenly(domain, GRID_SIZE), ...landmarks, ...sides]);
  return [...values].filter((y) => y >= domain[0] && y <= domain[1]).sort((a, b) => a - b);
}

export function intervalQuery(view) {
  const { row, level, kind, conformal } = view.choices;
  return { rows: [row], ...view.marginal, level, kind, ...(conformal && { conformal }) };
}

/** A level too high for the calibration rows is a reason to show, and the curves are still drawn. */
async function intervalOf(view) {
  try {
    const { lower, upper, regions } = await view.ask("intervals", intervalQuery(view));
    return { regions: regions?.[0] ?? [[lower[0], upper[0]]], refusals: [] };
  } catch (error) {
    if (error.status !== 422) throw error;
    return { regions: [], refusals: [{ detail: error.message }] };
  }
}

/** `previous` is the shape on screen, whose axis is kept if it still serves. */
export async function fetchShape(view, previous) {
  const { choices, fit, marginal } = view;
  const body = { rows: [choices.row, ...choices.pins], ...marginal };
  const [{ quantiles }, { regions, refusals }, summary] = await Promise.all([
    view.ask("quantiles", { ...body, levels: LEVELS }),
    intervalOf(view),
    view.ask("summary", { ...body, rows: [choices.row] }),
  ]);
  const needed = padded(extent([quantiles.map(rangeOf), regions, summary.modes].flat(2)));
  const domain = steady(previous?.target === choices.target && previous.domain, needed);
  const y = gridOf(
    domain,
    [...quantiles.flat(), ...regions.flat()],
    [...fit.point_masses, ...fit.support],
  );
  const [{ density, mass, warnings }, { cdf }] = await Promise.all([
    view.ask("density", { ...body, y }),
    view.ask("cdf", { ...body, y }),
  ]);
  const curves = cdf.map((_, i) => ({ density: density[i], cdf: cdf[i], mass: mass?.[i] ?? [] }));
  const first = Object.entries(summary).map(([name, values]) => [name, values[0]]);
  return {
    y,
    domain,
    curves,
    regions,
    choices,
    target: choices.target,
    spread: quantiles[0].at(-3) - quantiles[0][2] || needed[1] - needed[0],
    summary: Object.fromEntries(first),
    pointMasses: fit.point_masses,
    isDiscrete: curves.every((curve) => curve.mass.reduce((sum, p) => sum + p, 0) > 0.98),
    warnings: [...refusals, ...warnings],
  };
}
