// The drop zone. A file that is refused stays at hand, to be sent again with an option.

import { inConsoleWords } from "../advice.js";
import { path, request } from "../api.js";
import { fill, h } from "../dom.js";
import { bytes } from "../format.js";
import { go } from "../router.js";
import { button, toast } from "../ui/buttons.js";
import { notice } from "../ui/feedback.js";
import { icon } from "../ui/icons.js";
import { optionsForm, proposals } from "./options.js";

const FORMATS = "CSV, Excel, OpenDocument, Parquet, Arrow, JSON or ARFF, compressed or not";

function dropZone(onFile) {
  const input = h("input.unseen", { type: "file" });
  input.onchange = () => {
    const [file] = input.files;
    input.value = "";
    if (file) onFile(file);
  };
  const text = [h("strong", {}, "Drop a table here, or choose a file"), h("span", {}, FORMATS)];
  const zone = h("label.drop", {}, input, icon("upload"), text);
  zone.ondragover = () => zone.classList.add("over");
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = ({ dataTransfer: { files } }) => {
    zone.classList.remove("over");
    if (files.length) onFile(files[0]);
  };
  return zone;
}

function progressView(file, cancel) {
  const bar = h("progress", { value: 0, "aria-label": "Upload" });
  const text = h("strong", {}, `Uploading ${file.name} (${bytes(file.size)})`);
  function onProgress(share) {
    if (share < 1) return void (bar.value = share);
    bar.removeAttribute("value");
    fill(text, `Reading ${file.name}`);
  }
  return { onProgress, node: h("div.drop", {}, text, bar, button("Cancel", cancel)) };
}

export function uploader(pageSignal) {
  const options = optionsForm();
  const outcome = h("div");
  let last = null; // The file that was sent last, and the options that went with it.
  // What was typed since then is for the new file. A mended file keeps all but its lines.
  const zone = dropZone((file) => {
    const has = (key) => last.file[key] === file[key];
    if (last && !["name", "size", "lastModified"].every(has)) {
      const nBefore = options.pairs().length;
      options.forget(has("name") ? [] : last.pairs);
      if (options.pairs().length < nBefore) toast("The last file's reading options were cleared.");
    }
    send(file);
  });
  const slot = h("div", {}, zone);

  async function send(file) {
    const upload = new AbortController();
    const { node, onProgress } = progressView(file, () => upload.abort());
    const signal = AbortSignal.any([upload.signal, pageSignal]);
    const name = file.name.replace(/(\.\w{1,7})?(\.(gz|bz2|xz|zip))?$/i, "").slice(0, 200);
    fill(slot, node);
    fill(outcome);
    last = { file, pairs: options.pairs() };
    try {
      const query = [["name", name], ...last.pairs];
      const dataset = await request("POST", "datasets", { file, query, signal, onProgress });
      go(path`datasets/${dataset.id}`);
    } catch (error) {
      fill(slot, zone);
      if (!signal.aborted) offerOptions(file, error);
    }
  }

  function offerOptions(file, error) {
    const offers = proposals(error.message).map(({ name, values, label }) =>
      button(label, () => {
        values.forEach((value) => options.set(name, value));
        return send(file);
      }),
    );
    const again = button("Try again", () => send(file), { kind: offers.length ? "quiet" : "" });
    const title = h("strong", {}, `${file.name} was not stored`);
    const actions = h("div.actions", {}, offers, again);
    fill(outcome, notice("error", title, h("p", {}, inConsoleWords(error.message)), actions));
    options.node.open ||= !offers.length && error.message.includes("=");
    outcome.querySelector("button").focus();
  }

  return h("section.stack", { "aria-label": "Upload a table" }, slot, outcome, options.node);
}
