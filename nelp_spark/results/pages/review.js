"use strict";
const element = (id) => document.getElementById(id);
const sheet = JSON.parse(element("sheet").textContent);
// There is a section for each pair, and then one for the end.
const sections = document.querySelectorAll("section"), main = document.querySelector("main");
const count = sections.length - 1, storageKey = `nelp-review:${sheet.id}`;
let at = 0, answers = Array(count).fill("");

function restore() {
  try {
    const kept = JSON.parse(localStorage.getItem(storageKey));
    if (kept?.answers?.length === count && kept.at in sections) ({ at, answers } = kept);
  } catch {
    // The first answer shows a warning if nothing can be kept.
  }
  show();
}

function show() {
  sections.forEach((section, place) => (section.hidden = place !== at));
  const [yes, no] = ["yes", "no"].map((word) => answers.filter((one) => one === word).length);
  const where = at < count ? `Pair ${at + 1} of ${count}. ` : "";
  element("status").textContent = `${where}${yes} yes, ${no} no, ${count - yes - no} with no answer.`;
  document.querySelector("progress").value = yes + no;
  for (const id of ["yes", "no"]) element(id).ariaPressed = answers[at] === id;
  for (const id of ["yes", "no", "skip", "next"]) element(id).disabled = at === count;
  element("clear").disabled = !answers[at];
  element("back").disabled = at === 0;
  element("unanswered").hidden = yes + no === count;
  main.scrollTop = 0;
  (at === count ? element("finish") : main).focus();
}

function go(place) {
  at = Math.max(0, Math.min(place, count));
  try {
    localStorage.setItem(storageKey, JSON.stringify({ at, answers }));
  } catch {
    element("forgetful").hidden = false;
  }
  show();
}

// A changed answer is not in the saved sheet, so the page stops saying that it is saved.
function change(word) {
  if (answers[at] !== word) element("saved").hidden = true;
  answers[at] = word;
}

function answer(word) {
  if (at === count) return;
  change(word);
  go(at + 1);
}

function clear() {
  if (at === count) return;
  change("");
  go(at);
}

function save() {
  const text = sheet.pieces.map((piece, place) => piece + (answers[place] ?? "")).join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = sheet.name;
  link.click();
  const given = answers.filter(Boolean).length;
  element("saved").textContent =
    `Saved ${sheet.name} with ${given} of ${count} pairs answered. ` +
    "Look for it among your browser's downloads.";
  element("saved").hidden = false;
}

// On a keyboard for another script, such as Cyrillic, a key stands for the Latin letter on its cap.
function nameOfKey(event) {
  const isOtherScript = /[^\p{ASCII}\p{Script=Latin}]/u.test(event.key) || event.key === "Process";
  return (isOtherScript ? event.code.replace("Key", "") : event.key).toLowerCase();
}

const actions = {
  yes: () => answer("yes"),
  no: () => answer("no"),
  skip: () => go(at + 1),
  clear,
  back: () => go(at - 1),
  next: () => go(at + 1),
  unanswered: () => go(answers.indexOf("")),
  finish: save,
  save,
};
const keys = {
  y: "yes",
  n: "no",
  s: "skip",
  delete: "clear",
  arrowleft: "back",
  backspace: "back",
  arrowright: "next",
};

for (const [id, action] of Object.entries(actions)) {
  element(id).addEventListener("click", (event) => {
    // The second half of a double click must not answer or skip a pair that nobody has seen.
    if (event.detail < 2 || id === "back" || id === "next") action();
  });
}
addEventListener("keydown", (event) => {
  const key = nameOfKey(event);
  const action = event.ctrlKey || event.metaKey ? key === "s" && save : actions[keys[key]];
  if (!action || event.altKey) return;
  event.preventDefault();
  // A key that is held down must not answer pairs that nobody has seen.
  if (!event.repeat || key.startsWith("arrow")) action();
});
// Another tab has the same sheet open, and its answers must not be overwritten.
addEventListener("storage", () => {
  element("saved").hidden = true;
  restore();
});
main.tabIndex = -1;
restore();
