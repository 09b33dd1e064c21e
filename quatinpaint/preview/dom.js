// Small helpers for the page's elements.
export const $ = id => document.getElementById(id);
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// Builds a list anew only when its keys change, so that a click on it is not lost to the blur before it.
export function list(parent, keys, build) {
  const all = JSON.stringify(keys);
  if (parent.dataset.keys !== all) parent.replaceChildren(...keys.map(build));
  parent.dataset.keys = all;
  return [...parent.children];
}

// A field that is being typed in keeps its text.
export function fill(input, value) {
  if (input.type === "checkbox") input.checked = Boolean(value);
  else if (input !== document.activeElement || input.type !== "text") input.value = value ?? "";
}

// Follows the pointer from a press until its release.
export function drag(start, move, end = () => {}) {
  const stop = new AbortController();
  addEventListener("pointermove", move, stop);
  addEventListener("pointerup", event => { stop.abort(); end(event); }, stop);
  addEventListener("pointercancel", () => stop.abort(), stop);
  addEventListener("dragstart", event => event.preventDefault(), stop);  // Selected text would be dragged instead.
}
