// The settings of a fit that say what kind of response the target is.

import { SETTINGS } from "../advice.js";
import { fill, h } from "../dom.js";
import { iconButton } from "../ui/buttons.js";
import { field, linesIn, numberBox, numberIn, segmented, select } from "../ui/fields.js";
import { columnSetting, listSetting, named, numberSetting, setting } from "./settings.js";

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

/** A list that adds a feature, and for each one added, the way that it moves the target. */
function monotonePicker(numbers, given) {
  const [chosen, rows] = [new Map(Object.entries(given.monotone ?? {})), h("div.field")];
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

  draw();
  const hint = "As such a feature rises, every quantile moves only up, or only down.";
  return {
    name: "monotone",
    node: [field(SETTINGS.monotone, list, hint), rows],
    read: () => (chosen.size ? Object.fromEntries(chosen) : null),
  };
}

function boundsPicker(given) {
  const boxes = [0, 1].map((end) => numberBox(given.support?.[end], null, { placeholder: "None" }));
  const ends = [field("Lowest possible", boxes[0]), field("Highest possible", boxes[1])];
  const hint = h("p.hint", {}, "With neither given, bounds are found from the data.");
  return {
    name: "support",
    node: h("div.field", {}, h("div.halves", {}, ends), hint),
    read: () => (boxes.some(({ value }) => value) ? boxes.map(numberIn) : null),
    require: (isRequired) => boxes.forEach((box) => (box.required = isRequired)),
  };
}

/** The column of events, and its values that are none. Those show once there is a column. */
function eventSettings(columns, given) {
  const names = named(columns, "boolean", "number", "category");
  const event = columnSetting(
    given,
    "event",
    names,
    "For lifetimes: whether each row ended, or why.",
  );
  const value = [given.no_event ?? []].flat().join("\n");
  const box = h("textarea", { rows: 2, placeholder: "One a line", value });
  const hint = "Each other value is a cause of ending. Left empty, false or 0 is “not yet”.";
  const read = () => (event.read() && linesIn(box).length ? linesIn(box) : null);
  const notYet = setting("no_event", box, hint, read);
  function follow() {
    notYet.node.hidden = !event.read();
    box.required = columns.some((c) => c.name === event.read() && c.stored === "category");
  }
  event.node.onchange = follow;
  follow();
  return [event, notYet];
}

export function responseSettings(columns, given) {
  const numbers = named(columns, "number");
  const [bounds, scale] = [boundsPicker(given), listSetting(given, "transform", SCALES)];
  scale.node.onchange = () => bounds.require(scale.read() === "logit");
  return {
    roles: [
      columnSetting(
        given,
        "exposure",
        numbers,
        "Such as years insured. The mean is proportional to it.",
      ),
      ...eventSettings(columns, given),
      columnSetting(
        given,
        "entry",
        numbers,
        "Such as the age at joining. A row that ended sooner is not here.",
      ),
      columnSetting(
        given,
        "target_upper",
        numbers,
        "For ranges. The value lies between the target and this.",
      ),
    ],
    params: [
      numberSetting(given, "step", { min: 0, placeholder: FOUND }, "1 for counts, 0 for none."),
      bounds,
      scale,
      monotonePicker(numbers, given),
    ],
  };
}
