// What the caller's key may do. The service enforces it; the console only hides the rest.

import { get } from "./api.js";

let permissions = [];

/** Asks anew, since the key may have changed. The style sheet hides what `needs` more. */
export async function loadPermissions(signal) {
  ({ can: permissions } = await get("keys/self", { signal }));
  document.documentElement.dataset.can = permissions.join(" ");
}

export const may = (permission) => permissions.includes(permission);

/** `node`, shown only to a key with this permission. */
export function needs(permission, node) {
  node.dataset.needs = permission;
  return node;
}
