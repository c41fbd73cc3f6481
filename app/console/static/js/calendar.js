// The rhythm of a column of times, which are seconds since 1970 in UTC.

export const HOUR = 3600;
export const DAY = 24 * HOUR;
export const WEEK = 7 * DAY;
export const MONTH = 30.44 * DAY;

export const seconds = (text) => Date.parse(text) / 1000;
const dateOf = (time) => new Date(time * 1000);
const weekday = (time) => dateOf(time).getUTCDay();
const year = (time) => dateOf(time).getUTCFullYear();
// Months since January 2000, which `Date.UTC(2000, months)` turns back into a date.
const monthsTo = (time) => 12 * (year(time) - 2000) + dateOf(time).getUTCMonth();
const isMonthEnd = (time) => dateOf(time + DAY).getUTCDate() === 1;
const timeOfDay = (time) => time - Math.floor(time / DAY) * DAY;

export const startOfWeek = (time) => time - timeOfDay(time) - ((weekday(time) + 6) % 7) * DAY;
export const startOfMonth = (time) => Date.UTC(2000, monthsTo(time), 1) / 1000;

/** Times as the clocks of a `zone` show them. Plain dates are the same everywhere. */
export function onTheClock(times, zone) {
  if (!zone || times.every((time) => timeOfDay(time) === 0)) return times;
  // Sweden writes its times as ISO 8601 does.
  const options = { timeZone: zone, dateStyle: "short", timeStyle: "medium" };
  const { format } = new Intl.DateTimeFormat("sv-SE", options);
  return times.map((time) => seconds(`${format(dateOf(time)).replace(" ", "T")}Z`));
}

// A cadence has the name of its `unit`, that unit's rough `length`, and `shift(time, nSteps)`.

function monthly(times, months) {
  const keepsToEnds = times.every(isMonthEnd);
  function shift(time, steps) {
    const month = monthsTo(time) + steps * months;
    const lastDay = new Date(Date.UTC(2000, month + 1, 0)).getUTCDate();
    const day = keepsToEnds ? lastDay : Math.min(lastDay, dateOf(time).getUTCDate());
    return Date.UTC(2000, month, day) / 1000 + timeOfDay(time);
  }
  const unit = { 1: "month", 3: "quarter", 12: "year" }[months] ?? "step";
  return { unit, length: months * MONTH, shift };
}

export function fixedCadence(length) {
  const unit = { 60: "minute", [HOUR]: "hour", [DAY]: "day", [WEEK]: "week" }[length] ?? "step";
  return { unit, length, shift: (time, steps) => time + steps * length };
}

/** Steps of a `gap`, but for those of the week or the day on which none of the `times` falls. */
function openSteps(times, gap) {
  const span = times.at(-1) - times[0];
  const period = span > (gap < DAY ? 2 : 4) * WEEK ? WEEK : span > 3 * DAY ? DAY : 0;
  if (!period || gap >= period || DAY % gap) return null;
  const slot = (time) => Math.floor((time - Math.floor(time / period) * period) / gap);
  const open = new Set(times.map(slot));
  function shift(time, steps) {
    for (let left = Math.abs(steps); left > 0; left -= open.has(slot(time))) {
      time += Math.sign(steps) * gap;
    }
    return time;
  }
  const unit = gap === DAY ? "working day" : `open ${fixedCadence(gap).unit}`;
  return open.size < period / gap ? { unit, length: gap, shift } : null;
}

/** The usual step between some times, or null if there are not two. */
export function cadenceOf(times) {
  const sorted = [...new Set(times)].sort((a, b) => a - b);
  const gaps = sorted.slice(1).map((time, index) => time - sorted[index]);
  if (!gaps.length) return null;
  const gap = gaps.sort((a, b) => a - b)[Math.floor((gaps.length - 1) / 2)];
  const months = Math.round(gap / MONTH);
  const keepsToWeeks = gaps.every((each) => each % WEEK === 0);
  if (months > 0 && Math.abs(gap - months * MONTH) < 3 * DAY && !keepsToWeeks) {
    return monthly(sorted, months);
  }
  return openSteps(sorted, gap) ?? fixedCadence(gap);
}

/** A guess from a few times that lie far apart, for when the rows cannot be read. */
export function guessCadence(times) {
  if (new Set(times.map(timeOfDay)).size > 1) return fixedCadence(HOUR);
  const isMonthly = times.every(isMonthEnd) || times.every((time) => isMonthEnd(time - DAY));
  return isMonthly ? monthly(times, 1) : fixedCadence(DAY);
}

// Parts of the calendar that a column may restate. A number may be the part plus an offset: one of
// the usual `offsets` if the part comes round again, and any if it only counts up. It must then
// take `leastValues`, since over a few days a weekday's number counts up too.
const PARTS = [
  { part: weekday }, // Weeks start on different days, so no offset is usual.
  { part: (time) => dateOf(time).getUTCMonth(), offsets: [0, 1] },
  { part: (time) => dateOf(time).getUTCHours(), offsets: [0, 1] },
  { part: (time) => dateOf(time).getUTCDate(), offsets: [0] },
  { part: year, leastValues: 2 },
  { part: (time) => Math.floor((time - Date.UTC(year(time)) / 1000) / DAY), offsets: [0, 1] },
  { part: (time) => Math.floor(time / DAY), leastValues: 8 },
  { part: monthsTo, leastValues: 3 },
];
// With fewer rows for each value of a part, a column could match it by chance.
const LEAST_REPEATS = 4;

/** If `values` only restate the calendar, as a weekday's name does, their value at any time. */
export function calendarRule(times, values) {
  const nValues = new Set(values).size;
  if (nValues < 2 || values.length < 2 * LEAST_REPEATS) return null;
  for (const { part, offsets = [], leastValues = Infinity } of PARTS) {
    const keys = times.map(part);
    const offset = values[0] - keys[0];
    const isPlausible = offsets.includes(offset) || nValues >= leastValues;
    if (isPlausible && values.every((value, index) => value === keys[index] + offset)) {
      return (time) => part(time) + offset;
    }
    // A price that changed on the first of a month is no calendar: a part must come round again.
    const nRuns = keys.filter((key, index) => key !== keys[index - 1]).length;
    const table = new Map(keys.map((key, index) => [key, values[index]]));
    const repeats = nRuns >= 1.5 * table.size && keys.length >= LEAST_REPEATS * table.size;
    if (repeats && values.every((value, index) => value === table.get(keys[index]))) {
      return (time) => table.get(part(time)) ?? null;
    }
  }
  return null;
}
