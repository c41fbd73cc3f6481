// The shapes that charts draw. `at` holds a chart's two scales, `x` and `y`.

import { h, svg } from "../dom.js";

const points = (at, xs, ys) => xs.map((x, i) => `${at.x(x).toFixed(1)},${at.y(ys[i]).toFixed(1)}`);

export function line(at, xs, ys, kind) {
  return svg("polyline", { class: `line ${kind}`, points: points(at, xs, ys).join(" ") });
}

export function band(at, xs, lows, highs, kind) {
  const outline = [...points(at, xs, highs), ...points(at, xs, lows).reverse()];
  return svg("polygon", { class: `band ${kind}`, points: outline.join(" ") });
}

export function box(at, [x0, x1], [y0, y1], kind) {
  const size = { width: at.x(x1) - at.x(x0), height: Math.max(0, at.y(y0) - at.y(y1)) };
  return svg("rect", { class: `band ${kind}`, x: at.x(x0), y: at.y(y1), rx: 2, ...size });
}

export function dot(at, x, y, kind, radius = 4) {
  return svg("circle", { class: `dot ${kind}`, cx: at.x(x), cy: at.y(y), r: radius });
}

/** A text just above a point. */
export function caption(at, x, y, text) {
  return svg("text", { class: "caption", x: at.x(x), y: at.y(y) - 9 }, text);
}

/** An entry of a legend. `kind` is the classes of the mark that it stands for. */
export function key(kind, ...content) {
  return h("span.key", {}, h("i", { class: kind }), content);
}
