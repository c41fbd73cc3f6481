// How the scores on rows with a known response are named and explained.

import { number, percent } from "../format.js";
import { at90 } from "../model/verdict.js";

export const CRPS =
  "Error is the CRPS: the mean absolute error of a whole distribution, in the target's units. " +
  "Lower is better.";
const MEANS =
  "Actual over expected is above 1 where the model predicts too little, if means are positive.";
const EVENTS = "Actual over expected counts events: it is above 1 where they come too soon.";
const RANGES = "Ranges have no actual over expected.";

export const ratioMeaning = ({ event, target_upper }) =>
  event != null ? EVENTS : target_upper != null ? RANGES : MEANS;
export const ratio = (value) => number(value, 1, { keepsZeros: true });

/** With upper ends, the API's ratio is of events in some tables and of means in others. */
export const ratioOf = (scores, { target_upper }) =>
  target_upper == null ? scores.actual_over_expected : null;

/** Pairs of a score's name and its text, from an answer of `evaluate` and its query's censoring. */
export const SCORES = [
  ["Error (CRPS)", ({ crps }) => number(crps)],
  ["In the 90% interval", (scores) => percent(at90(scores).covered)],
  ["Its mean width", (scores) => number(at90(scores).mean_width)],
  ["Actual over expected", (scores, censoring) => ratio(ratioOf(scores, censoring))],
];
