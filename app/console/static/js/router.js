// Shows the page that the address names: #/section/id?query.

import { fill } from "./dom.js";
import { failure, loading } from "./ui/feedback.js";

let sections;
let visit = new AbortController();

/** `pages` maps a section to its list page and its item page. A page gives a title and a node. */
export function startRouter(pages) {
  sections = pages;
  addEventListener("hashchange", async () => {
    await refresh();
    scrollTo(0, 0);
    document.querySelector("main").focus({ preventScroll: true });
  });
  refresh();
}

export function go(address) {
  location.hash = `/${address}`;
}

/** Draw the current page afresh. Whatever the last one was doing is aborted. */
export async function refresh() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const main = document.querySelector("main");
  fill(main, loading());
  try {
    const { title, node } = await open(signal);
    signal.throwIfAborted();
    document.title = `${title} · LinCDE`;
    fill(main, node);
  } catch (error) {
    if (signal.aborted) return;
    document.title = "LinCDE";
    fill(main, failure(error, refresh));
  }
}

function open(signal) {
  const [, name, id, query] = location.hash.match(/^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/);
  const section = name || "models";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${section}` ? "page" : null;
  }
  const page = sections.get(section)?.[id ? 1 : 0];
  if (!page) throw Object.assign(new Error("No page has this address."), { status: 404 });
  return page({ id: decodeURIComponent(id), query: new URLSearchParams(query), signal });
}
