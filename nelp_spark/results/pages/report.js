"use strict";
// Users' text reaches the page only as text nodes. The page's policy forbids any other way.
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("directory").textContent);
const words = data.words;
const users = records(data.users);
const pairs = records(data.pairs);
const FIRST_ROWS = 12;
const MORE_ROWS = 100;
const LONGEST_LABEL = 40;

function records({ fields, rows }) {
  return rows.map((row, place) => {
    const record = { place };
    fields.forEach((field, at) => (record[field] = row[at]));
    return record;
  });
}

function make(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const number = (value) => value.toLocaleString("en-US");
const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

// A search ignores case and accents, which not every keyboard can type.
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

for (const user of users) {
  user.label = user.name || (/^\d+$/.test(user.id) ? `user ${user.id}` : user.id);
  user.searched = folded(`${user.label}\n${user.id}`);
}
for (const pair of pairs) {
  pair.src = users[pair.src];
  pair.dst = users[pair.dst];
}

function nameOf(user) {
  const letters = [...user.label];
  const isLong = letters.length > LONGEST_LABEL;
  const text = isLong ? `${letters.slice(0, 25).join("")}…${letters.slice(-14).join("")}` : user.label;
  return make("bdi", {}, text);
}

const userLink = (user) => make("a", { href: `#user-${user.place}`, title: `Id ${user.id}` }, nameOf(user));
const tag = (text, kind) => make("span", { className: `tag ${kind}` }, text);

function tagsOf(pair) {
  if (pair.known) return [tag("known", "observed")];
  if (pair.answer === null) return [];
  return [pair.answer ? tag("confirmed", "checked") : tag("answered no", "observed")];
}

// Returns a command that a shell reads as these ids, whatever characters they hold.
function command(start, ...people) {
  const ids = people.map((user) => user.id);
  const quoted = ids.map((id) => (/^[\w.-]+$/.test(id) ? id : `'${id.replaceAll("'", "'\\''")}'`));
  const endOfFlags = ids.some((id) => id.startsWith("-")) ? ["--"] : [];
  return make("code", { className: "command" }, [start, ...endOfFlags, ...quoted].join(" "));
}

// The list of pairs

const collator = new Intl.Collator("en", { numeric: true });
const timeOf = (pair) => (pair.last?.startsWith("time ") ? Number(pair.last.slice(5)) : Date.parse(pair.last));
const ascending = {
  src: (one, other) => collator.compare(one.src.label, other.src.label),
  dst: (one, other) => collator.compare(one.dst.label, other.dst.label),
  score: (one, other) => one.score - other.score,
  dislikes: (one, other) => one.dislikes - other.dislikes,
  likes: (one, other) => one.likes - other.likes,
  last: (one, other) => (timeOf(one) || -Number.MAX_VALUE) - (timeOf(other) || -Number.MAX_VALUE),
};
const list = { column: "score", direction: -1, rows: FIRST_ROWS };

// Each word of the search must be in the name or the id of one of the two.
function matchingPairs() {
  const terms = folded(element("search").value).split(/\s+/);
  const withDecided = element("decided")?.checked;
  return pairs.filter(
    (pair) =>
      (withDecided || (!pair.known && pair.answer !== false)) &&
      terms.every((term) => pair.src.searched.includes(term) || pair.dst.searched.includes(term)),
  );
}

function pairRow(pair) {
  const cell = (className, ...children) => make("td", { className }, ...children);
  const row = make(
    "tr",
    {},
    cell("text", userLink(pair.src)),
    cell("text", userLink(pair.dst), " ", ...tagsOf(pair)),
    cell("", pair.score.toFixed(2)),
    cell("", number(pair.dislikes)),
    cell("wide", number(pair.likes)),
  );
  if (element("by-last")) row.append(cell("wide", pair.last ?? ""));
  row.append(cell("", make("a", { href: `#pair-${pair.place}` }, "Why")));
  return row;
}

function showList() {
  const found = matchingPairs().sort((one, other) => list.direction * ascending[list.column](one, other));
  const shown = found.slice(0, list.rows);
  element("rows").replaceChildren(...shown.map(pairRow));
  element("more").hidden = shown.length === found.length;
  element("nobody").hidden = found.length > 0;
  const isSearch = element("search").value.trim() !== "";
  element("matches").textContent = isSearch ? counted(found.length, "match", "matches") : "";
  for (const button of document.querySelectorAll("th button")) {
    const order = list.direction > 0 ? "ascending" : "descending";
    button.parentElement.ariaSort = button.value === list.column ? order : null;
  }
}

function sortBy(column) {
  const firstDirection = column === "src" || column === "dst" ? 1 : -1;
  list.direction = column === list.column ? -list.direction : firstDirection;
  list.column = column;
  showList();
}

function setUpList() {
  for (const button of document.querySelectorAll("th button")) {
    button.addEventListener("click", () => sortBy(button.value));
  }
  element("filters").addEventListener("input", () => {
    list.rows = FIRST_ROWS;
    showList();
  });
  element("more").addEventListener("click", () => {
    list.rows += MORE_ROWS;
    showList();
  });
  element("list").hidden = false;
  showList();
}

// The view of one pair

function opinionsTable(pair) {
  const row = (giver, author, dislikes, likes) =>
    make(
      "tr",
      {},
      make("td", { className: "text" }, userLink(giver), " on posts by ", nameOf(author)),
      make("td", { className: dislikes ? "negative" : "" }, number(dislikes)),
      make("td", { className: likes ? "positive" : "" }, number(likes)),
    );
  const headings = ["", capitalised(words.dislikes), capitalised(words.likes)];
  return make(
    "table",
    { className: "opinions" },
    make("tr", {}, ...headings.map((heading) => make("th", {}, heading))),
    row(pair.src, pair.dst, pair.dislikes, pair.likes),
    row(pair.dst, pair.src, pair.dislikesBack, pair.likesBack),
  );
}

// Returns the nodes of a sentence in which "user src" and "user dst" stand for the two users.
function withNames(sentence, pair) {
  return sentence.split(/user (src|dst)/).map((piece, at) => (at % 2 ? nameOf(pair[piece]) : piece));
}

function pairFacts(pair) {
  const sentences = [];
  if (pair.known) {
    sentences.push("You gave this pair as a known negative link, so it is no prediction.");
  } else {
    const chance = pair.chance ? `, and a probability of ${pair.chance}` : "";
    sentences.push(`The pair has a score of ${pair.score.toFixed(2)}${chance}.`);
  }
  if (pair.answer !== null) sentences.push(`A reviewer answered ${pair.answer ? "yes" : "no"} for it.`);
  if (pair.last) sentences.push(`The latest ${words.dislike} from user src to user dst: ${pair.last}.`);
  const why = data.whyScored[pair.source];
  if (why) sentences.push(`It was scored because ${why}.`);
  return make("p", {}, ...withNames([...sentences, words.caveat].join(" "), pair));
}

function pairView(pair) {
  const verb = pair.known ? " is known to distrust " : " may distrust ";
  const nodes = [
    make("h2", {}, userLink(pair.src), verb, userLink(pair.dst), " ", ...tagsOf(pair)),
    opinionsTable(pair),
  ];
  const explanation = element(`why-${pair.src.place}-${pair.dst.place}`);
  if (explanation) return [...nodes, ...explanation.cloneNode(true).children];
  const advice = make("p", { className: "quiet" }, "To see how the score adds up, with RUN as this report's folder:");
  return [...nodes, pairFacts(pair), advice, command("nelp explain --run RUN", pair.src, pair.dst)];
}

// The view of one user

function flagsSentence(counts, listed) {
  if (!counts) return `This page lists ${counted(listed, "flagged pair")}.`;
  const [flags, known, expected] = counts;
  const parts = known ? `: ${number(flags - known)} predicted and ${number(known)} known` : "";
  const cut = listed < flags ? ` This page lists ${number(listed)} of them.` : "";
  return `${counted(flags, "flagged pair")}${parts}. For someone as active, ${number(expected)} would be expected.${cut}`;
}

function flagsColumn(title, counts, own, otherEnd) {
  const items = own.map((pair) =>
    make(
      "li",
      {},
      make("span", {}, userLink(pair[otherEnd]), " ", ...tagsOf(pair)),
      make("span", { className: "quiet" }, counted(pair.dislikes, words.dislike, words.dislikes)),
      make("a", { href: `#pair-${pair.place}` }, "Why"),
    ),
  );
  const sentence = make("p", { className: "quiet" }, flagsSentence(counts, own.length));
  return make("div", {}, make("h3", {}, title), sentence, make("ul", { className: "flags" }, ...items));
}

function userView(user) {
  const incidents = document.querySelectorAll(`#incidents [data-user="${user.place}"]`);
  const received = pairs.filter((pair) => pair.dst === user);
  const given = pairs.filter((pair) => pair.src === user);
  const id = user.name ? [make("span", { className: "quiet" }, "id ", make("bdi", {}, user.id))] : [];
  return [
    make("h2", {}, nameOf(user), " ", ...id),
    ...Array.from(incidents, (incident) => incident.cloneNode(true)),
    make(
      "div",
      { className: "two" },
      flagsColumn("Who may distrust them", user.received, received, "src"),
      flagsColumn("Whom they may distrust", user.given, given, "dst"),
    ),
    make("p", { className: "quiet" }, "To get all their pairs, with RUN as this report's folder:"),
    command("nelp users --run RUN", user),
  ];
}

// The address names the open view, so that the browser's own Back works too.

function requestedView() {
  const [, kind, place] = location.hash.match(/^#(user|pair)-(\d+)$/) ?? [];
  if (kind === "user" && users[place]) return userView(users[place]);
  if (kind === "pair" && pairs[place]) return pairView(pairs[place]);
  return null;
}

function showView() {
  const view = requestedView();
  const dialog = element("view");
  if (!view) return dialog.close();
  element("content").replaceChildren(...view);
  if (!dialog.open) dialog.showModal();
  dialog.scrollTop = 0;
  element("close").focus();
}

function closeView() {
  location.hash = "report";
}

addEventListener("hashchange", () => {
  element("back").hidden = false;
  showView();
});
element("back").addEventListener("click", () => history.back());
element("close").addEventListener("click", closeView);
element("view").addEventListener("cancel", closeView);
element("view").addEventListener("click", (event) => {
  const isOnBackdrop = event.target === element("view");
  if (isOnBackdrop) closeView();
});
if (element("list")) setUpList();
showView();
