// What the caller's key may do. The service enforces it; the console only hides the rest.

import { get } from "./api.js";

let permissions;

/** Asks anew, since the key may have changed. The style sheet hides what `needs` more. */
export function loadPermissions(signal) {
  permissions = get("keys/self", { signal }).then(({ can }) => {
    document.documentElement.dataset.can = can.join(" ");
    return can;
  });
  return permissions;
}

export const may = async (permission) => (await permissions).includes(permission);

/** `node`, shown only to a key with this permission. */
export function needs(permission, node) {
  node.dataset.needs = permission;
  return node;
}
