// The settings of a fit that say what kind of response the target is.

import { fill, h } from "../dom.js";
import { iconButton } from "../ui/buttons.js";
import { field, NONE, numberBox, segmented, select } from "../ui/fields.js";

const FOUND = "Found from the data";
const SCALES = [
  ["", "Chosen by the fit"],
  ["none", "As it is"],
  ["log", "Log"],
  ["logit", "Logit, for a share between two bounds"],
  ["cube_root", "Cube root"],
  ["box_cox", "Box-Cox"],
  ["asinh", "Inverse hyperbolic sine"],
];
const DIRECTIONS = [
  ["increasing", "Up"],
  ["decreasing", "Down"],
];

const typed = (box) => (box.value ? box.valueAsNumber : null);

/** A list that adds a feature, and for each one added, the way that it moves the target. */
function monotonePicker(numbers) {
  const [chosen, rows] = [new Map(), h("div.field")];
  const list = select([["", "Add a feature"], ...numbers], "", (name) => {
    if (name) chosen.set(name, chosen.get(name) ?? "increasing");
    list.value = "";
    draw();
  });

  function row([name, way]) {
    function drop() {
      chosen.delete(name);
      draw();
      list.focus();
    }
    const ways = segmented(`Effect of ${name}`, DIRECTIONS, way, (next) => chosen.set(name, next));
    const remove = iconButton("close", `Remove the effect of ${name}`, drop);
    return h("div.spread", {}, h("span", {}, name), h("div.inline", {}, ways, remove));
  }
  const draw = () => fill(rows, [...chosen].map(row));

  const hint = "As such a feature rises, every quantile moves only up, or only down.";
  return {
    nodes: [field("Monotone effects", list, hint), rows],
    read: () => (chosen.size ? Object.fromEntries(chosen) : null),
  };
}

export function responseSettings(columns) {
  const named = (...types) => columns.filter((c) => types.includes(c.type)).map((c) => c.name);
  const exposure = select([NONE, ...named("number")], "");
  const event = select([NONE, ...named("boolean", "number")], "");
  const upper = select([NONE, ...named("number")], "");
  const step = numberBox(null, null, { min: 0, placeholder: FOUND });
  const bounds = [0, 1].map(() => numberBox(null, null, { placeholder: "None" }));
  const scale = select(SCALES, "", (name) => {
    bounds.forEach((box) => (box.required = name === "logit"));
  });
  const monotone = monotonePicker(named("number"));
  const fields = [
    field("Exposure", exposure, "Such as years insured. The mean is proportional to it."),
    field("Event seen", event, "For lifetimes. Where it is false or 0, the row lasted longer."),
    field("Upper end", upper, "For ranges. The value lies between the target and this."),
    field("Step between values", step, "1 for counts, 0 for none."),
    h(
      "div.field",
      {},
      h(
        "div.halves",
        {},
        field("Lowest possible", bounds[0]),
        field("Highest possible", bounds[1]),
      ),
      h("p.hint", {}, "With neither given, bounds are found from the data."),
    ),
    field("Scale", scale),
    monotone.nodes,
  ];
  return {
    fields,
    roles: () => ({
      exposure: exposure.value || null,
      event: event.value || null,
      target_upper: upper.value || null,
    }),
    params: () => ({
      step: typed(step),
      support: bounds.some(({ value }) => value) ? bounds.map(typed) : null,
      transform: scale.value || null,
      monotone: monotone.read(),
    }),
  };
}
