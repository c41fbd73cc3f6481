// From values to pixels, and round values for an axis.

/** A linear map from `domain` to `range`. */
export function linear([low, high], [start, end]) {
  return (value) => start + ((value - low) / (high - low)) * (end - start);
}

export function evenly([low, high], size) {
  return Array.from({ length: size }, (_, index) => low + ((high - low) * index) / (size - 1));
}

export const clamp = (value, [low, high]) => Math.min(high, Math.max(low, value));
export const extent = (values) => [Math.min(...values), Math.max(...values)];

/** The range with a margin, and with some width even if it had none. */
export function padded([low, high], share = 0.05) {
  const margin = (high - low) * share || (high > low ? 0 : Math.abs(low) * 0.1 || 1);
  return [low - margin, high + margin];
}

/** About `count` multiples of 1, 2 or 5 times a power of ten. */
export function ticks([low, high], count) {
  const rough = (high - low) / Math.max(1, count);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * 1.4 >= rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

/** An axis that holds `needed` and moves as little as it can, so that the curve is what moves. */
export function steady(previous, needed, leastShare = 0.3) {
  if (!previous) return needed;
  const both = extent([...previous, ...needed]);
  return needed[1] - needed[0] >= leastShare * (both[1] - both[0]) ? both : needed;
}

/** The index of the value that is closest to `wanted`. */
export function nearest(values, wanted) {
  const distances = values.map((value) => Math.abs(value - wanted));
  return distances.indexOf(Math.min(...distances));
}
