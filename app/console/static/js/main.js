// Starts the console.

import { fill } from "./dom.js";
import { forgetKey, storedKey } from "./key.js";
import { datasetPage } from "./pages/dataset.js";
import { datasetsPage } from "./pages/datasets.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { keysPage } from "./pages/keys.js";
import { modelPage } from "./pages/model.js";
import { modelsPage } from "./pages/models.js";
import { refresh, startRouter } from "./router.js";
import { iconButton } from "./ui/buttons.js";
import { themeButton } from "./ui/theme.js";

const signOut = iconButton("key", "Forget the key", () => {
  forgetKey();
  refresh();
});
const showSignOut = () => (signOut.hidden = !storedKey());
addEventListener("keychange", showSignOut);
showSignOut();
fill(document.getElementById("tools"), signOut, themeButton());

// A file dropped beside the drop zone would otherwise replace the page.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}

// A browser cannot point at an invalid field that is folded away, and would say nothing.
addEventListener(
  "invalid",
  ({ target }) => target.closest("details")?.setAttribute("open", ""),
  true,
);

startRouter(
  new Map([
    ["models", [modelsPage, modelPage]],
    ["datasets", [datasetsPage, datasetPage]],
    ["jobs", [jobsPage, jobPage]],
    ["keys", [keysPage]],
  ]),
);
