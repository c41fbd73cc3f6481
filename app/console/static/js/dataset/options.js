// The options of an upload: those that a refusal proposes, and a form for them all.

import { REPEATED_OPTIONS, SINGLE_OPTIONS } from "../advice.js";
import { h } from "../dom.js";
import { field, linesIn, select } from "../ui/fields.js";

const CHOICES = {
  decimal: ["point", "comma"],
  date_order: ["dmy", "mdy", "ymd"],
  separator: ["comma", "semicolon", "tab", "pipe", "space"],
  unnamed: ["first", "last"],
};
// These point at a place in one file, and would drop good rows of another.
const PLACES = ["skip_line", "header_line", "sheet", "member", "unnamed"];
const ORDERS = { dmy: "Day first", mdy: "Month first", ymd: "Year first" };
const PROPOSALS = {
  decimal: (mark) => `Decimal ${mark}`,
  date_order: (order) => ORDERS[order],
  encoding: (name) => `Read as ${name}`,
  member: (name) => `Read “${name}”`,
  header_line: (line) => (line === "0" ? "There is no header" : `Line ${line} is the header`),
  unnamed: (which) => `The ${which} column has no name`,
  skip_line: (line) => `Skip line ${line}`,
  missing: (value) => `Read “${value}” as missing`,
  keep: (value) => `Keep “${value}”`,
};
const PROPOSAL = new RegExp(
  String.raw` (${Object.keys(PROPOSALS).join("|")})=(\S+?)(?: for (\S+?))?(?=[,;.]?(?: |$))`,
  "g",
);

/** The options that an error's detail names, each with its values and a label for its button. */
export function proposals(detail) {
  return [...detail.matchAll(PROPOSAL)].map(([, name, written, reading]) => {
    const values = new URLSearchParams(`${name}=${written}`).getAll(name);
    const label = PROPOSALS[name](values.join(", ")) + (reading ? `: ${reading}` : "");
    return { name, values, label };
  });
}

export function optionsForm() {
  const controls = new Map();
  const fields = Object.entries({ ...SINGLE_OPTIONS, ...REPEATED_OPTIONS }).map(([name, label]) => {
    controls.set(name, control(name));
    return field(label, controls.get(name));
  });
  const summary = h("summary", {}, "Reading options");
  return {
    node: h("details", {}, summary, h("div.field-grid", {}, fields)),
    set(name, value) {
      const input = controls.get(name);
      input.value = name in REPEATED_OPTIONS ? `${input.value}\n${value}`.trim() : value;
    },
    /** Takes out these pairs, and every option that points at a place in a file. */
    forget(pairs) {
      controls.forEach((input, name) => {
        const isKept = (value) => !pairs.some((pair) => pair[0] === name && pair[1] === value);
        input.value = PLACES.includes(name) ? "" : linesIn(input).filter(isKept).join("\n");
      });
    },
    pairs: () => [...controls].flatMap(([name, input]) => linesIn(input).map((v) => [name, v])),
  };
}

function control(name) {
  if (name in CHOICES) return select([["", "From the file"], ...CHOICES[name]], "");
  if (name in REPEATED_OPTIONS) return h("textarea", { rows: 2, placeholder: "One a line" });
  return h("input", { type: "text", placeholder: "From the file" });
}
