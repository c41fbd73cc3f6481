// The card of the fan chart.

import { DAY, fixedCadence, seconds, WEEK } from "../calendar.js";
import { chart } from "../charts/chart.js";
import { FAN_LEVELS, fanSpec, levelsSpec } from "../charts/fan.js";
import { fill, h } from "../dom.js";
import { isoTime } from "../format.js";
import { select } from "../ui/fields.js";
import { card } from "../ui/layout.js";
import { isGuess, lastFollowUp } from "./censoring.js";
import { furthest, roughCadence } from "./dates.js";
import { isSwitch } from "./features.js";

const MOST_CATEGORIES = 8;
const STEPS = 60;
const NEAR = 35; // steps on each side: five weekly cycles are still told apart
const MOST_TIMES = 120;
const SPANS = [
  ["near", "Nearby dates"],
  ["all", "All dates"],
];
const BANDS = "The median, and the middle 50%, 80% and 90%.";

const range = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index);

/** Steps over the whole period. Long ones are whole weeks or days, so no cycle passes for a trend. */
function strideOf(cadence, width) {
  const rough = width / MOST_TIMES;
  if (rough <= cadence.length || cadence.length > WEEK) return { ...cadence, note: "" };
  const [cycle, note] =
    rough > DAY || cadence.length >= DAY
      ? [WEEK, "Each point is on the same day of the week."]
      : [DAY, "Each point is at the same time of day."];
  return { ...fixedCadence(Math.ceil(rough / cycle) * cycle), note };
}

function timesAlong(view, feature, cadence, chosen, span) {
  const { minimum, maximum } = feature;
  const here = chosen == null ? maximum : seconds(chosen);
  if (span === "near") return { times: range(-NEAR, NEAR).map((n) => cadence.shift(here, n)) };
  const end = furthest(view.model, feature);
  const { length, shift, note } = strideOf(cadence, end - minimum);
  const [from, to] = [Math.ceil((minimum - here) / length), Math.ceil((end - here) / length)];
  return { times: range(from, to).map((n) => shift(here, n)), note };
}

export function profileCard(view) {
  const { features } = view.model;
  const [fan, problem, hint] = [chart(), h("div"), h("p.hint")];
  let asked, answer;

  async function ask(route, fields) {
    const body = { ...fields, levels: FAN_LEVELS, ...view.about };
    if (JSON.stringify(body) !== asked) answer = await view.ask(route, body);
    asked = JSON.stringify(body);
    return answer;
  }

  async function alongTime(feature, { row, span }) {
    const { model, timeline } = view;
    const cadence = feature === timeline.date ? timeline.cadence : roughCadence(model, feature);
    const { times, note } = timesAlong(view, feature, cadence, row[feature.name], span);
    const values = times.map(isoTime);
    const rows = values.map((value) => view.rowWith(feature, value));
    const later = times.at(-1) > feature.maximum && "Shaded dates follow the last training row.";
    return {
      values,
      quantiles: (await ask("quantiles", { rows })).quantiles,
      notes: [note, later],
    };
  }

  function alongValues(feature, { row }) {
    const size = feature.type === "category" ? MOST_CATEGORIES : STEPS;
    const rows = [{ ...row, [feature.name]: null }];
    return ask("profile", {
      rows,
      feature: feature.name,
      size: isSwitch(view, feature) ? 2 : size,
    });
  }

  async function draw(choices) {
    const { row, along, target } = choices;
    const feature = features.find(({ name }) => name === along);
    const isTime = feature.type === "datetime" && feature.maximum != null;
    spans.hidden = !isTime;
    const found = await (isTime ? alongTime : alongValues)(feature, choices);
    if (found.values.every((value) => value == null)) {
      throw new Error(`${along} had no values when the model was fitted.`);
    }
    const isOrdered = isTime || (feature.type === "number" && !isSwitch(view, feature));
    fan.draw((isOrdered ? fanSpec : levelsSpec)(found, feature, row[along], target));
    const guess =
      isGuess(view.model, Math.max(...found.quantiles.flat())) &&
      `Values over ${lastFollowUp(view.model)}, the last follow-up, are a guess.`;
    fill(hint, [BANDS, ...(found.notes ?? []), guess].filter(Boolean).join(" "));
  }

  const names = features.map(({ name }) => name);
  const spans = select(SPANS, view.choices.span, (span) => view.set({ span }), "Span");
  const tools = [spans, select(names, view.choices.along, (along) => view.set({ along }), "Along")];
  view.watch(
    ["row", "along", "span", "target", "given"],
    view.live(problem, [fan.node, hint], draw),
  );
  return card("Quantiles along a feature", { tools }, problem, fan.node, hint);
}
