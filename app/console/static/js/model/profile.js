// The card of the fan chart.

import { chart } from "../charts/chart.js";
import { FAN_LEVELS, fanSpec } from "../charts/fan.js";
import { h } from "../dom.js";
import { select } from "../ui/fields.js";
import { card } from "../ui/layout.js";

const MOST_CATEGORIES = 8;
const STEPS = 60;

export function profileCard(view) {
  const { features } = view.model;
  const [fan, problem] = [chart(), h("div")];
  let asked, answer;

  async function draw({ row, along, target }) {
    const feature = features.find(({ name }) => name === along);
    const size = feature.type === "category" ? MOST_CATEGORIES : STEPS;
    const rows = [{ ...row, [along]: null }];
    const body = { rows, feature: along, levels: FAN_LEVELS, size, ...view.marginal };
    if (JSON.stringify(body) !== asked) answer = await view.ask("profile", body);
    asked = JSON.stringify(body);
    if (answer.values.every((value) => value == null)) {
      throw new Error(`${along} had no values when the model was fitted.`);
    }
    fan.draw(fanSpec(answer, feature, row[along], target));
  }

  view.watch(["row", "along", "target"], view.live(problem, draw));
  const names = features.map(({ name }) => name);
  const tools = select(names, view.choices.along, (along) => view.set({ along }), "Along");
  const hint = "The median, and the middle 50%, 80% and 90%.";
  return card("Quantiles along a feature", { hint, tools }, problem, fan.node);
}
