// The page holds the choices. The server checks them, and turns them into pictures and a command.

const $ = id => document.getElementById(id);
const ask = async (path, body) => {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  try {
    return await (await fetch(path, options)).json();
  } catch {
    return { error: "The preview has stopped. Start it again in the terminal." };
  }
};
const make = (tag, properties = {}, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const isOn = id => $(id).ariaPressed === "true";

const facts = await ask("facts");
const [width, height] = facts.size;
const BOXES = { protect: "Protect", overlay: "Logo", region: "Fill", crop: "Crop" };
// The everyday repairs: the option, its words, its value when on and when off, and its strength.
const REPAIRS = [
  ["detect", "Dirt and scratches", "auto", "none", ["sensitivity", 0.4, 2.5]],
  ["deflicker", "Flicker", true, false],
  ["denoise", "Grain", "auto", "none", ["denoise_strength", 0, 1]],
  ["stabilize", "Shake", true, false, ["stabilize_strength", 0.2, 4]],
  ["crop", "Crop the border", "auto", "none"],
  ["fix_color", "Faded colour", true, false, ["color_strength", 0, 1]],
  ["deinterlace", "Deinterlace", true, false],
  ["drop_repeats", "Drop repeated frames", true, false],
];
const chosen = Object.fromEntries(
  Object.entries(facts.chosen).filter(([name, value]) => value !== false || REPAIRS.some(([own]) => own === name)));
let state = await ask("state"), frame = 0, zoom = null, pen = null, latest = 0, changes = 0, working = "";

// ---- Choices

function usual(name) {
  const recipe = Object.keys(facts.recipes).find(kind => chosen[kind] && name in facts.recipes[kind]);
  if (recipe) return facts.recipes[recipe][name];
  if (name === "denoise_strength" && chosen.film) return 0.5;
  if (name !== "detect") return undefined;
  return chosen.film || chosen.tape || !(chosen.region.length || chosen.overlay.length) ? "auto" : "none";
}

function isRepaired(name) {
  const value = chosen[name] ?? usual(name);
  return Boolean(value) && value !== "none";
}

function turn(name, wanted) {
  const [, , on, off, strength] = REPAIRS.find(([own]) => own === name);
  delete chosen[name];
  if (isRepaired(name) !== wanted) chosen[name] = wanted ? on : off;
  if (!wanted && strength) delete chosen[strength[0]];
  changed();
}

function set(name, value) {
  if (value === "" || value === false) delete chosen[name];
  else chosen[name] = value;
  changed();
}

async function changed() {
  const own = ++changes;
  showControls();
  showBoxes();
  $("command").classList.add("stale");
  $("copy").disabled = true;
  show(frame);
  const answer = await ask("command", { options: chosen });
  if (own !== changes) return;
  $("message").textContent = answer.error ?? "";
  if (answer.error) return;
  $("command").textContent = answer.command;
  $("command").classList.remove("stale");
  $("copy").disabled = false;
  const [amount, unit] = answer.seconds > 5400 ? [answer.seconds / 3600, "h"] : answer.seconds > 90 ? [answer.seconds / 60, "min"] : [answer.seconds, "s"];
  $("estimate").textContent = `about ${+amount.toPrecision(2)} ${unit}`;
}

function buildControls() {
  for (const [name, words, , , strength] of REPAIRS) {
    const box = make("input", { type: "checkbox", id: `repair-${name}`, onchange: () => turn(name, box.checked) });
    const row = make("div", { className: "row", title: facts.controls[name].help }, make("label", {}, box, " ", words));
    if (strength) {
      const [own, min, max] = strength;
      const slider = make("input", { type: "range", id: `strength-${own}`, min, max, step: 0.1, ariaLabel: `${words}: strength` });
      slider.onchange = () => set(own, slider.value);
      row.append(slider);
    }
    $("switches").append(row);
  }
  for (const [name, { flag, help, hint, isSwitch, choices }] of Object.entries(facts.controls)) {
    if (name in facts.recipes || (isSwitch && REPAIRS.some(([own]) => own === name))) continue;
    const input = choices
      ? make("select", {}, ...["", ...choices].map(value => make("option", { value }, value || "default")))
      : make("input", { type: isSwitch ? "checkbox" : "text", placeholder: hint ?? "" });
    input.id = `option-${name}`;
    input.onchange = () => set(name, isSwitch ? input.checked : input.value.trim());
    $("more").append(make("label", { title: help }, make("span", { textContent: flag.replaceAll("-", " ") }), input));
  }
  $("kinds").onchange = ({ target }) => {
    for (const kind of Object.keys(facts.recipes)) delete chosen[kind];
    for (const [name, , , , strength] of REPAIRS) {
      if (!(name === "crop" && /\d/.test(chosen.crop))) delete chosen[name];
      if (strength) delete chosen[strength[0]];
    }
    if (target.value) chosen[target.value] = true;
    changed();
  };
}

function showControls() {
  for (const radio of $("kinds").querySelectorAll("input"))
    radio.checked = radio.value === (Object.keys(facts.recipes).find(kind => chosen[kind]) ?? "");
  for (const [name, , , , strength] of REPAIRS) {
    $(`repair-${name}`).checked = isRepaired(name);
    if (strength) Object.assign($(`strength-${strength[0]}`), { disabled: !isRepaired(name), value: chosen[strength[0]] ?? usual(strength[0]) ?? 1 });
  }
  for (const [name, { isSwitch }] of Object.entries(facts.controls)) {
    const input = $(`option-${name}`);
    if (input) input[isSwitch ? "checked" : "value"] = chosen[name] ?? "";
  }
  const offers = Object.entries(state.seen ?? {});
  $("found").hidden = !offers.length;
  $("seen").replaceChildren(...offers.map(([name, words]) => make("div", { className: "row" }, `It ${words}.`,
    make("button", { textContent: isRepaired(name) ? "On" : "Repair", disabled: isRepaired(name), onclick: () => turn(name, true) }))));
}

// ---- Boxes, each kept as the text of its option

const textsOf = kind => kind !== "crop" ? chosen[kind] : /\d/.test(chosen.crop) ? [chosen.crop] : [];

function setBox(kind, at, text) {
  if (kind === "crop") text ? (chosen.crop = text) : delete chosen.crop;
  else chosen[kind].splice(at, 1, ...(text ? [text] : []));
  // Marking alone would turn the search for dirt off, which the page shows as on.
  if ($("repair-detect").checked && !isRepaired("detect")) chosen.detect = "auto";
  changed();
}

function place(element, [x, y, w, h]) {
  Object.assign(element.style, { left: `${100 * x / width}%`, top: `${100 * y / height}%`, width: `${100 * w / width}%`, height: `${100 * h / height}%` });
  return element;
}

function inside([x, y, w, h]) {
  [w, h] = [clamp(Math.round(w), 1, width), clamp(Math.round(h), 1, height)];
  return [clamp(Math.round(x), 0, width - w), clamp(Math.round(y), 0, height - h), w, h];
}

function pointOf(event) {
  const { left, top, width: across, height: down } = $("stage").getBoundingClientRect();
  return [clamp((event.clientX - left) * width / across, 0, width), clamp((event.clientY - top) * height / down, 0, height)];
}

function drag(start, move, end = () => {}) {
  start.stopPropagation();
  const stop = new AbortController();
  addEventListener("pointermove", move, stop);
  addEventListener("pointerup", event => { stop.abort(); end(event); }, stop);
}

function boxOnPicture(kind, at, text) {
  const [numbers, frames] = text.split("@"), box = numbers.split(",").map(Number);
  const [first, last] = (frames ?? ":").split(":"), now = facts.first + frame;
  const element = place(make("div", { className: `box ${kind}`, id: `box-${kind}-${at}`, tabIndex: 0, textContent: BOXES[kind] }), box);
  const keep = moved => setBox(kind, at, [inside(moved).join(), ...(frames ? [frames] : [])].join("@"));
  element.hidden = box.length !== 4 || now < (first || 0) || now > (last || Infinity);
  element.title = "Drag or use the arrow keys to move it, with Shift to resize it. Delete removes it.";
  element.onpointerdown = start => {
    const moved = event => box.map((value, n) => (n > 1) === start.shiftKey ? value + pointOf(event)[n % 2] - pointOf(start)[n % 2] : value);
    drag(start, event => place(element, inside(moved(event))), event => inside(moved(event)).join() === numbers || keep(moved(event)));
  };
  element.onkeydown = event => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (step) keep(box.map((value, n) => (n > 1) === event.shiftKey ? value + 2 * step[n % 2] : value));
    else if (["Delete", "Backspace"].includes(event.key)) setBox(kind, at, null);
    else return;
    event.preventDefault();
    event.stopPropagation();
  };
  return element;
}

