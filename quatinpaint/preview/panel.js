// The controls beside the picture, and the timeline below it.
import { $, fill, list, make } from "./dom.js";
import { change, choose, chosen, facts, inEffect, isOn, known, shotNow, state } from "./state.js";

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
const turn = (name, wanted) => choose({ [name]: REPAIRS.find(([own]) => own === name)[wanted ? 2 : 3] });

export function buildPanel(goTo) {
  for (const [name, words, , , strength] of REPAIRS) {
    const box = make("input", { type: "checkbox", id: `repair-${name}`, onchange: () => turn(name, box.checked) });
    const row = make("div", { className: "row", title: facts.controls[name].help }, make("label", {}, box, " ", words));
    if (name === "stabilize") {
      const lock = make("input", { type: "checkbox", id: "lock", onchange: () => choose({ stabilize_strength: lock.checked ? "lock" : "1" }) });
      row.append(make("label", { title: "Hold the camera still" }, lock, " lock"));
    }
    if (strength) {
      const [own, min, max] = strength;
      const slider = make("input", { type: "range", id: `strength-${own}`, min, max, step: 0.1, ariaLabel: `${words}: strength` });
      slider.onchange = () => choose({ [own]: slider.value });
      row.append(slider);
    }
    $("switches").append(row);
  }
  for (const [name, { flag, help, hint, isSwitch, choices, delivers }] of Object.entries(facts.controls)) {
    if (RECIPES.includes(name) || (isSwitch && REPAIRS.some(([own]) => own === name))) continue;
    const input = choices
      ? make("select", {}, ...["", ...choices].map(value => make("option", { value }, value || "default")))
      : make("input", { type: isSwitch ? "checkbox" : "text", placeholder: hint ?? "" });
    input.id = `option-${name}`;
    input.onchange = () => choose({ [name]: isSwitch ? input.checked || "" : input.value.trim() });
    $(delivers ? "delivery" : "more").append(make("label", { title: help }, make("span", { textContent: flag.replaceAll("-", " ") }), input));
  }
  // A recipe decides which repairs are on. Strengths and boxes are the user's own.
  $("kinds").onchange = ({ target }) => change(() => {
    for (const name of [...RECIPES, ...REPAIRS.map(([own]) => own)]) if (!/[1-9]/.test(state.options[name])) delete state.options[name];
    if (target.value) state.options[target.value] = true;
  });
  $("scopes").onchange = ({ target }) => change(() => (state.scope = target.value));
  $("shot-scan").append(...["", ...facts.controls.scan.choices.slice(1)].map(value => make("option", { value }, value || "as found")));
  $("shot-scan").onchange = () => choose({ scan: $("shot-scan").value }, "shot");
  $("shot-blank").onchange = () => choose({ blank: $("shot-blank").checked }, "shot");
  $("cut").onclick = () => change(() => {
    const now = facts.first + state.frame, [undo, add] = isCut() ? ["add_cut", "remove_cut"] : ["remove_cut", "add_cut"];
    if (state.options[undo].includes(now)) state.options[undo] = state.options[undo].filter(frame => frame !== now);
    else state.options[add].push(now);
  });
  $("timeline").onclick = event => {
    const { left, width } = $("timeline").getBoundingClientRect();
    goTo(event.target.dataset.frame ? +event.target.dataset.frame : Math.floor((event.clientX - left) / width * known.progress.frames));
  };
  $("shots").onclick = event => event.target.closest("button") && goTo(+event.target.closest("button").value);
}

const isCut = () => state.frame > 0 && Boolean(known.repair?.shots.includes(state.frame));

function showTimeline() {
  const { shots = [], passages = [], blanks = [] } = known.repair ?? {}, count = known.progress.frames;
  const marks = [
    ...passages.map(([first, stop, words]) => [first, stop, `passage ${words.match(/interlaced|pulldown|repeated|step/)?.[0] ?? ""}`, words]),
    ...blanks.map(([first, stop]) => [first, stop, "blank", "blank"]),
    ...shots.slice(1).map(first => [first, first, "cut", ""]),
  ];
  list($("timeline"), marks, ([first, stop, className, words]) => {
    const mark = make("div", { className, textContent: words, title: words || `A cut at frame ${facts.first + first}` });
    if (!words) mark.dataset.frame = first;
    Object.assign(mark.style, { left: `${100 * first / count}%`, width: `${100 * (stop - first) / count}%` });
    return mark;
  });
  const shot = shotNow(state.frame), own = state.options.ranges.find(range => range.frames === shot.join(":"));
  const buttons = list($("shots"), shots, (start, n) => make("button", { value: start }, make("img", { loading: "lazy", src: `original/${start}?small`, alt: `Shot ${n + 1}` })));
  for (const button of buttons) button.ariaCurrent = facts.first + +button.value === shot[0];
  Object.assign($("cut"), { textContent: isCut() ? "Remove this cut" : "Add a cut here", disabled: !known.repair || !state.frame });
  fill($("shot-scan"), own?.scan);
  fill($("shot-blank"), own?.blank ?? blanks.some(([first, stop]) => first <= state.frame && state.frame < stop));
}

export function showPanel() {
  for (const radio of $("kinds").querySelectorAll("input")) radio.checked = radio.value === (RECIPES.find(kind => state.options[kind]) ?? "");
  for (const radio of $("scopes").querySelectorAll("input")) radio.checked = radio.value === state.scope;
  const isLocked = inEffect("stabilize_strength") === "lock", isOut = name => state.scope === "shot" && !facts.controls[name].byRange;
  for (const [name, , , , strength] of REPAIRS) {
    // --tape undoes pulldown where it finds it.
    const checked = isOn(name) || (name === "drop_repeats" && chosen(name) === undefined && Boolean(known.repair?.drops && state.options.tape));
    Object.assign($(`repair-${name}`), { checked, disabled: isOut(name) });
    if (strength) Object.assign($(`strength-${strength[0]}`), { disabled: !checked || (name === "stabilize" && isLocked), value: inEffect(strength[0]) ?? 1 });
  }
  Object.assign($("lock"), { checked: isLocked, disabled: !isOn("stabilize") });
  for (const name of Object.keys(facts.controls)) {
    const input = $(`option-${name}`);
    if (input) fill(Object.assign(input, { disabled: isOut(name) }), chosen(name));
  }
  const offers = Object.entries(known.progress.seen ?? {}), decisions = known.repair?.decisions.map(each => each.text) ?? [];
  $("found").hidden = !offers.length && !decisions.length;
  list($("decisions"), decisions, text => make("li", { textContent: text }));
  list($("seen"), offers, ([name, words]) => make("div", { className: "row" }, `It ${words}.`, make("button", { onclick: () => turn(name, true) })))
    .forEach((row, n) => Object.assign(row.lastChild, { textContent: isOn(offers[n][0]) ? "On" : "Repair", disabled: isOn(offers[n][0]) }));
  list($("ranges"), state.options.ranges.map(range => range.frames), (_, at) => make("div", { className: "row" }, make("span"),
    make("button", { textContent: "\u00d7", ariaLabel: "Delete this range", onclick: () => change(() => state.options.ranges.splice(at, 1)) })))
    .forEach((row, at) => (row.firstChild.textContent = Object.entries(state.options.ranges[at]).map(pair => pair.join(" ").replaceAll("_", " ")).join(", ")));
  showTimeline();
}
