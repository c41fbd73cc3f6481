// Tables, and lists that page through a resource.

import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { oneAtATime } from "../pacing.js";
import { button } from "./buttons.js";

const PAGE_SIZE = 50;
const MOST_ROWS = 500;

/** The column of each row's buttons. */
export const actionsColumn = (cell) => ({
  title: h("span.unseen", {}, "Actions"),
  kind: "tools",
  cell,
});

/** The `kind` of a column that holds a dataset's values of this type. */
export const kindOf = (type) => ({ number: "number", category: "text" })[type];

export function tableRow(columns, item, kind) {
  const cells = columns.map((column) => h("td", { class: column.kind }, column.cell(item)));
  return h("tr", { class: kind }, cells);
}

/** A column has a `title`, a `cell` function, and perhaps a `kind`: its CSS classes. */
export function table(columns, items) {
  const titles = columns.map(({ title, kind }) => h("th", { scope: "col", class: kind }, title));
  const rows = items.map((item) => tableRow(columns, item));
  const head = h("thead", {}, h("tr", {}, titles));
  return h("div.scroll", {}, h("table", {}, head, h("tbody", {}, rows)));
}

/** A table of as many items as a page can hold, which says if there are more. */
export function firstRows(columns, items) {
  const rest = `The first ${count(MOST_ROWS)} of ${count(items.length)}.`;
  return [
    table(columns, items.slice(0, MOST_ROWS)),
    items.length > MOST_ROWS && h("p.hint", {}, rest),
  ];
}

/**
 * A resource's first page, with a button for the next and a box to `search` it.
 * `shown()` gives the items on screen. `update()` redraws what has changed in them, and tells
 * whether any is no longer listed.
 */
export async function pagedList(route, columns, { signal, query }) {
  const rows = new Map(); // An id's `item`, and its `row` of the table.
  const more = button("Show more", () => add({ cursor }), { kind: "more" });
  const remark = h("p.muted.remark", { role: "status", hidden: true });
  const node = h("div.card.flush", {}, table(columns, []), remark, more);
  const body = node.querySelector("tbody");
  const box = h("input", { type: "search", placeholder: "Search", "aria-label": "Search by name" });
  const say = (text) => (fill(remark, text).hidden = !text);
  let cursor;

  /** Null if the search was changed meanwhile. */
  async function load(paging) {
    const search = box.value.trim();
    const all = { limit: PAGE_SIZE, ...query, ...paging, ...(search && { search }) };
    const page = await get(route, { signal, query: all });
    return search === box.value.trim() ? page : null;
  }

  /** The page after a cursor; with none, the first page in place of all. */
  async function add(paging) {
    const page = await load(paging);
    if (!page) return;
    if (!paging) {
      rows.clear();
      fill(body);
    }
    for (const item of page.items) {
      rows.set(item.id, { item, row: body.appendChild(tableRow(columns, item)) });
    }
    cursor = page.next_cursor;
    more.hidden = !cursor;
    say(!rows.size && "No name holds this text.");
  }

  async function update() {
    const page = await load({ limit: Math.min(1000, rows.size + PAGE_SIZE) });
    if (!page) return false;
    const items = page.items.filter((item) => rows.has(item.id));
    for (const item of items) {
      const { row } = rows.get(item.id);
      rows.set(item.id, { item, row });
      const old = [...row.cells];
      [...tableRow(columns, item).cells].forEach((cell, index) => {
        if (!cell.isEqualNode(old[index])) old[index].replaceWith(cell);
      });
    }
    return items.length < rows.size;
  }

  box.oninput = oneAtATime(() => add().catch((error) => say(error.message)));
  await add();
  box.hidden = !rows.size;
  const shown = () => [...rows.values()].map(({ item }) => item);
  return { node, update, shown, isEmpty: !rows.size, search: box };
}
