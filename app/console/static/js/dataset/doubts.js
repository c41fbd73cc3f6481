// Choosing how a fit reads the columns that have stray values.

import { field, select } from "../ui/fields.js";

const AS_MISSING = {
  number: "Numbers, with other values as missing",
  datetime: "Dates, with other values as missing",
};

export function doubtPicker(columns) {
  const doubtful = columns.filter(({ doubt }) => doubt);
  const lists = doubtful.map(({ can_be }) =>
    select(
      [
        ["", "Choose"],
        [can_be, AS_MISSING[can_be]],
        ["category", "Categories"],
      ],
      "",
    ),
  );
  const chosen = () => doubtful.map(({ name }, index) => [name, lists[index].value]);
  return {
    fields: doubtful.map(({ name, doubt }, index) =>
      field(`Read “${name}” as`, lists[index], doubt.detail),
    ),
    read: () => Object.fromEntries(chosen().filter(([, type]) => type)),
    /** The API's advice is about JSON, where this form has a list. */
    explain: (error) =>
      error.code === "doubtful_column"
        ? `${error.message.split(" Give the job ")[0]} Choose above how to read such a column.`
        : error.message,
  };
}
