// Tables, and lists that page through a resource.

import { get } from "../api.js";
import { h } from "../dom.js";
import { button } from "./buttons.js";

const PAGE_SIZE = 50;

function row(columns, item) {
  const cells = columns.map((column) => h("td", { class: column.kind }, column.cell(item)));
  return h("tr", {}, cells);
}

/** A column has a `title`, a `cell` function, and perhaps a `kind`: its CSS classes. */
export function table(columns, items) {
  const titles = columns.map(({ title, kind }) => h("th", { scope: "col", class: kind }, title));
  const body = h(
    "tbody",
    {},
    items.map((item) => row(columns, item)),
  );
  return h("div.scroll", {}, h("table", {}, h("thead", {}, h("tr", {}, titles)), body));
}

/** A resource's first page, with a button for the next. `update` redraws what has changed. */
export async function pagedList(route, columns, { signal, query }) {
  const load = (more) => get(route, { signal, query: { limit: PAGE_SIZE, ...query, ...more } });
  const rows = new Map();
  const more = button("Show more", async () => add(await load({ cursor })), { kind: "more" });
  const node = h("div.card.flush", {}, table(columns, []), more);
  let cursor;

  function add(page) {
    for (const item of page.items) {
      rows.set(item.id, node.querySelector("tbody").appendChild(row(columns, item)));
    }
    cursor = page.next_cursor;
    more.hidden = !cursor;
    return page.items;
  }

  async function update() {
    const { items } = await load({ limit: Math.min(1000, rows.size + PAGE_SIZE) });
    const shown = items.filter((item) => rows.has(item.id));
    for (const item of shown) {
      const old = [...rows.get(item.id).cells];
      [...row(columns, item).cells].forEach((cell, index) => {
        if (!cell.isEqualNode(old[index])) old[index].replaceWith(cell);
      });
    }
    return shown;
  }

  return { node, update, items: add(await load()) };
}