function boxInList(kind, at, text) {
  const field = make("input", { type: "text", value: text, ariaLabel: `${BOXES[kind]}: left, top, width, height @ first : last frame` });
  field.title = field.ariaLabel;
  field.onchange = () => setBox(kind, at, field.value.replaceAll(" ", ""));
  const row = make("div", { className: `row ${kind}` }, make("span", { textContent: BOXES[kind] }), field);
  const toShot = () => setBox(kind, at, `${text.split("@")[0]}@${shotAt(frame).map(t => facts.first + t).join(":")}`);
  if (kind !== "crop") row.append(make("button", { textContent: "Shot", title: "Only in this shot", onclick: toShot }));
  row.append(make("button", { textContent: "\u00d7", ariaLabel: "Delete this box", onclick: () => setBox(kind, at, null) }));
  return row;
}

function showBoxes(alsoList = true) {
  const all = Object.keys(BOXES).flatMap(kind => textsOf(kind).map((text, at) => [kind, at, text])), focused = document.activeElement.id;
  $("boxes").replaceChildren(...all.map(each => boxOnPicture(...each)));
  if (alsoList) $("list").replaceChildren(...all.map(each => boxInList(...each)));
  if (focused.startsWith("box-")) ($(focused) ?? $("view")).focus();
}

