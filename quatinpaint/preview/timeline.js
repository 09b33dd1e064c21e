// The timeline below the picture, the strip of shots, and the controls that correct them.
import { $, fill, list, make } from "./dom.js";
import { choose, rangeValue, shotAround, shotStarts } from "./layers.js";
import { change, facts, inputFrame, known, state } from "./state.js";
import { goTo } from "./viewer.js";

const isCut = () => state.frame > 0 && shotStarts().includes(inputFrame());

function toggleCut(event) {
  if (event.detail > 1) return;  // the second click of a double click
  goTo(state.frame);  // A loop stops at the frame that it shows.
  const [undone, added] = isCut() ? ["add_cut", "remove_cut"] : ["remove_cut", "add_cut"];
  const frame = inputFrame();
  change(() => {
    if (state.options[undone].includes(frame)) state.options[undone] = state.options[undone].filter(each => each !== frame);
    else state.options[added].push(frame);
  });
}

// The scan type and blank tape always belong to some frames: the selected ones, or else the shot.
const passageScope = () => (state.scope === "frames" ? "frames" : "shot");

export function buildTimeline() {
  const scans = ["", ...facts.controls.scan.choices.slice(1)];
  $("shot-scan").append(...scans.map(value => make("option", { value }, value || "as found")));
  $("shot-scan").onchange = () => choose({ scan: $("shot-scan").value }, passageScope());
  $("shot-blank").onchange = () => choose({ blank: $("shot-blank").checked }, passageScope());
  $("cut").onclick = toggleCut;
  $("timeline").onclick = event => {
    const { left, width } = $("timeline").getBoundingClientRect();
    const frame = event.target.dataset.frame ?? Math.floor((event.clientX - left) / width * known.progress.frames);
    goTo(Number(frame));
  };
  $("shots").onclick = event => {
    const button = event.target.closest("button");
    if (button) goTo(Number(button.value));
  };
}

function mark([first, stop, className, words]) {
  const element = make("div", { className, textContent: words, title: words });
  if (className === "cut") {
    element.title = `A cut at frame ${facts.first + first}`;
    element.dataset.frame = first;
  }
  element.style.left = `${100 * first / known.progress.frames}%`;
  element.style.width = `${100 * (stop - first) / known.progress.frames}%`;
  return element;
}

function thumbnail(start, number) {
  const image = make("img", { loading: "lazy", src: `original/${start}?small`, alt: `Shot ${number + 1}` });
  return make("button", { value: start }, image);
}

export function showTimeline() {
  const { passages = [], blanks = [] } = known.repair ?? {};
  const starts = state.surveyedCuts ? shotStarts().map(start => start - facts.first) : [];
  const kindOf = words => words.match(/interlaced|pulldown|repeated|step/)?.[0] ?? "";
  const [first, last] = state.selection.map(frame => frame - facts.first);
  list($("timeline"), [
    ...passages.map(([start, stop, words]) => [start, stop, `passage ${kindOf(words)}`, words]),
    ...blanks.map(([start, stop]) => [start, stop, "blank", "blank"]),
    ...(state.scope === "frames" ? [[first, last + 1, "selected", ""]] : []),
    ...starts.slice(1).map(start => [start, start, "cut", ""]),
  ], mark);
  for (const button of list($("shots"), starts, thumbnail)) {
    button.ariaCurrent = facts.first + Number(button.value) === shotAround()[0];
  }
  $("cut").textContent = isCut() ? "Remove this cut" : "Add a cut here";
  $("cut").disabled = !state.surveyedCuts || !state.frame;
  $("passage").textContent = state.scope === "frames" ? "The selected frames'" : "This shot's";
  fill($("shot-scan"), rangeValue("scan"));
  fill($("shot-blank"), rangeValue("blank") ?? blanks.some(([start, stop]) => start <= state.frame && state.frame < stop));
}
