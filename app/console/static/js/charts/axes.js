// Axes of times, and names that stay distinct when they are cut short.

import { DAY, HOUR, MONTH, startOfMonth, startOfWeek, WEEK } from "../calendar.js";
import { isoTime } from "../format.js";

const STEPS = [60, 600, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, WEEK, 2 * WEEK];
const MONTHS = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200];

function multiples(first, last, step) {
  const length = Math.max(0, Math.floor((last - first) / step) + 1);
  return Array.from({ length }, (_, index) => first + index * step);
}

/** Ticks on round hours, Mondays, or the first days of months. */
function timeTicks([low, high], count) {
  const rough = (high - low) / Math.max(2, count);
  const named = (times, from, to) =>
    times
      .filter((time) => time >= low && time <= high)
      .map((time) => [time, isoTime(time).slice(from, to).replace("T", " ")]);
  const step = STEPS.find((each) => each >= rough);
  if (step) {
    const first = step < WEEK ? Math.floor(low / step) * step : startOfWeek(low);
    return named(multiples(first, high, step), ...(step < DAY ? [5, 16] : [0, 10]));
  }
  const months = MONTHS.find((each) => each * MONTH >= rough) ?? MONTHS.at(-1);
  const middles = multiples(Math.floor(low / MONTH / months) * months, high / MONTH + 1, months);
  const starts = middles.map((month) => startOfMonth((month + 0.5) * MONTH));
  return named(starts, 0, months < 12 ? 7 : 4);
}

export const timeAxis = (label, domain) => ({
  label,
  domain,
  ticks: (count) => timeTicks(domain, count),
});

function sharedLength(one, other) {
  let length = 0;
  while (length < one.length && one[length] === other[length]) length++;
  return length;
}

export const cut = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** Texts of at most `most` characters, each keeping the part that tells it from the others. */
export function distinctlyShort(texts, most) {
  const short = texts.map((text, index) => {
    const shared = Math.max(0, ...texts.toSpliced(index, 1).map((t) => sharedLength(text, t)));
    if (text.length <= most || shared < most - 4) return cut(text, most);
    const head = Math.floor(most / 3);
    const room = most - head - 1;
    const word = text.lastIndexOf(" ", shared) + 1;
    const from = Math.min(Math.max(word, shared - Math.floor(room / 2)), text.length - room);
    return `${text.slice(0, head)}…${cut(text.slice(from), room)}`;
  });
  const isUnique = (text) => short.indexOf(text) === short.lastIndexOf(text);
  return short.map((text, index) => (isUnique(text) ? text : `${text} ${index + 1}`));
}
