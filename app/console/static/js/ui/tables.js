// Tables, and lists that page through a resource.

import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { oneAtATime } from "../pacing.js";
import { button } from "./buttons.js";

const PAGE_SIZE = 50;
const MOST_ROWS = 500;
const LARGEST_PAGE = 1000; // that the API gives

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

/** A table of as many items as a page can hold, which counts the rest. */
export function firstRows(columns, items) {
  const rest = `${count(items.length - MOST_ROWS)} more are not shown, of ${count(items.length)}.`;
  return [
    table(columns, items.slice(0, MOST_ROWS)),
    items.length > MOST_ROWS && h("p.hint", {}, rest),
  ];
}

/**
 * A resource's first page, with a button for the next and a box to `search` it.
 * `none` stands in for an empty list. `update()` redraws what has come, changed or gone.
 */
export async function pagedList(route, columns, { signal, query, none }) {
  let rows = new Map(); // An id's row of the table.
  let cursor;
  const more = button("Show more", () => add({ cursor }), { kind: "more" });
  const remark = h("p.muted.remark", { role: "status", hidden: true });
  const [listing, instead] = [table(columns, []), h("div", {}, none)];
  const node = h("div.card.flush", {}, listing, instead, remark, more);
  const body = node.querySelector("tbody");
  const box = h("input", { type: "search", placeholder: "Search", "aria-label": "Search by name" });
  const say = (text) => (fill(remark, text).hidden = !text);

  /** Null if the search was changed meanwhile. */
  async function load(paging) {
    const search = box.value.trim();
    const all = { limit: PAGE_SIZE, ...query, ...paging, ...(search && { search }) };
    const page = await get(route, { signal, query: all });
    return search === box.value.trim() ? page : null;
  }

  /** An item's row. Cells that have not changed stay, and so keep their focus. */
  function entryOf(item) {
    const [row, fresh] = [rows.get(item.id), tableRow(columns, item)];
    [...fresh.cells].forEach((cell, index) => {
      if (row && !cell.isEqualNode(row.cells[index])) row.cells[index].replaceWith(cell);
    });
    return [item.id, row ?? fresh];
  }

  function show(entries, next) {
    const before = rows;
    [rows, cursor] = [new Map(entries), next];
    before.forEach((row, id) => rows.has(id) || row.remove());
    // Rows that are there stay put, with any that were unfolded under them.
    [...rows.values()].reduceRight(
      (below, row) => (row.parentNode ? row : body.insertBefore(row, below)),
      null,
    );
    const isEmpty = !rows.size && !box.value;
    [listing.hidden, box.hidden, instead.hidden, more.hidden] = [isEmpty, isEmpty, !isEmpty, !next];
    say(!rows.size && !isEmpty && "No name holds this text.");
  }

  /** The page after a cursor; with none, the first page in place of all. */
  async function add(paging) {
    const page = await load(paging);
    if (!page) return;
    if (!paging) {
      rows.clear();
      fill(body);
    }
    show([...rows, ...page.items.map(entryOf)], page.next_cursor);
  }

  async function update() {
    const before = rows;
    const limit = rows.size + PAGE_SIZE;
    const page = await load({ limit: Math.min(limit, LARGEST_PAGE) });
    if (!page || rows !== before) return;
    if (limit > LARGEST_PAGE) return page.items.forEach(entryOf);
    const nShown = cursor ? page.items.findLastIndex(({ id }) => rows.has(id)) + 1 : 0;
    if (nShown) show(page.items.slice(0, nShown).map(entryOf), cursor);
    else show(page.items.map(entryOf), page.next_cursor);
  }

  box.oninput = oneAtATime(() => add().catch((error) => say(error.message)));
  await add();
  return { node, update, isEmpty: !rows.size, search: box };
}
