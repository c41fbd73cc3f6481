// Light or dark: as the system has it, until the user chooses.

import { iconButton } from "./buttons.js";

const ITEM = "lincde.theme";

export function themeButton() {
  const { style } = document.documentElement;
  style.colorScheme = localStorage.getItem(ITEM) ?? "";
  return iconButton("theme", "Switch between light and dark", () => {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    const chosen = (style.colorScheme || system) === "dark" ? "light" : "dark";
    style.colorScheme = chosen === system ? "" : chosen;
    localStorage.setItem(ITEM, style.colorScheme);
  });
}
