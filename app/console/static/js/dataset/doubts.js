// Choosing how a fit reads the columns of text that could be numbers or dates.

import { field, select } from "../ui/fields.js";

const AS_MISSING = {
  number: "Numbers, with other values as missing",
  datetime: "Dates, with other values as missing",
};

/** A column in `doubt` has to be settled. Any other is a category until the user says otherwise. */
export function doubtPicker(columns, given) {
  const open = columns.filter(({ can_be }) => can_be in AS_MISSING);
  const lists = open.map(({ name, can_be, doubt }) => {
    const other = [can_be, AS_MISSING[can_be]];
    const options = doubt
      ? [["", "Choose"], other, ["category", "Categories"]]
      : [["", "Categories"], other];
    return select(options, options.find(([type]) => type === given.read_as?.[name])?.[0] ?? "");
  });
  const chosen = () => open.map(({ name }, index) => [name, lists[index].value]);
  return {
    fields: open.map(({ name, doubt }, index) =>
      field(`Read “${name}” as`, lists[index], doubt?.detail),
    ),
    read: () => Object.fromEntries(chosen().filter(([, type]) => type)),
  };
}
