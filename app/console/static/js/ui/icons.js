// Line icons on a grid of 24.

import { svg } from "../dom.js";

const RING = "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18z";
const PATHS = {
  close: "M6 6l12 12M18 6L6 18",
  copy: "M9 9h11v11H9zM15 5V4H4v11h1",
  curve: "M2 19c4 0 3-14 7-14s2 11 5 11c2 0 1-5 4-5s1 8 4 8",
  download: "M12 4v11M7 11l5 5l5-5M5 20h14",
  error: `${RING}M12 8v5M12 16v.1`,
  info: `${RING}M12 11v5M12 8v.1`,
  job: `${RING}M12 7v5l3 2`,
  key: "M8 12a4 4 0 1 0 0 8a4 4 0 0 0 0-8zM11 13l9-9M16 8l3 3",
  link: "M9 15l6-6M11 6l1-1a4.9 4.9 0 0 1 7 7l-1 1M13 18l-1 1a4.9 4.9 0 0 1-7-7l1-1",
  pin: "M8 4h8M9 4v6l-3 5h12l-3-5V4M12 15v6",
  plus: "M12 5v14M5 12h14",
  table: "M4 5h16v14H4zM4 10h16M10 5v14",
  tag: "M4 4h8l8 8l-8 8l-8-8zM8.5 8.5v.1",
  theme: "M20 14a8.2 8.2 0 1 1-10-10a7 7 0 0 0 10 10z",
  trash: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13",
  upload: "M12 16V5M7 9l5-5l5 5M5 20h14",
  warning: "M12 4l9.5 16h-19zM12 10v4M12 17v.1",
};

export function icon(name) {
  const attributes = { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" };
  return svg("svg", attributes, svg("path", { d: PATHS[name] }));
}
