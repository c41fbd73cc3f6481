// Shows the page that the address names: #/section/id?query.

import { loadPermissions } from "./access.js";
import { fill } from "./dom.js";
import { failure, loading } from "./ui/feedback.js";

let sections;
let shown; // The address of the page on screen.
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

// `hashchange` comes some time after the address changes, and the old page runs on until then.
const isLeaving = () => location.hash !== shown;

export function go(address) {
  if (!isLeaving()) location.hash = `/${address}`;
}

/** Change the address of the page on screen without redrawing it. */
export function rewrite(address) {
  if (isLeaving()) return;
  history.replaceState(null, "", `#/${address}`);
  shown = location.hash;
}

/** Put another page in this one's place in the history. */
export function forward(address) {
  if (!isLeaving()) location.replace(`#/${address}`);
}

/** What `work` gives, or an AbortError if the page is gone by then. The work itself goes on. */
export async function unlessLeft(work) {
  const { signal } = visit;
  const result = await work;
  signal.throwIfAborted();
  return result;
}

/** Draw the current page afresh. Whatever the last one was doing is aborted. */
export async function refresh() {
  visit.abort();
  shown = location.hash;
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

async function open(signal) {
  const [, name, id, query] = location.hash.match(/^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/);
  const section = name || "models";
  for (const link of document.querySelectorAll(".topbar nav a")) {
    link.ariaCurrent = link.hash === `#/${section}` ? "page" : null;
  }
  const page = sections.get(section)?.[id ? 1 : 0];
  if (!page) throw Object.assign(new Error("No page has this address."), { status: 404 });
  await loadPermissions(signal);
  return page({ id: decodeURIComponent(id), query: new URLSearchParams(query), signal });
}
