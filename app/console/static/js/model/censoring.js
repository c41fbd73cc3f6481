// What is known of a censored response, and where a lifetime's answers stop resting on data.

import { number } from "../format.js";
import { notice } from "../ui/feedback.js";

/** Brackets of income are censored too, but read better as a density than as a survival curve. */
export const isLifetime = (model) => model.last_follow_up != null && model.target_upper == null;

/** Whether a row may be asked about given what it has already lasted. */
export const hasLives = (model) =>
  isLifetime(model) || model.causes.length > 0 || model.entry != null;

/** The field of a query that names the model's column of censoring, or null if it names none. */
export const namedCensoring = ({ event, no_event, target_upper }) =>
  event != null
    ? { event, ...(no_event && { no_event }) }
    : target_upper != null
      ? { target_upper }
      : null;

/** The columns that say what really happened. */
export const outcomeNames = ({ targets, event, target_upper, entry }) =>
  [...targets, event, target_upper, entry].filter((name) => name != null);

/** The least and greatest that a row's response can have been, or null if the row does not say. */
export function outcomeOf({ censored, event, no_event, target_upper }, row, target) {
  const read = (name) => (typeof row[name] === "number" ? row[name] : null);
  const value = read(target);
  if (target_upper != null) {
    const isGiven = Object.hasOwn(row, target_upper) && (value ?? read(target_upper)) != null;
    return isGiven ? [value ?? -Infinity, read(target_upper) ?? Infinity] : null;
  }
  if (value == null) return null;
  if (event == null) return censored ? null : [value, value];
  if (no_event) {
    if (row[event] == null) return null;
    return [value, no_event.includes(String(row[event])) ? Infinity : value];
  }
  if ([true, 1].includes(row[event])) return [value, value];
  return [false, 0].includes(row[event]) ? [value, Infinity] : null;
}

export function outcomeText([low, high], shown) {
  if (high === Infinity) return `over ${shown(low)}`;
  if (low === -Infinity) return `up to ${shown(high)}`;
  return low === high ? shown(low) : `${shown(low)} to ${shown(high)}`;
}

export const isGuess = ({ last_follow_up: last }, value) => last != null && value > last;
export const lastFollowUp = ({ last_follow_up: last }) => number(last, Math.abs(last) / 10);
/** Whether an answer rests on values past the last follow-up. */
export const outlasts = ({ warnings }) => warnings.some(({ code }) => code === "beyond_follow_up");

/** Formats a quantile. Past the last follow-up, the data say only that it is later. */
export const upToFollowUp = (model, shown) => (value) =>
  isGuess(model, value) ? `over ${lastFollowUp(model)}` : shown(value);

export const guessNotice = (model) =>
  notice(
    "warning",
    `No training row was followed past ${lastFollowUp(model)}. Later values are a guess, and so ` +
      "are means and the highest quantiles.",
  );

/** An answer's warnings. That of the follow-up is put without a row's number, which no page shows. */
export const answerNotices = (model, warnings) =>
  warnings.map(({ code, detail }) =>
    code === "beyond_follow_up" ? guessNotice(model) : notice("warning", detail),
  );
