// The card of the predictions' sums.

import { onTheClock, seconds, startOfMonth, startOfWeek, WEEK } from "../calendar.js";
import { fill, h } from "../dom.js";
import { count, counted, isoTime, keyText, number } from "../format.js";
import { answerNotices } from "../model/censoring.js";
import { columnField, columnOptions } from "../model/datasets.js";
import { button } from "../ui/buttons.js";
import { loading } from "../ui/feedback.js";
import { card } from "../ui/layout.js";
import { firstRows } from "../ui/tables.js";
import { levelsOf, quantileColumns } from "./results.js";

// A sum takes thousands of draws of each row, so a large one waits to be asked for.
const MOST_ROWS_UNASKED = 5000;
const LEAST_CORRELATION = 0.005; // A smaller one would be shown as 0.
// No column's name starts with a space, so these never clash with one.
const PERIODS = new Map([
  [" week", ["Week", (time) => `Week of ${isoTime(startOfWeek(time)).slice(0, 10)}`]],
  [" month", ["Month", (time) => isoTime(startOfMonth(time)).slice(0, 7)]],
]);

function periodOptions({ date, rows }) {
  if (!date) return [];
  const step = (seconds(rows.at(-1)[date.name]) - seconds(rows[0][date.name])) / rows.length;
  const usable = [...PERIODS].filter(([by]) => step < (by === " week" ? 0.5 : 2) * WEEK);
  return usable.map(([by, [label]]) => [by, label]);
}

function queryOf({ rows, date, dataset, isSifted }, by, zone) {
  if (!PERIODS.has(by))
    return { ...(dataset && !isSifted ? { dataset_id: dataset.id } : { rows }), by: by || null };
  const times = onTheClock(
    rows.map((row) => seconds(row[date.name])),
    zone,
  );
  return { rows: rows.map((row, i) => ({ ...row, [by]: PERIODS.get(by)[1](times[i]) })), by };
}

function totalsTable({ groups, correlation }, by, bands, scope) {
  const columns = [
    {
      title: by.trim() && (PERIODS.get(by)?.[0] ?? by),
      kind: "wraps",
      cell: ({ key }) => (by ? keyText(key) : "All"),
    },
    { title: "Rows", kind: "number minor", cell: ({ n_rows }) => count(n_rows) },
    ...quantileColumns(groups, bands),
  ];
  const errors =
    correlation >= LEAST_CORRELATION
      ? `allow for rows that err together (correlation ${number(correlation, 1)})`
      : "take the rows' errors as independent, and are too narrow if they are not";
  return [firstRows(columns, groups), h("p.hint", {}, `${scope}The intervals ${errors}.`)];
}

/** `show` takes the source whose rows are on screen. */
export function totalsCard(view) {
  const [body, problem] = [h("div.stack", {}, loading()), h("div")];
  const grouping = columnField(view, "by", "Sum by", "All rows");
  let source;
  let allowed; // The large dataset that the user has asked to add up.

  const draw = view.live(problem, [body], async ({ bands }) => {
    if (!source) return;
    const { dataset, isWhole } = source;
    const columns = dataset ? columnOptions(dataset, view.model) : [];
    const by = grouping.offer([...periodOptions(source), ...columns]);
    const query = queryOf(source, by, view.fit.params.time_zone);
    if (query.dataset_id && dataset.n_rows > MOST_ROWS_UNASKED && allowed !== dataset) {
      function allow() {
        allowed = dataset;
        draw();
      }
      return fill(body, h("p", {}, button(`Add up ${counted(dataset.n_rows, "row")}`, allow)));
    }
    fill(body, loading());
    const answer = await view.ask("total", {
      ...query,
      ...source.condition,
      levels: levelsOf(bands),
      ...view.marginal,
    });
    const scope = isWhole ? "" : query.rows ? "Of the rows shown. " : "Of the whole dataset. ";
    // The chart's warnings are of the rows shown, and do not say that a sum is a guess.
    const warnings = answer.warnings.filter(({ code }) => !isWhole || code === "beyond_follow_up");
    fill(body, totalsTable(answer, by, bands, scope), answerNotices(view.model, warnings));
  });
  view.watch(["by"], draw);
  const hint = "The distribution of the sum. Adding up each row's interval would be too wide.";
  return {
    node: card("Totals", { hint, tools: grouping.node }, problem, body),
    show(next) {
      source = next;
      draw();
    },
  };
}
