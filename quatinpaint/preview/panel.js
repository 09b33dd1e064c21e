// The controls beside the picture.
import { $, clamp, fill, list, make } from "./dom.js";
import { choose, chosen, inEffect, isByRange, isOn, rangeValue } from "./layers.js";
import { change, facts, inputFrame, known, state } from "./state.js";
import { goTo } from "./viewer.js";

// The everyday repairs: the option, its words, its value when on and when off, and its strength.
const REPAIRS = [
  ["detect", "Dirt and scratches", "auto", "none", ["sensitivity", 0.4, 2.5]],
  ["deflicker", "Flicker", true, false, ["deflicker_strength", 0, 3]],
  ["denoise", "Grain and blocks", "auto", "none", ["denoise_strength", 0, 1]],
  ["stabilize", "Shake", true, false, ["stabilize_strength", 0.2, 4]],
  ["crop", "Crop the border", "auto", "none"],
  ["fix_color", "Faded colour", true, false, ["color_strength", 0, 1]],
  ["levels", "Black and white points", "auto", "none", ["levels_strength", 0, 1]],
  ["white_balance", "The colour of the light", "auto", "none", ["white_balance_strength", 0, 1]],
  ["deinterlace", "Deinterlace", true, false],
  ["drop_repeats", "Drop repeated frames", true, false],
  ["tape_fixes", "A tape's own faults", "auto", "none"],
];
const RECIPES = ["film", "tape"];

function turn(name, isWanted) {
  const [, , on, off] = REPAIRS.find(([own]) => own === name);
  choose({ [name]: isWanted ? on : off });
}

function strengthRow([name, min, max], words) {
  const slider = make("input", { type: "range", id: `strength-${name}`, min, max, step: 0.1, ariaLabel: `${words}: strength` });
  const number = make("output", { id: `number-${name}` });
  slider.oninput = () => (number.textContent = slider.value);
  slider.onchange = () => choose({ [name]: slider.value });
  return make("label", { className: "row strength", id: `row-${name}`, title: facts.controls[name].help }, "Strength", slider, number);
}

function buildRepair([name, words, , , strength]) {
  const box = make("input", { type: "checkbox", id: `repair-${name}`, onchange: () => turn(name, box.checked) });
  const row = make("div", { className: "row", title: facts.controls[name].help }, make("label", {}, box, " ", words));
  if (name === "stabilize") {
    const lock = make("input", { type: "checkbox", id: "lock" });
    lock.onchange = () => choose({ stabilize_strength: lock.checked ? "lock" : "1" });
    row.append(make("label", { title: "Hold the camera still" }, lock, " lock"));
  }
  $("switches").append(row);
  if (strength) $("switches").append(strengthRow(strength, words));
}

function buildOption(name, { flag, help, hint, isSwitch, choices, delivers }) {
  const input = choices
    ? make("select", {}, ...["", ...choices].map(value => make("option", { value }, value || "default")))
    : make("input", { type: isSwitch ? "checkbox" : "text", placeholder: hint ?? "" });
  input.id = `option-${name}`;
  input.onchange = () => choose({ [name]: isSwitch ? input.checked || "" : input.value.trim() });
  const caption = make("span", { textContent: flag.replaceAll("-", " ") });
  $(delivers ? "delivery" : "more").append(make("label", { title: help }, caption, input));
}

// A recipe decides which repairs are on. Strengths, boxes and typed numbers are the user's own.
function chooseRecipe(recipe) {
  change(() => {
    for (const name of [...RECIPES, ...REPAIRS.map(([own]) => own)]) {
      if (!/[1-9]/.test(state.options[name])) delete state.options[name];
    }
    if (recipe) state.options[recipe] = true;
  });
}

// Sets the first (0) or last (1) selected frame, and goes there. The other end gives way.
function select(end, frame) {
  frame = clamp(Math.round(frame) || 0, facts.first, facts.first + known.progress.frames - 1);
  const [first, last] = state.selection;
  state.selection = end ? [Math.min(first, frame), frame] : [frame, Math.max(last, frame)];
  goTo(frame - facts.first);
}

