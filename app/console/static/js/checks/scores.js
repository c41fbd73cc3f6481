// How the scores on rows with a known response are named and explained.

import { number, percent } from "../format.js";
import { at90 } from "../model/verdict.js";

export const LEAST_ROWS = 20; // for a standard error that is itself within a sixth or so
// A mean under this share of the 90% interval's width has about a fifth of its values below zero.
const LEAST_WIDTHS = 0.25;

export const CRPS =
  "Error is the CRPS: the mean absolute error of a whole distribution, in the target's units. " +
  "Lower is better.";
const CENSORED_CRPS = "Under censoring it is the integrated Brier score.";
const MEANS = "Actual over expected is above 1 where the model predicts too little.";
export const NEAR_ZERO =
  "Actual over expected is left out where the expected value is near zero or below it, since " +
  "a ratio then means nothing.";
const EVENTS = "Actual over expected counts events: it is above 1 where they come too soon.";
const RANGES = "Ranges have no actual over expected.";

export const crpsMeaning = ({ event, target_upper }) =>
  (event ?? target_upper) == null ? CRPS : `${CRPS} ${CENSORED_CRPS}`;
export const ratioMeaning = ({ event, target_upper }) =>
  event != null ? EVENTS : target_upper != null ? RANGES : MEANS;
export const ratio = (value) => number(value, 1, { keepsZeros: true });

export const isNeverNegative = ({ support: [lowest] }) => lowest != null && lowest >= 0;

/** Whether a ratio of these means says anything. Around zero, any small miss is a wild ratio. */
const isAwayFromZero = (scores, terms) =>
  isNeverNegative(terms) || scores.expected > LEAST_WIDTHS * at90(scores).mean_width;

/**
 * `terms` are a query's fields of censoring, and the fit's `support`.
 * With upper ends, the API's ratio is of events in some tables and of means in others.
 */
export function ratioOf(scores, terms) {
  const isMeant =
    terms.event != null || (terms.target_upper == null && isAwayFromZero(scores, terms));
  return isMeant ? scores.actual_over_expected : null;
}

/** What the ratios of some scores mean, and why any is left out. */
export function ratioHint(all, terms) {
  if (terms.event != null || terms.target_upper != null) return ratioMeaning(terms);
  const nLeftOut = all.filter((scores) => ratioOf(scores, terms) == null).length;
  return [nLeftOut < all.length && MEANS, nLeftOut > 0 && NEAR_ZERO].filter(Boolean).join(" ");
}

/** " ± 0.02". Nothing where the rows are too few to tell it, or all agree. */
export const plusMinus = (error, nRows) =>
  error > 0 && nRows >= LEAST_ROWS ? ` ± ${number(error, 10 * error)}` : "";

/** Pairs of a score's name and its text, from an answer of `evaluate` and its terms. */
export const SCORES = [
  ["Error (CRPS)", ({ crps }) => number(crps)],
  ["In the 90% interval", (scores) => percent(at90(scores).covered)],
  ["Its mean width", (scores) => number(at90(scores).mean_width)],
  ["Actual over expected", (scores, terms) => ratio(ratioOf(scores, terms))],
];
