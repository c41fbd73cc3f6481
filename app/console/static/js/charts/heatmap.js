// The spec of a heat map. Its colours fade to nothing, so they suit a light and a dark page.

import { h, svg } from "../dom.js";
import { number, percent } from "../format.js";
import { evenly, padded } from "./scale.js";

const RAMP = [
  [99, 102, 241, 0],
  [99, 102, 241, 170],
  [168, 60, 220, 235],
  [240, 80, 120, 255],
  [253, 190, 70, 255],
];

function colour(share) {
  const place = share * (RAMP.length - 1);
  const low = Math.min(RAMP.length - 2, Math.floor(place));
  return RAMP[low].map(
    (value, channel) => value + (place - low) * (RAMP[low + 1][channel] - value),
  );
}

/** `cells[i][j]` is the height at the i-th value across and the j-th value up. */
function picture(cells) {
  const [width, height] = [cells.length, cells[0].length];
  const image = new ImageData(width, height);
  const peak = Math.max(...cells.flat()) || 1;
  cells.forEach((column, i) =>
    column.forEach((value, j) => {
      image.data.set(colour(value / peak), 4 * ((height - 1 - j) * width + i));
    }),
  );
  const canvas = h("canvas", { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

/** The middles of `size` cells that fill a range. */
export const centres = (domain, size) => evenly(padded(domain, -0.5 / size), size);

/** Reads a cell: its two values, and how much of the map's probability lies in likelier cells. */
function cursorOf(cells, x, y) {
  const [values, ups] = [centres(x.domain, cells.length), centres(y.domain, cells[0].length)];
  const heights = cells.flat();
  const sum = (some) => some.reduce((total, height) => total + height, 0);
  const place = ({ label, domain }, at) => `${label} = ${number(at, domain[1] - domain[0])}`;
  function read(i, j) {
    const likelier = sum(heights.filter((height) => height > cells[i][j])) / sum(heights);
    const share = likelier > 0.99 ? "Over 99%" : percent(likelier);
    return [`${place(x, values[i])}, ${place(y, ups[j])}`, `${share} of outcomes are likelier`];
  }
  return { values, ups, read };
}

export function heatMapSpec(cells, x, y) {
  const href = picture(cells);
  return {
    description: `The joint density of ${x.label} and ${y.label}`,
    x,
    y,
    cursor: cursorOf(cells, x, y),
    marks: ({ left, right, top, bottom }) => {
      const frame = { x: left, y: top, width: right - left, height: bottom - top };
      return svg("image", { href, preserveAspectRatio: "none", ...frame });
    },
  };
}

export function heatMapLegend() {
  const stops = RAMP.map(
    ([red, green, blue, alpha]) => `rgb(${red} ${green} ${blue} / ${alpha / 255})`,
  );
  const style = { background: `linear-gradient(to right, ${stops.join(", ")})` };
  return h("div.legend", {}, h("span.key", {}, "Unlikely", h("i.ramp", { style }), "Most likely"));
}