function chooseScope(scope) {
  change(() => {
    state.scope = scope;
    const [first, last] = state.selection;
    if (scope === "frames" && (inputFrame() < first || last < inputFrame())) state.selection = [inputFrame(), inputFrame()];
  });
}

export function buildPanel() {
  REPAIRS.forEach(buildRepair);
  for (const [name, control] of Object.entries(facts.controls)) {
    const hasItsOwn = RECIPES.includes(name) || (control.isSwitch && REPAIRS.some(([own]) => own === name));
    if (!hasItsOwn) buildOption(name, control);
  }
  $("kinds").onchange = event => chooseRecipe(event.target.value);
  $("scopes").onchange = event => chooseScope(event.target.value);
  ["first", "last"].forEach((word, end) => {
    $(`select-${word}`).onchange = event => select(end, Number(event.target.value));
    $(`select-${word}-here`).onclick = () => select(end, inputFrame());
  });
}

// A control is off where the scope cannot set it, and is marked where this frame has another value.
function showScopeOf(name, input, isIdle = false) {
  input.disabled = isIdle || (state.scope !== "whole" && !isByRange(name));
  const here = state.scope === "whole" ? rangeValue(name) : undefined;
  const label = input.closest("label");
  if (here === undefined) delete label.dataset.here;
  else label.dataset.here = { true: "on", false: "off" }[here] ?? here;
}

function showRepair([name, , , , strength]) {
  // --tape undoes pulldown where it finds it.
  const isImplied = name === "drop_repeats" && chosen(name) === undefined && known.repair?.drops && state.options.tape;
  const box = $(`repair-${name}`);
  box.checked = isOn(name) || Boolean(isImplied);
  showScopeOf(name, box);
  if (!strength) return;
  const [own] = strength, slider = $(`strength-${own}`), value = inEffect(own) ?? 1;
  $(`row-${own}`).hidden = !box.checked;
  showScopeOf(own, slider, value === "lock");
  if (slider.matches(":active")) return;  // It is being dragged.
  slider.value = value;
  $(`number-${own}`).textContent = value;
}

function showFindings() {
  const offers = Object.entries(known.progress.seen ?? {});
  const decisions = known.repair?.decisions.map(each => each.text) ?? [];
  $("found").hidden = !offers.length && !decisions.length;
  list($("decisions"), decisions, text => make("li", { textContent: text }));
  const rows = list($("seen"), offers, ([name, words]) =>
    make("div", { className: "row" }, `It ${words}.`, make("button", { onclick: () => turn(name, true) })));
  rows.forEach((row, n) => {
    const isRepaired = isOn(offers[n][0]);
    Object.assign(row.lastChild, { textContent: isRepaired ? "On" : "Repair", disabled: isRepaired });
  });
}

function showRanges() {
  const rows = list($("ranges"), state.options.ranges.map(range => range.frames), (_, at) => {
    const remove = make("button", { textContent: "\u00d7", ariaLabel: "Delete this range" });
    remove.onclick = () => change(() => state.options.ranges.splice(at, 1));
    return make("div", { className: "row" }, make("span"), remove);
  });
  rows.forEach((row, at) => {
    const pairs = Object.entries(state.options.ranges[at]);
    row.firstChild.textContent = pairs.map(pair => pair.join(" ").replaceAll("_", " ")).join(", ");
  });
}

export function showPanel() {
  const recipe = RECIPES.find(kind => state.options[kind]) ?? "";
  for (const radio of $("kinds").querySelectorAll("input")) radio.checked = radio.value === recipe;
  for (const radio of $("scopes").querySelectorAll("input")) radio.checked = radio.value === state.scope;
  $("selection").hidden = state.scope !== "frames";
  fill($("select-first"), state.selection[0]);
  fill($("select-last"), state.selection[1]);
  REPAIRS.forEach(showRepair);
  Object.assign($("lock"), { checked: inEffect("stabilize_strength") === "lock", disabled: !isOn("stabilize") });
  for (const name of Object.keys(facts.controls)) {
    const input = $(`option-${name}`);
    if (!input) continue;
    fill(input, chosen(name));
    showScopeOf(name, input);
  }
  showFindings();
  showRanges();
}
