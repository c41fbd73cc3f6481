// One sentence on how good a model is and what to beware of, and its warnings in full.

import { may } from "../access.js";
import { get, path } from "../api.js";
import { fill, h } from "../dom.js";
import { counted, listed, percent } from "../format.js";
import { notice } from "../ui/feedback.js";
import { lastFollowUp } from "./censoring.js";

// A gain under this share is within the noise of most validations.
const LEAST_GAIN = 0.02;
const FORECASTS = "its forecasts assume that past patterns go on";
const CAUTIONS = {
  code_like_column: ({ column }) => `${column} may hold codes, and was used as an amount`,
  few_rows: () => "it had few rows to learn from",
  id_like_column: ({ column }) => `${column} looks like an id`,
  leaking_column: ({ column }) => `${column} may give the answer away`,
  poor_calibration: ({ detail }) =>
    `its intervals can be ${detail.match(/too (narrow|wide)/)?.[0] ?? "off"}`,
  repeated_rows: (_, { situations }) => {
    const subjects = situations.find(({ kind }) => kind === "new_subject");
    return subjects
      ? `rows repeat a subject, so it knows less about ${rowsOf(subjects)}`
      : "some training rows repeat others";
  },
  time_limit: () => "a time limit cut the fit short",
  time_ordered: () => FORECASTS,
};
// These say what the fit allowed for, and are no fault.
const EXPLANATIONS = ["repeated_rows", "time_ordered"];

export const at90 = ({ coverage }) => coverage.find(({ level }) => level === 0.9);

/** What kind of row a situation's scores are for. */
export function rowsOf({ kind, columns }) {
  if (kind === "future") return "later dates";
  if (kind === "familiar") return "rows like the training rows";
  return columns.length === 1 ? `a new ${columns[0]}` : "new subjects";
}

/** What a link of a joint model predicts, such as "z given y". */
export function subjectOf({ targets }, { target }) {
  const earlier = targets.slice(0, targets.indexOf(target));
  return earlier.length ? `${target} given ${listed(earlier)}` : target;
}

const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

function skill({ validation, baseline, situations }, { features, targets, warnings }) {
  const reported = situations.find((each) => isSame(each.validation, validation));
  const rows = `On ${counted(validation.n_rows, "held-out row")}`;
  const opening =
    reported && reported.kind !== "familiar" ? `${rows} for ${rowsOf(reported)}` : rows;
  const covered = `its 90% intervals held ${percent(at90(validation).covered)} of the values`;
  const gain = baseline?.crps && validation.crps != null && 1 - validation.crps / baseline.crps;
  // A joint model's warning does not say which target it is about.
  const hasFailed =
    targets.length === 1 && warnings.some(({ code }) => code === "no_better_than_baseline");
  if (!features.length || !(gain || hasFailed)) return [`${opening}, ${covered}`];
  const isUseless = hasFailed || gain < LEAST_GAIN;
  const claim = isUseless ? "was not clearly better" : `erred ${percent(gain)} less`;
  return [
    `${opening}, it `,
    h("strong", {}, claim),
    ` than a model with no features, and ${covered}`,
  ];
}

function cautions(fit, model, drift) {
  const found = [
    drift && `it has drifted since ${drift.since?.slice(0, 10) ?? "its fit"} (see Monitor)`,
    ...model.warnings.map((warning) => CAUTIONS[warning.code]?.(warning, fit)),
    fit.situations.some(({ kind }) => kind === "future") && FORECASTS,
    model.last_follow_up != null && `values over ${lastFollowUp(model)} are a guess`,
  ];
  return [...new Set(found.filter(Boolean))];
}

function sentence({ fit, model, isJoint }, drift) {
  const opening = fit.validation
    ? skill(fit, model)
    : ["No rows were held out, so nothing shows how good this model is"];
  const beware = cautions(fit, model, drift);
  const subject = isJoint && `For ${subjectOf(model, fit)}: `;
  return [subject, opening, beware.length > 0 && `; beware that ${listed(beware)}`, "."];
}

export function verdict(view) {
  const node = h("p.verdict");
  view.watch(["target"], async () => {
    fill(node, sentence(view, null));
    if (!may("report")) return;
    const options = { signal: view.signal, query: { period: "month", ...view.marginal } };
    const monitor = await get(path`models/${view.model.id}/monitor`, options).catch(() => null);
    if (monitor?.status === "drifting" && monitor.target === view.choices.target) {
      fill(node, sentence(view, monitor));
    }
  });
  return node;
}

export const faultNotices = ({ warnings }) =>
  warnings
    .filter(({ code }) => !EXPLANATIONS.includes(code))
    .map((w) => notice("warning", w.detail));

export const validationNotes = ({ warnings }) =>
  warnings.filter(({ code }) => EXPLANATIONS.includes(code)).map((w) => notice("info", w.detail));
