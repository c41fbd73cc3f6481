// The service's advice names the API's options. Here it is put in the words of the console's forms.

/** The label of each option of an upload that takes one value. */
export const SINGLE_OPTIONS = {
  decimal: "Decimal mark",
  date_order: "Date order",
  separator: "Separator",
  encoding: "Encoding",
  last_year: "Last year of two digits",
  member: "File in an archive",
  sheet: "Sheet",
  header_line: "Header line",
  unnamed: "Column with no name",
};
export const REPEATED_OPTIONS = {
  skip_line: "Lines to skip",
  missing: "Values that mean missing",
  keep: "Values to keep as they are",
  number: "Number columns",
  category: "Category columns",
  boolean: "Boolean columns",
  datetime: "Date columns",
};
/** The label of each field and parameter of a job that has a control. */
export const SETTINGS = {
  exposure: "Exposure",
  event: "Event seen",
  no_event: "Values that mean “not yet”",
  entry: "Entered at",
  target_upper: "Upper end",
  step: "Step between values",
  transform: "Scale",
  monotone: "Monotone effects",
  order_by: "Forecast along",
  group_by: "Series or subject",
  horizon: "Steps ahead",
  holidays: "Holidays",
  time_zone: "Time zone",
  split: "Validation",
  weight: "Row weights",
  categorical: "Treat as categories",
  calibration_fraction: "Hold out for conformal intervals",
  time_limit: "Time limit in seconds",
  base_model: "Start from",
  effort: "Effort",
};

const OPTIONS = { ...SINGLE_OPTIONS, ...REPEATED_OPTIONS };
const UNDER_READ_AS = "under “Read … as”";

function option(_, name, written) {
  const values = new URLSearchParams(`${name}=${written}`).getAll(name).join(", ");
  return `the reading option “${OPTIONS[name]}${values && `: ${values}`}”`;
}

// Whole phrases go first, as they may hold a user's text.
const PHRASES = [
  [/ Give the job "read_as": .*/s, ` Choose above how to read such a column.`],
  [/: with "read_as": \{.*\} such values are missing/s, `, ${UNDER_READ_AS}`],
  [/give a job "read_as": \{.*\}/s, `choose that ${UNDER_READ_AS}`],
  [/^'given_above'/, "“Already lasted”"],
  ["name it in categorical", `tick it under “${SETTINGS.categorical}”`],
  ["The model is stale: its rows end", "The model's rows end"], // It may be the date that is far.
  ["Give it later rows with advance.", "If there are later rows, upload them and press “Advance”."],
  [" Give its first rows to advance.", " Advance the model by its first rows."],
];
const WORDS = [
  [
    new RegExp(String.raw`(?<= )(${Object.keys(OPTIONS).join("|")})=(\S*?)(?=[,;.]?(?: |$))`, "g"),
    option,
  ],
  [/`(\w+)`|\b([a-z]+(?:_[a-z]+)+)\b/g, (all, marked, bare) => labelOf(marked ?? bare) ?? all],
];
const labelOf = (name) => (Object.hasOwn(SETTINGS, name) ? `“${SETTINGS[name]}”` : null);
const replaced = (text, rules) => rules.reduce((now, [old, put]) => now.replace(old, put), text);
// The service quotes a user's names and values, and those stay as they are.
const QUOTED = /((?<!\w)'[^']*'|"[^"]*")/;

export const inConsoleWords = (detail) =>
  replaced(detail, PHRASES)
    .split(QUOTED)
    .map((part, index) => (index % 2 ? part : replaced(part, WORDS)))
    .join("");
