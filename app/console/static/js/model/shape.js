// Fetches the distribution of the row on screen, and of each pinned row, on one grid.

import { evenly, extent, nearest, padded, steady } from "../charts/scale.js";
import { isLifetime, outlasts } from "./censoring.js";

const LEVELS = [0.001, 0.005, ...evenly([0.02, 0.98], 49), 0.995, 0.999];
const GRID_SIZE = 240;
const MOST_BARS = 150; // Thinner ones read better as a curve.
const PAST_FOLLOW_UP = 1.25; // Enough to show where the evidence ends, and little of the guess.

const atLevel = (quantiles, level) => quantiles[nearest(LEVELS, level)];

/** Nearly all of a distribution, but not so much of a long tail that the body is a sliver. */
function rangeOf(quantiles) {
  const [low, high] = [atLevel(quantiles, 0.04), atLevel(quantiles, 0.96)];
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

/** The values in `domain` that a response with a step can take, if they are few. `known` is one. */
function latticeOf(domain, step, known, support) {
  const [low, high] = [
    Math.max(domain[0], support[0] ?? -Infinity),
    Math.min(domain[1], support[1] ?? Infinity),
  ];
  if (!step || (high - low) / step > MOST_BARS) return null;
  const [first, last] = [
    Math.ceil((low - known) / step - 1e-9),
    Math.floor((high - known) / step + 1e-9),
  ];
  const valueAt = (index) => Number((known + (first + index) * step).toPrecision(15));
  return Array.from({ length: last - first + 1 }, (_, index) => valueAt(index));
}

/** Each value's probability is the rise of the CDF across it. */
async function fetchBars(view, body, y, step) {
  const edges = [y[0] - step / 2, ...y.map((value) => value + step / 2)];
  const { cdf, warnings } = await view.ask("cdf", { ...body, y: edges });
  const curveOf = (row) => ({ cdf: row.slice(1), mass: y.map((_, i) => row[i + 1] - row[i]) });
  return { y, step, warnings, curves: cdf.map(curveOf), pointMasses: [], isDiscrete: true };
}

/**
 * With a step, a point mass is also in the density, where it would dwarf the rest. So one that
 * stands alone gets a stem and its neighbour's density, and a run of them is left to the curve.
 */
async function fetchCurves(view, body, y, { point_masses: masses, step, support }) {
  const isNear = (one, other, steps) => Math.abs(one - other) < steps * step;
  const stems = masses.filter((at) => !masses.some((m) => m !== at && isNear(at, m, 1.5)));
  function beside(value) {
    const stem = stems.find((at) => isNear(at, value, 0.51));
    return stem == null ? value : stem + (stem === support[1] ? -step : step);
  }
  const [{ density, mass, warnings }, { cdf }] = await Promise.all([
    view.ask("density", { ...body, y: y.map(beside) }),
    view.ask("cdf", { ...body, y }),
  ]);
  const massesOf = (row) => stems.map((at) => mass[row][masses.indexOf(at)]);
  const curves = cdf.map((_, i) => ({ density: density[i], cdf: cdf[i], mass: massesOf(i) }));
  const isDiscrete = curves.every((curve) => curve.mass.reduce((sum, p) => sum + p, 0) > 0.98);
  return { y, warnings, curves, pointMasses: stems, isDiscrete };
}

export function intervalQuery(view) {
  const { row, level, kind, conformal } = view.choices;
  return { rows: [row], ...view.about, level, kind, ...(conformal && { conformal }) };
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
  const { choices, fit, about } = view;
  const body = { rows: [choices.row, ...choices.pins], ...about };
  const [{ quantiles }, { regions, refusals }, summary] = await Promise.all([
    view.ask("quantiles", { ...body, levels: LEVELS }),
    intervalOf(view),
    view.ask("summary", { ...body, rows: [choices.row] }),
  ]);
  const [step, lastFollowUp] = [fit.step, view.model.last_follow_up];
  const [low, high] = extent([quantiles.map(rangeOf), regions, summary.modes].flat(2));
  const room = step / 2;
  const isSurvival = isLifetime(view.model);
  const needed = isSurvival
    ? padded([Math.min(0, low), Math.min(high, PAST_FOLLOW_UP * Math.abs(lastFollowUp))], 0)
    : padded([low - room, high + room]);
  const domain = steady(previous?.target === choices.target && previous.domain, needed);
  const lattice = !isSurvival && latticeOf(domain, step, summary.median[0], fit.support);
  const landmarks = [...quantiles.flat(), ...regions.flat()];
  const edges = fit.support.flatMap((at) => (at == null || !step ? [] : [at - step, at + step]));
  const grid = gridOf(domain, [...landmarks, ...edges], [...fit.point_masses, ...fit.support]);
  const drawn = await (lattice
    ? fetchBars(view, body, lattice, step)
    : fetchCurves(view, body, grid, fit));
  const firstRow = ["mean", "std", "median", "modes"].map((name) => [name, summary[name][0]]);
  const warnings = [...refusals, ...summary.warnings, ...drawn.warnings];
  return {
    ...drawn,
    domain,
    regions,
    choices,
    lastFollowUp,
    given: about.given_above,
    target: choices.target,
    spread: atLevel(quantiles[0], 0.98) - atLevel(quantiles[0], 0.02) || needed[1] - needed[0],
    summary: { ...Object.fromEntries(firstRow), isOutlasting: outlasts(summary) },
    warnings: [...new Map(warnings.map((each) => [`${each.code} ${each.column}`, each])).values()],
  };
}
