// Saving and opening the settings file. Nothing else writes it.
import { $ } from "./dom.js";
import { ask, change, known, state, undo } from "./state.js";

const sorted = options => JSON.stringify(Object.entries(options).sort());
const isUnsaved = () => sorted(state.options) !== sorted(state.saved);

// Shows a question, and tells whether the user chose to go ahead.
function confirmed(question, verb) {
  $("question").textContent = question;
  $("confirm").textContent = verb;
  $("dialog").returnValue = "";
  $("dialog").showModal();
  return new Promise(done => ($("dialog").onclose = () => done($("dialog").returnValue === "yes")));
}

export async function save() {
  const sent = { options: structuredClone(state.options), name: $("file-name").value.trim() };
  change(() => (known.notice = ""));
  let answer = await ask("save", sent);
  if (answer.exists) {
    if (!await confirmed(`${answer.exists} exists. Replace it, or cancel and type another name?`, "Replace")) {
      return $("file-name").select();
    }
    answer = await ask("save", { ...sent, replaces: true });
  }
  change(() => {
    known.notice = answer.error ? `Not saved: ${answer.error}` : `Saved the settings as ${answer.saved}.`;
    if (answer.error) return;
    state.saved = sent.options;
    state.file = answer.file;
    known.offered = null;
  });
}

// Opens a file that the user has picked, or else the one beside the video.
async function open(file) {
  if (isUnsaved() && !await confirmed("Your changes are not saved. Open the file in their place?", "Open")) return;
  const answer = await ask("open", file ? { name: file.name, bytes: [...new Uint8Array(await file.arrayBuffer())] } : {});
  if (!answer.error) {
    change(() => {
      state.options = answer.chosen;
      state.saved = structuredClone(answer.chosen);
      state.file = answer.file;
      known.offered = null;
    });
  }
  change(() => (known.notice = answer.error ?? `Opened ${answer.file}.`));
}

export function buildFiles() {
  $("save").onclick = save;
  $("undo").onclick = undo;
  $("open").onclick = () => $("file").click();
  $("open-offered").onclick = () => open(null);
  $("file").onchange = async () => {
    await open($("file").files[0]);
    $("file").value = "";
  };
  $("file-name").oninput = () => (state.file = $("file-name").value);
}

export function showFiles() {
  if ($("file-name").value !== state.file) $("file-name").value = state.file;
  $("undo").disabled = !state.undo.length;
  $("unsaved").hidden = !isUnsaved();
  $("offer").hidden = !known.offered;
  $("offered").textContent = known.offered;
}
