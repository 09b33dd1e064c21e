// Boxes on the picture. Each is kept as the text of its option: X,Y,W,H, then perhaps @FIRST:LAST or @FRAME.
import { $, clamp, drag, fill, list, make } from "./dom.js";
import { surveyedShot } from "./layers.js";
import { change, height, inputFrame, known, state, width } from "./state.js";

const NAMES = { crop: "Crop", protect: "Protect", overlay: "Logo", region: "Fill", track: "Follow" };
const CORNERS = { nw: [0, 0], ne: [1, 0], sw: [0, 1], se: [1, 1] };  // whether each is at the right, and at the bottom
const KEY_STEPS = { a: [-2, 0], d: [2, 0], w: [0, -2], s: [0, 2] };

function textsOf(kind) {
  if (kind !== "crop") return state.options[kind];
  return /\d/.test(state.options.crop) ? [state.options.crop] : [];
}

const placeOf = text => text.split("@")[0];
const numbersOf = text => placeOf(text).split(",").map(Number);
const framesOf = text => (text.split("@")[1] ?? ":").split(":");

// Sets the text of one box, or with null deletes it.
export function setBox(kind, at, text) {
  change(() => {
    if (kind === "crop") {
      if (text) state.options.crop = text;
      else delete state.options.crop;
      return;
    }
    // Marking alone would turn the search for dirt off, which the page shows as on.
    if ((state.options.detect ?? known.job?.whole.detect) !== "none") state.options.detect ??= "auto";
    state.options[kind].splice(at, 1, ...(text ? [text] : []));
  });
}

const moveBox = (kind, at, box) => setBox(kind, at, textsOf(kind)[at].replace(/^[^@]*/, inside(box).join()));

export function place(element, [x, y, across, down]) {
  element.style.left = `${100 * x / width}%`;
  element.style.top = `${100 * y / height}%`;
  element.style.width = `${100 * across / width}%`;
  element.style.height = `${100 * down / height}%`;
  return element;
}

// The nearest box of whole pixels that lies in the frame.
export function inside([x, y, across, down]) {
  across = clamp(Math.round(across), 1, width);
  down = clamp(Math.round(down), 1, height);
  return [clamp(Math.round(x), 0, width - across), clamp(Math.round(y), 0, height - down), across, down];
}

// A pointer's place in the input's pixels, which move with the stabiliser. The crop is made after that.
export function pointOf(event, kind = "crop") {
  const stage = $("stage").getBoundingClientRect();
  const point = { x: (event.clientX - stage.left) * width / stage.width, y: (event.clientY - stage.top) * height / stage.height };
  const { x, y } = new DOMMatrix(kind === "crop" ? undefined : known.move).inverse().transformPoint(point);
  return [clamp(x, 0, width), clamp(y, 0, height)];
}

const between = ([x1, y1], [x2, y2]) => [Math.min(x1, x2), Math.min(y1, y2), Math.abs(x2 - x1), Math.abs(y2 - y1)];

// A box after a drag by so many pixels. A corner may pass its opposite, which stays where it is.
function dragged([x, y, across, down], corner, [right, lower]) {
  if (!corner) return [x + right, y + lower, across, down];
  const held = [clamp(x + corner[0] * across + right, 0, width), clamp(y + corner[1] * down + lower, 0, height)];
  return between(held, [x + (1 - corner[0]) * across, y + (1 - corner[1]) * down]);
}

function onPicture([kind, at]) {
  const corners = Object.keys(CORNERS).map(corner => make("i", { className: corner }));
  const element = make("div", { className: `box ${kind}`, id: `box-${kind}-${at}`, tabIndex: 0 },
    make("span", { textContent: NAMES[kind] }), ...corners);
  element.title = "Drag it, or a corner. W, A, S and D move it, and with Shift resize it. Delete removes it.";
  element.onpointerdown = start => {
    const box = numbersOf(textsOf(kind)[at]), from = pointOf(start, kind);
    const boxAt = event => inside(dragged(box, CORNERS[start.target.className], pointOf(event, kind).map((to, n) => to - from[n])));
    start.stopPropagation();
    drag(start, event => place(element, boxAt(event)), event => moveBox(kind, at, boxAt(event)));
  };
  element.onkeydown = event => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const step = KEY_STEPS[event.key.toLowerCase()];
    if (step) {
      moveBox(kind, at, dragged(numbersOf(textsOf(kind)[at]), event.shiftKey && CORNERS.se, step));
    } else if (["Delete", "Backspace"].includes(event.key)) {
      setBox(kind, at, null);
      $("view").focus();
    }
  };
  return element;
}

