// A slider over the range of a number or a time.

import { DAY, HOUR, seconds } from "../calendar.js";
import { h } from "../dom.js";
import { cell, isoTime } from "../format.js";

const LOPSIDED = 0.06; // A typical value this near the minimum shows a long tail.
const CURVED_STEPS = 200;

// A track has the `min`, `max` and `step` of a range input, and maps its places to values and back.

function evenTrack({ minimum, maximum }, step) {
  const [min, max] = [Math.floor(minimum / step), Math.ceil(maximum / step)].map((steps) =>
    Number((steps * step).toPrecision(15)),
  );
  return { min, max, step, valueAt: Number, placeOf: Number };
}

function timeTrack(feature) {
  const width = feature.maximum - feature.minimum;
  const step = width > 100 * DAY ? DAY : width > 4 * DAY ? HOUR : 60;
  return { ...evenTrack(feature, step), valueAt: isoTime, placeOf: seconds };
}

/** Puts the typical value in the middle, so that a few huge values do not take all the room. */
function curvedTrack({ minimum, maximum }, share, isWhole) {
  const [width, power] = [maximum - minimum, -Math.log2(share)];
  function valueAt(place) {
    const offset = width * (place / CURVED_STEPS) ** power;
    const decimals = isWhole ? 0 : 2 - Math.floor(Math.log10(Math.max(offset, share * width)));
    return Number((minimum + offset).toFixed(Math.min(100, Math.max(0, decimals))));
  }
  const placeOf = (value) => CURVED_STEPS * (Math.max(0, value - minimum) / width) ** (1 / power);
  return { min: 0, max: CURVED_STEPS, step: 1, valueAt, placeOf };
}

function numberTrack(feature, typical) {
  const { minimum, maximum } = feature;
  const width = maximum - minimum;
  const share = (typical - minimum) / width;
  const isWhole = [minimum, maximum, width > 10 ? 0 : typical].every(Number.isInteger);
  if (share > 0 && share < LOPSIDED) return curvedTrack(feature, share, isWhole);
  const step = Number(`1e${Math.floor(Math.log10(width / 100))}`);
  return evenTrack(feature, isWhole ? Math.max(1, step) : step);
}

export function slider(feature, typical, onInput) {
  const { name, type } = feature;
  const track = type === "datetime" ? timeTrack(feature) : numberTrack(feature, typical);
  const { min, max, step, valueAt, placeOf } = track;
  const input = h("input", { type: "range", min, max, step, "aria-label": name });
  input.oninput = () => onInput(valueAt(input.valueAsNumber));
  const end = (place) => h("span", {}, cell(valueAt(place), type));
  return {
    node: h("div.slider.hint", { class: type }, end(min), input, end(max)),
    show(value) {
      if (value != null && value !== valueAt(input.valueAsNumber)) input.value = placeOf(value);
      input.ariaValueText = cell(value, type);
      input.classList.toggle("unset", value == null);
      input.style.setProperty("--filled", `${(100 * (input.value - min)) / (max - min)}%`);
    },
  };
}
