// Numbers, sizes and times as people read them.

const LOCALE = "en-US";
const magnitude = (value) => Math.floor(Math.log10(Math.abs(value)));
const signed = (text) => text.replaceAll("-", "−");

/** A number with enough digits to tell apart values that lie `spread` apart. */
export function number(value, spread = value, { keepsZeros = false } = {}) {
  if (value == null || !Number.isFinite(value)) return "–";
  if (value === 0) return "0";
  const last = magnitude(spread || value) - 2;
  const digits = Math.max(1, Math.min(15, magnitude(value) - last + 1));
  if (Math.abs(value) < 10 ** last / 2) return "0";
  if (Math.abs(value) < 1e-4 || (Math.abs(value) >= 1e12 && digits < 8)) {
    return signed(Number(value.toPrecision(digits)).toExponential());
  }
  const maximumFractionDigits = Math.min(20, Math.max(0, -last));
  const minimumFractionDigits = keepsZeros && !Number.isInteger(value) ? maximumFractionDigits : 0;
  return signed(value.toLocaleString(LOCALE, { minimumFractionDigits, maximumFractionDigits }));
}

export function percent(share) {
  const maximumFractionDigits = share < 0.1 || (share > 0.99 && share < 1) ? 1 : 0;
  return share.toLocaleString(LOCALE, { style: "percent", maximumFractionDigits });
}

/** A predicted probability. Only what is certain is shown as 0% or 100%. */
export function chance(share) {
  if (share > 0 && share < 0.001) return "under 0.1%";
  return share < 1 && share > 0.999 ? "over 99.9%" : percent(share);
}

/** A probability that was asked for, which is never rounded to 100%. */
export const levelName = (level) => `${Number((100 * level).toPrecision(12))}%`;

/** `value` without the digits that are noise in a range of this width. */
export function rounded(value, width) {
  if (!width || value === Number(value.toPrecision(7))) return value;
  return Number(value.toFixed(Math.min(100, Math.max(0, 3 - magnitude(width)))));
}

export const count = (n) => n.toLocaleString(LOCALE);
export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const listed = (names) => new Intl.ListFormat(LOCALE).format(names);

/** Orders texts with their numbers by value: "shop 2" before "shop 10". */
export const naturalOrder = new Intl.Collator(undefined, { numeric: true }).compare;

export function bytes(size) {
  const power = Math.min(3, Math.floor(magnitude(size || 1) / 3));
  return `${number(size / 1000 ** power)} ${["B", "kB", "MB", "GB"][power]}`;
}

export function duration(seconds) {
  if (seconds < 60) return `${Math.max(0, seconds).toFixed(seconds < 10 ? 1 : 0)} s`;
  return `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;
}

export function ago(time) {
  const minutes = (Date.now() - Date.parse(time)) / 60_000;
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${Math.floor(minutes)} min ago`;
  if (minutes < 24 * 60) return `${Math.floor(minutes / 60)} h ago`;
  return new Date(time).toLocaleDateString(LOCALE, { dateStyle: "medium" });
}

export const isoTime = (seconds) => `${new Date(seconds * 1000).toISOString().slice(0, 19)}Z`;

/** A value of a table's cell or a row's feature. */
export function cell(value, type) {
  if (value == null) return "missing";
  if (type === "datetime") return value.replace("T", " ").replace(/( 00:00:00|:00)?Z?$/, "");
  const isFraction = typeof value === "number" && !Number.isInteger(value);
  return String(isFraction ? Number(value.toPrecision(Math.abs(value) < 1e6 ? 8 : 15)) : value);
}

/** A group's key, whose type the answer does not give. */
export const keyText = (key) => cell(key, /^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(key) && "datetime");

/** The shortest reference that always means this model. */
export const modelName = (model) => (model.name ? `${model.name}@${model.version}` : model.id);
export const datasetName = (dataset) => dataset.name || dataset.id;
export const jobName = (job) => job.name ?? `Unnamed ${job.kind}`;
