// The cards of the density and the CDF or the survival curve, with the figures and the pins.

import { chart } from "../charts/chart.js";
import { cdfSpec, densitySpec, peakOf, survivalSpec } from "../charts/density.js";
import { key } from "../charts/marks.js";
import { steady } from "../charts/scale.js";
import { fill, h } from "../dom.js";
import { cell, levelName, number } from "../format.js";
import { button, iconButton } from "../ui/buttons.js";
import { card, facts } from "../ui/layout.js";
import { answerNotices, isGuess, isLifetime, upToFollowUp } from "./censoring.js";
import { targetPicker } from "./controls.js";
import { fetchShape } from "./shape.js";
import { MAX_PINS } from "./view.js";

const MOST_LISTED = 3;

function brief(texts, separator) {
  return (texts.length > MOST_LISTED ? [...texts.slice(0, MOST_LISTED), "…"] : texts).join(
    separator,
  );
}

function timeLeft(model, median, given, spread) {
  if (!isGuess(model, median)) return number(median - given, spread, { keepsZeros: true });
  return isGuess(model, given)
    ? "not known"
    : `over ${number(model.last_follow_up - given, spread)}`;
}

function figures(model, { summary, regions, spread, choices, given }) {
  const shown = upToFollowUp(model, (value) => number(value, spread, { keepsZeros: true }));
  const ranges = regions.map((ends) => [...new Set(ends.map(shown))].join(" to "));
  const interval = `${levelName(choices.level)} ${choices.conformal ? "conformal " : ""}interval`;
  const ofTheWhole = [
    ["Mean", number(summary.mean, spread, { keepsZeros: true })],
    ["Std. deviation", number(summary.std)],
  ];
  const modes = brief(summary.modes.map(shown), " · ") || "–";
  return facts("figures", [
    [interval, brief(ranges, " and ") || "–"],
    [summary.modes.length > 1 ? "Modes (peaks)" : "Mode (peak)", !isLifetime(model) && modes],
    ["Median", shown(summary.median)],
    ["Median time left", given != null && timeLeft(model, summary.median, given, spread)],
    ...(summary.isOutlasting ? [] : ofTheWhole),
  ]);
}

/** Each row is named by the features in which the rows differ. */
function legend(view, { choices, pointMasses, isDiscrete, step, lastFollowUp, domain }) {
  const { row, pins, level } = choices;
  const isSurvival = isLifetime(view.model);
  const differing = view.model.features.filter(({ name }) =>
    pins.some((p) => p[name] !== row[name]),
  );
  const describe = (values) =>
    brief(
      differing.map(({ name, type }) => `${name} = ${cell(values[name], type)}`),
      ", ",
    );
  const pinned = pins.map((pin, index) => {
    const drop = () => view.set({ pins: view.choices.pins.filter((other) => other !== pin) });
    const remove = iconButton("close", `Remove pin ${index + 1}`, drop);
    return key(`line series-${index + 1}`, describe(pin) || "Pinned: now move a feature", remove);
  });
  return [
    (pins.length > 0 || !step) && key("line series-0", describe(row) || "This row"),
    pinned,
    key(
      `${step ? "band column" : isDiscrete ? "line bar" : "band interval"} series-0`,
      `${levelName(level)} interval`,
    ),
    step && key("band interval series-0", "Outside it"),
    !isDiscrete && !isSurvival && key("line median series-0", "Median"),
    pointMasses.length > 0 &&
      !isSurvival &&
      key("dot series-0", "Probability of exactly this value"),
    lastFollowUp != null &&
      lastFollowUp < domain[1] &&
      key("band beyond", "Past the last follow-up: a guess"),
  ];
}

function tools(view) {
  const { features } = view.model;
  const pin = () => view.set({ pins: [...view.choices.pins, view.choices.row].slice(-MAX_PINS) });
  return [
    targetPicker(view),
    features.length > 0 && button("Pin this curve", pin, { symbol: "pin" }),
  ];
}

/** The leading card and the second. For lifetimes, the survival curve leads. */
export function distributionCards(view) {
  const [isSurvival, target] = [isLifetime(view.model), view.model.target];
  const [lead, second] = [chart("tall"), chart()];
  const [density, cumulative] = isSurvival ? [second, lead] : [lead, second];
  const [numbers, keys] = [h("div.figures-slot"), h("div.legend")];
  const [warnings, problem] = [h("div.stack"), h("div")];
  let shape, heights;

  // A pin's button goes with its pin, and would take the focus with it.
  keys.onclick = (event) => event.target.closest("button") && lead.node.focus();

  async function draw() {
    shape = await fetchShape(view, shape);
    heights = steady(heights, [0, 1.14 * peakOf(shape)], 0.5);
    density.draw(densitySpec(shape, heights[1]));
    cumulative.draw((isSurvival ? survivalSpec : cdfSpec)(shape));
    fill(numbers, figures(view.model, shape));
    fill(keys, legend(view, shape));
    fill(warnings, answerNotices(view.model, shape.warnings));
  }

  const redraw = view.live(problem, [numbers, lead.node, second.node, keys, warnings], draw);
  view.watch(["row", "pins", "level", "kind", "conformal", "target", "given"], redraw);
  const name = `${isSurvival ? "Survival curve" : "Distribution"} of ${target}`;
  const title = view.isJoint ? "One target alone" : name;
  const [other, hint] = isSurvival
    ? ["Density", "Where the end is likeliest to come."]
    : ["Cumulative probability", "The chance of a value at or below each point."];
  return [
    card(title, { tools: tools(view) }, problem, numbers, lead.node, keys, warnings),
    card(other, { hint }, second.node),
  ];
}
