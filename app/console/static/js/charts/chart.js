// A chart's frame: labelled axes, a size that follows its card, and a cursor that reads values.

import { fill, h, svg } from "../dom.js";
import { number } from "../format.js";
import { cut } from "./axes.js";
import { clamp, linear, nearest, ticks } from "./scale.js";

const CHARACTER = 6.6; // pixels, about
const ENOUGH_ASKED = 5; // ticks, for any range to get two
const MARGIN = { top: 10, right: 14, bottom: 42 };
const ARROWS = {
  ArrowLeft: { along: -1 },
  ArrowRight: { along: 1 },
  ArrowDown: { up: -1 },
  ArrowUp: { up: 1 },
};

const shortened = (text, room) => cut(text, Math.max(3, Math.floor(room / CHARACTER)));

/** Pairs of a value and its text. An axis may bring its own. */
function ticksOf(axis, count) {
  if (axis.ticks) return axis.ticks(count);
  const values = ticks(axis.domain, count);
  const format = axis.format ?? ((value) => number(value, values[1] - values[0]));
  return values.map((value) => [value, format(value)]);
}

/** One tick alone would show no scale, so more are asked for until there are two. */
function someTicksOf(axis, count) {
  const found = ticksOf(axis, count);
  return found.length > 1 || count > ENOUGH_ASKED ? found : someTicksOf(axis, count + 1);
}

const widest = (pairs) => CHARACTER * Math.max(1, ...pairs.map(([, text]) => text.length));

function layOut({ x, y }, width, height) {
  const [top, bottom, right] = [MARGIN.top, height - MARGIN.bottom, width - MARGIN.right];
  const yTicks = someTicksOf(y, (bottom - top) / 55);
  const left = 30 + widest(yTicks);
  const room = Math.max(70, 1.4 * (widest(ticksOf(x, 5)) + 16));
  const xTicks = someTicksOf(x, (right - left) / room);
  const at = { x: linear(x.domain, [left, right]), y: linear(y.domain, [bottom, top]) };
  return { ...at, top, bottom, left, right, xTicks, yTicks };
}

function axes(spec, { x, y, top, bottom, left, right, xTicks, yTicks }) {
  const text = (kind, x, y, content) => svg("text", { class: kind, x, y }, content);
  const rule = (kind, y) => svg("line", { class: kind, x1: left, x2: right, y1: y, y2: y });
  const room = (right - left) / Math.max(1, xTicks.length);
  const upright = text("label", -(top + bottom) / 2, 11, shortened(spec.y.label, bottom - top));
  upright.setAttribute("transform", "rotate(-90)");
  return [
    yTicks.map(([at, name]) => [rule("grid", y(at)), text("end", left - 8, y(at) + 4, name)]),
    rule("axis", bottom),
    xTicks.map(([at, name]) => text("", x(at), bottom + 18, shortened(name, room - 4))),
    text("label", (left + right) / 2, bottom + 37, shortened(spec.x.label, right - left)),
    upright,
  ];
}

/** Lets a pointer or the arrow keys read the values. `current` gives the spec and the layout. */
function addCursor(node, current) {
  const [rule, level] = [
    h("div.cursor", { hidden: true }),
    h("div.cursor.level", { hidden: true }),
  ];
  const tip = h("div.tip", { hidden: true, role: "status" });
  let [index, upIndex] = [0, 0];
  const hide = () => (rule.hidden = level.hidden = tip.hidden = true);

  /** `find` gives an index from the places on an axis, that axis, the index before, and its way. */
  function move(find) {
    const { spec, at } = current();
    if (!spec?.cursor || !at) return;
    const { values, ups, axis = "x" } = spec.cursor;
    const found = (places, ...rest) => clamp(find(places, ...rest), [0, places.length - 1]);
    const places = values.map(at[axis]);
    index = found(places, axis, index, "along");
    if (ups) {
      upIndex = found(ups.map(at.y), "y", upIndex, "up");
      const box = { top: at.y(ups[upIndex]), left: at.left, width: at.right - at.left };
      for (const [name, pixels] of Object.entries(box)) level.style[name] = `${pixels}px`;
    }
    const [title, ...lines] = spec.cursor.read(index, upIndex);
    fill(
      tip,
      h("strong", {}, title),
      lines.map((line) => h("div", {}, line)),
    );
    const left = axis === "x" ? places[index] : at.right;
    rule.style.left = tip.style.left = `${left}px`;
    tip.style.top = axis === "x" ? "" : `${places[index]}px`;
    tip.classList.toggle("flipped", left > node.clientWidth / 2);
    [rule.hidden, level.hidden, tip.hidden] = [axis !== "x", !ups, false];
  }

  node.onpointermove = (event) =>
    move((places, axis) => nearest(places, event[axis] - node.getBoundingClientRect()[axis]));
  node.onkeydown = (event) => {
    const steps = ARROWS[event.key];
    if (!steps || (steps.up && !current().spec?.cursor?.ups)) return;
    event.preventDefault();
    move((places, _, before, way) => before + (steps[way] ?? 0) * Math.ceil(places.length / 50));
  };
  node.onpointerleave = node.onblur = hide;
  node.append(rule, level, tip);
}

/**
 * `draw` takes a spec: axes `x` and `y` ({domain, label, format?, ticks?}), `marks(at)`,
 * a `description`, and perhaps a `cursor` ({values, read(index), axis?}). A map's cursor also
 * has `ups`, and `read` is then given an index of those too.
 */
export function chart(kind = "") {
  const picture = svg("svg", { role: "img" });
  const node = h("div.chart.waiting", { class: kind }, picture);
  let spec, at;

  function render() {
    const { clientWidth: width, clientHeight: height } = node;
    if (!spec || !width) return;
    at = layOut(spec, width, height);
    picture.setAttribute("aria-label", spec.description);
    fill(picture, axes(spec, at), spec.marks(at));
  }

  new ResizeObserver(render).observe(node);
  addCursor(node, () => ({ spec, at }));
  return {
    node,
    draw(next) {
      spec = next;
      node.classList.remove("waiting");
      if (spec.cursor) node.tabIndex = 0;
      render();
    },
  };
}