// The fields for a box's frames. A thing that is followed has one: the frame in which the box fits it.
function frameFields(kind, at) {
  const labels = kind === "track" ? ["frame"] : ["first", "last"];
  const fields = labels.map(label => make("input", {
    type: "text", className: "frames", inputMode: "numeric", placeholder: label, ariaLabel: `${NAMES[kind]}: ${label} frame`,
  }));
  const setFrames = frames => setBox(kind, at, placeOf(textsOf(kind)[at]) + (frames.some(Boolean) ? `@${frames.join(":")}` : ""));
  for (const field of fields) field.onchange = () => setFrames(fields.map(each => each.value.trim()));
  if (kind === "track") return ["in frame", ...fields];
  const shot = make("button", { textContent: "Shot", title: "Only in this shot" });
  shot.onclick = async () => {
    const [first, stop] = await surveyedShot();
    if (textsOf(kind)[at]) setFrames([`${first}`, `${stop - 1}`]);
  };
  return ["frames", fields[0], "to", fields[1], shot];
}

function inList([kind, at]) {
  const field = make("input", { type: "text", ariaLabel: `${NAMES[kind]}: left, top, width, height` });
  field.title = field.ariaLabel;
  field.onchange = () => {
    const typed = field.value.replaceAll(" ", "");
    setBox(kind, at, typed.includes("@") || !typed ? typed : textsOf(kind)[at].replace(/^[^@]*/, typed));
  };
  const remove = make("button", { textContent: "\u00d7", ariaLabel: "Delete this box", onclick: () => setBox(kind, at, null) });
  const entry = make("div", { className: kind }, make("div", { className: "row" }, make("span", { textContent: NAMES[kind] }), field, remove));
  if (kind !== "crop") entry.append(make("div", { className: "row dim" }, ...frameFields(kind, at)));
  return entry;
}

function isInThisFrame(text) {
  const [first, last = first] = framesOf(text);
  return Number(first) <= inputFrame() && (last === "" || inputFrame() <= Number(last));
}

export function showBoxes() {
  const all = Object.keys(NAMES).flatMap(kind => textsOf(kind).map((_, at) => [kind, at]));
  const drawn = [
    ...list($("frame-box"), all.filter(([kind]) => kind === "crop"), onPicture),
    ...list($("boxes"), all.filter(([kind]) => kind !== "crop"), onPicture),
  ];
  list($("list"), all, inList).forEach((entry, n) => {
    const [kind, at] = all[n], text = textsOf(kind)[at];
    const values = [placeOf(text), ...framesOf(text)];
    entry.querySelectorAll("input").forEach((field, index) => fill(field, values[index]));
    if (!drawn[n].matches(":active")) place(drawn[n], numbersOf(text));  // unless it is being dragged
    drawn[n].hidden = numbersOf(text).length !== 4 || !isInThisFrame(text);
  });
  $("stage").classList.toggle("drawing", Boolean(known.pen));
  for (const button of $("pens").children) button.ariaPressed = button.dataset.pen === known.pen;
}

export function addBox(box) {
  const kind = known.pen, at = kind === "crop" ? 0 : state.options[kind].length;
  known.pen = null;
  setBox(kind, at, inside(box).join() + (kind === "track" ? `@${inputFrame()}` : ""));
  $(`box-${kind}-${at}`).focus();
}

export function drawBox(start) {
  const kind = known.pen, from = pointOf(start, kind);
  const sketch = make("div", { className: `box ${kind}` });
  $(kind === "crop" ? "stage" : "moving").append(sketch);
  drag(start, event => place(sketch, between(from, pointOf(event, kind))), event => {
    sketch.remove();
    const box = between(from, pointOf(event, kind));
    if (Math.min(box[2], box[3]) >= 2) addBox(box);
  });
}
