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

function answer(word) {
  if (at === count) return;
  answers[at] = word;
  go(at + 1);
}

function clear() {
  if (at === count) return;
  answers[at] = "";
  go(at);
}

function save() {
  const text = sheet.pieces.map((piece, place) => piece + (answers[place] ?? "")).join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = sheet.name;
  link.click();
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
  const key = event.key.toLowerCase();
  const action = event.ctrlKey || event.metaKey ? key === "s" && save : actions[keys[key]];
  if (!action || event.altKey) return;
  event.preventDefault();
  // A key that is held down must not answer pairs that nobody has seen.
  if (!event.repeat || key.startsWith("arrow")) action();
});
// Another tab has the same sheet open, and its answers must not be overwritten.
addEventListener("storage", restore);
main.tabIndex = -1;
restore();