function pick(kind) {
  pen = kind;
  $("stage").classList.toggle("drawing", Boolean(pen));
  for (const button of $("pens").children) button.ariaPressed = button.dataset.pen === pen;
}

function addBox(box) {
  const kind = pen, at = kind === "crop" ? 0 : chosen[kind].length;
  pick(null);
  setBox(kind, at, inside(box).join());
  $(`box-${kind}-${at}`).focus();
}

// ---- The picture

function shotAt(t) {
  const starts = state.shots ?? [0];
  return [starts.findLast(start => start <= t), (starts.find(start => start > t) ?? state.frames) - 1];
}

function showStatus() {
  const text = state.surveyed < 1 && working ? `Surveying the video: ${Math.round(100 * state.surveyed)}%` : working;
  Object.assign($("status"), { textContent: text, className: text && "busy" });
}

function showPosition(t) {
  const seconds = (facts.first + t) / facts.rate, start = shotAt(t)[0];
  $("frame").value = t;
  $("time").textContent = `${Math.floor(seconds / 60)}:${(seconds % 60).toFixed(2).padStart(5, "0")}, frame ${facts.first + t} of ${facts.first + state.frames}`;
  for (const button of $("shots").children) button.ariaCurrent = +button.value === start;
}

function showRepair({ picture, area, repairs }) {
  place($("after"), area).src = picture;
  $("repaired").hidden = false;
  const now = facts.first + frame;
  $("repairs").replaceChildren(...repairs.map(([x, y, w, h]) => place(make("div", {
    title: "Click to protect this place",
    onpointerdown: event => event.stopPropagation(),
    onclick: () => setBox("protect", chosen.protect.length, `${inside([x - 2, y - 2, w + 4, h + 4])}@${now}:${now}`),
  }), [x, y, w, h])));
}

// One original is on its way at a time, so that scrubbing skips what it has passed.
let loading = false;
async function loadOriginal() {
  if (loading) return;
  loading = true;
  for (let shown; shown !== frame;) {
    $("before").src = `original/${(shown = frame)}`;
    await $("before").decode().catch(() => {});
  }
  loading = false;
}

async function repairOf(t, own, words) {
  working = words;
  showStatus();
  const answer = await ask("repair", { options: chosen, frame: t });
  if (own !== latest) return null;
  working = "";
  showStatus();
  if (answer.error) $("message").textContent = answer.error;
  return answer.picture ? answer : null;
}

async function show(t) {
  const own = ++latest;
  frame = clamp(t, 0, state.frames - 1);
  $("loop").ariaPressed = false;
  $("repaired").hidden = true;
  $("repairs").replaceChildren();
  showPosition(frame);
  showBoxes(false);
  loadOriginal();
  const answer = await repairOf(frame, own, "Repairing");
  if (answer) showRepair(answer);
}

async function loop() {
  if (isOn("loop")) return show(frame);
  const own = ++latest, count = Math.min(Math.round(1.5 * facts.rate), 48, state.frames), pairs = [];
  const first = Math.min(frame, state.frames - count);
  $("loop").ariaPressed = true;
  for (let t = first; t < first + count; t++) {
    const answer = await repairOf(t, own, `Preparing the loop: ${t - first} of ${count}`);
    if (!answer) return;
    const before = await new Promise(async done => {
      const reader = Object.assign(new FileReader(), { onload: () => done(reader.result) });
      reader.readAsDataURL(await (await fetch(`original/${t}`)).blob());
    });
    pairs.push([before, { ...answer, repairs: [] }]);
  }
  const began = performance.now();
  for (let shown; own === latest; await new Promise(requestAnimationFrame)) {
    const at = Math.floor((performance.now() - began) * facts.rate / 1000) % count;
    if (at === shown) continue;
    $("before").src = pairs[(shown = at)][0];
    showRepair(pairs[at][1]);
    showPosition(first + at);
  }
}

