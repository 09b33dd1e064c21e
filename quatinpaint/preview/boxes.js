// Boxes on the picture, each kept as the text of its option.
import { $, clamp, drag, fill, list, make } from "./dom.js";
import { change, facts, height, known, shotAt, state, width } from "./state.js";

const BOXES = { crop: "Crop", protect: "Protect", overlay: "Logo", region: "Fill" };
const CORNERS = { nw: [1, 1], ne: [0, 1], sw: [1, 0], se: [0, 0] };  // whether each is at the left, and at the top
const textsOf = kind => kind !== "crop" ? state.options[kind] : /\d/.test(state.options.crop) ? [state.options.crop] : [];
const numbersOf = text => text.split("@")[0].split(",").map(Number);

export function setBox(kind, at, text) {
  change(() => {
    // Marking alone would turn the search for dirt off, which the page shows as on.
    if (kind !== "crop" && (state.options.detect ?? known.job?.whole.detect) !== "none") state.options.detect ??= "auto";
    if (kind !== "crop") state.options[kind].splice(at, 1, ...(text ? [text] : []));
    else text ? (state.options.crop = text) : delete state.options.crop;
  });
}

export function place(element, [x, y, w, h]) {
  Object.assign(element.style, { left: `${100 * x / width}%`, top: `${100 * y / height}%`, width: `${100 * w / width}%`, height: `${100 * h / height}%` });
  return element;
}

export function inside([x, y, w, h]) {
  [w, h] = [clamp(Math.round(w), 1, width), clamp(Math.round(h), 1, height)];
  return [clamp(Math.round(x), 0, width - w), clamp(Math.round(y), 0, height - h), w, h];
}

// In the input's pixels, which move with the stabiliser. The crop is made after that.
export function pointOf(event, kind = "crop") {
  const { left, top, width: across, height: down } = $("stage").getBoundingClientRect();
  const move = new DOMMatrix(kind === "crop" ? undefined : known.move).inverse();
  const { x, y } = move.transformPoint({ x: (event.clientX - left) * width / across, y: (event.clientY - top) * height / down });
  return [clamp(x, 0, width), clamp(y, 0, height)];
}

const keep = (kind, at, box) => setBox(kind, at, textsOf(kind)[at].replace(/^[^@]*/, inside(box).join()));

function onPicture([kind, at]) {
  const element = make("div", { className: `box ${kind}`, id: `box-${kind}-${at}`, tabIndex: 0 }, make("span", { textContent: BOXES[kind] }),
    ...Object.keys(CORNERS).map(corner => make("i", { className: corner })));
  element.title = "Drag it, or a corner. W, A, S and D move it, and with Shift resize it. Delete removes it.";
  element.onpointerdown = start => {
    const box = numbersOf(textsOf(kind)[at]), corner = CORNERS[start.target.className];
    const moved = event => {
      const by = pointOf(event, kind).map((to, n) => to - pointOf(start, kind)[n]);
      return inside(box.map((value, n) => value + by[n % 2] * (!corner ? n < 2 : n < 2 ? corner[n] : 1 - 2 * corner[n - 2])));
    };
    start.stopPropagation();
    drag(start, event => place(element, moved(event)), event => moved(event).join() === box.join() || keep(kind, at, moved(event)));
  };
  element.onkeydown = event => {
    const step = { a: [-1, 0], d: [1, 0], w: [0, -1], s: [0, 1] }[event.key.toLowerCase()];
    if (step) keep(kind, at, numbersOf(textsOf(kind)[at]).map((value, n) => (n > 1) === event.shiftKey ? value + 2 * step[n % 2] : value));
    else if (["Delete", "Backspace"].includes(event.key)) setBox(kind, at, null), $("view").focus();
  };
  return element;
}

function inList([kind, at]) {
  const field = make("input", { type: "text", ariaLabel: `${BOXES[kind]}: left, top, width, height @ first : last frame` });
  field.title = field.ariaLabel;
  field.onchange = () => setBox(kind, at, field.value.replaceAll(" ", ""));
  const toShot = async ({ target }) => {
    target.textContent = "Waiting";
    const [first, stop] = await shotAt(state.frame);
    target.textContent = "Shot";
    if (textsOf(kind)[at]) setBox(kind, at, `${textsOf(kind)[at].split("@")[0]}@${first}:${stop - 1}`);
  };
  return make("div", { className: `row ${kind}` }, make("span", { textContent: BOXES[kind] }), field,
    ...(kind === "crop" ? [] : [make("button", { textContent: "Shot", title: "Only in this shot", onclick: toShot })]),
    make("button", { textContent: "\u00d7", ariaLabel: "Delete this box", onclick: () => setBox(kind, at, null) }));
}

export function showBoxes() {
  const all = Object.keys(BOXES).flatMap(kind => textsOf(kind).map((_, at) => [kind, at])), now = facts.first + state.frame;
  const [crops, others] = [true, false].map(isCrop => all.filter(([kind]) => (kind === "crop") === isCrop));
  const drawn = [...list($("frame-box"), crops, onPicture), ...list($("boxes"), others, onPicture)];
  list($("list"), all, inList).forEach((row, n) => {
    const text = textsOf(all[n][0])[all[n][1]], [first, last] = (text.split("@")[1] ?? ":").split(":");
    fill(row.querySelector("input"), text);
    place(drawn[n], numbersOf(text)).hidden = numbersOf(text).length !== 4 || now < (first || 0) || now > (last || Infinity);
  });
  $("stage").classList.toggle("drawing", Boolean(known.pen));
  for (const button of $("pens").children) button.ariaPressed = button.dataset.pen === known.pen;
}

export function addBox(box) {
  const kind = known.pen, at = kind === "crop" ? 0 : state.options[kind].length;
  known.pen = null;
  setBox(kind, at, inside(box).join());
  $(`box-${kind}-${at}`).focus();
}

export function drawBox(start) {
  const kind = known.pen, from = pointOf(start, kind), sketch = make("div", { className: `box ${kind}` });
  const box = event => [...pointOf(event, kind).map((to, n) => Math.min(to, from[n])), ...pointOf(event, kind).map((to, n) => Math.abs(to - from[n]))];
  $(kind === "crop" ? "stage" : "moving").append(sketch);
  drag(start, event => place(sketch, box(event)), event => {
    sketch.remove();
    if (Math.min(...box(event).slice(2)) >= 2) addBox(box(event));
  });
}