function showView() {
  const view = $("view"), fitting = Math.min((view.offsetWidth - 2) / width / facts.aspect, (view.offsetHeight - 2) / height), scale = zoom ?? fitting;
  const centre = [(view.scrollLeft + view.clientWidth / 2) / view.scrollWidth, (view.scrollTop + view.clientHeight / 2) / view.scrollHeight];
  Object.assign($("stage").style, { width: `${width * facts.aspect * scale}px`, height: `${height * scale}px` });
  view.scrollTo(centre[0] * view.scrollWidth - view.clientWidth / 2, centre[1] * view.scrollHeight - view.clientHeight / 2);
  $("stage").style.setProperty("--wipe", `${isOn("flip") ? 100 : $("wipe").value}%`);
  $("stage").classList.toggle("close", scale > 2.5);
  $("repairs").hidden = !isOn("outline");
  $("fit").textContent = `${Math.round(100 * scale)}%`;
  return scale;
}

function zoomBy(factor) {
  zoom = factor && clamp(showView() * factor, 0.05, 32);
  showView();
}

function toggle(id) {
  $(id).ariaPressed = !isOn(id);
  if (id === "flip") $("wipe").value = 0;
  showView();
}

async function watchSurvey() {
  const before = JSON.stringify([state.shots, state.seen]), now = await ask("state");
  if (now.error) return ($("message").textContent = now.error);
  state = now;
  $("frame").max = state.frames - 1;
  if (before !== JSON.stringify([state.shots, state.seen]) || $("shots").children.length !== (state.shots?.length ?? 0)) {
    $("shots").replaceChildren(...state.shots.map((start, n) => make("button", { value: start, onclick: () => show(start) },
      make("img", { loading: "lazy", src: `original/${start}?small`, alt: `Shot ${n + 1}` }))));
    showControls();
    showPosition(frame);
  }
  showStatus();
  setTimeout(watchSurvey, working ? 300 : 1500);
}

// ---- Wiring

const KEYS = {
  ArrowLeft: event => show(frame - (event.shiftKey ? 10 : 1)),
  ArrowRight: event => show(frame + (event.shiftKey ? 10 : 1)),
  b: () => toggle("flip"),
  o: () => toggle("outline"),
  l: loop,
  "+": () => zoomBy(1.5),
  "=": () => zoomBy(1.5),
  "-": () => zoomBy(1 / 1.5),
  0: () => zoomBy(null),
  Escape: () => pick(null),
};
addEventListener("keydown", event => {
  const takesKey = event.target.matches("input[type=text], select") || (event.key.startsWith("Arrow") && event.target.matches("input[type=range], input[type=radio]"));
  const action = event.key === "Enter" && pen && event.target === $("view") ? () => addBox([width / 3, height / 3, width / 3, height / 3]) : KEYS[event.key];
  if (!action || takesKey || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action(event);
});
for (const [id, key] of Object.entries({ flip: "b", outline: "o", loop: "l", larger: "+", smaller: "-", fit: 0 })) $(id).onclick = KEYS[key];
for (const button of $("pens").children) button.onclick = () => { pick(pen === button.dataset.pen ? null : button.dataset.pen); $("view").focus(); };
$("frame").oninput = () => show(+$("frame").value);
$("wipe").oninput = () => { $("flip").ariaPressed = false; showView(); };
$("handle").onpointerdown = start => drag(start, event => { $("wipe").value = 100 * pointOf(event)[0] / width; $("wipe").oninput(); });
$("stage").onpointerdown = start => {
  if (!pen) return drag(start, event => $("view").scrollBy(-event.movementX, -event.movementY));
  const from = pointOf(start), sketch = $("boxes").appendChild(make("div", { className: `box ${pen}` }));
  const box = event => [...pointOf(event).map((to, n) => Math.min(to, from[n])), ...pointOf(event).map((to, n) => Math.abs(to - from[n]))];
  drag(start, event => place(sketch, box(event)), event => Math.min(...box(event).slice(2)) < 2 ? sketch.remove() : addBox(box(event)));
};
$("view").addEventListener("wheel", event => { if (event.ctrlKey) { event.preventDefault(); zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2); } }, { passive: false });
$("copy").onclick = async () => {
  await navigator.clipboard.writeText($("command").textContent);
  $("copy").textContent = "Copied";
  setTimeout(() => ($("copy").textContent = "Copy"), 1500);
};
new ResizeObserver(showView).observe($("view"));

document.title = `${($("name").textContent = facts.name)}: quatinpaint preview`;
$("frame").max = state.frames - 1;
buildControls();
changed();
watchSurvey();
