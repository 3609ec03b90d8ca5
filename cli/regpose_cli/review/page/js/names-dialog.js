// Naming the keypoints and animals, and drawing up the skeleton.

import { Unreachable } from "./api.js";
import { ask } from "./dialog.js";
import { element } from "./dom.js";
import { state } from "./state.js";
import { loadProject, send } from "./sync.js";

// Edges and pairs refer to these entries and not to names, so that they follow a renaming.
let keypoints, animals, edges, pairs;
let version; // of the skeleton when the dialog was opened
const table = element("div");
const animalList = element("div", { className: "animals" });

const entry = (name = "", was = null, fixed = []) => ({ name, was, fixed: fixed.includes(was) });
const nameOf = ({ name, fixed }) => (fixed ? name : name.trim());
const isNamed = (item) => item.fixed || nameOf(item) !== "";

const isList = (item) => item.name !== item.was && item.name.includes(",");

export function askNames() {
  const { skeleton, individuals, fixedKeypoints, fixedIndividuals } = state.project;
  version = state.project.skeletonVersion;
  keypoints = skeleton.keypoints.map((name) => entry(name, name, fixedKeypoints));
  animals = individuals.map((name) => entry(name, name, fixedIndividuals));
  const entries = (names) => names.map((name) => keypoints.find(({ was }) => was === name));
  [edges, pairs] = [skeleton.edges, state.project.sides].map((all) => all.map(entries));
  if (!animals.length) animals.push(entry());
  keypoints.push(entry());
  const answer = ask({ id: "names", title: "Skeleton", body: layout(), action: "Save", accept });
  fillAnimals();
  fillTable(keypoints.at(-1));
  return answer;
}

function layout() {
  const hint = "Name each point to track, and press Enter for the next. Or paste a list.";
  const headings = ["Joined to", "Its other side"].map((text) => element("span", {}, text));
  return [
    element("p", {}, hint),
    element("div", { className: "keypoint heading" }, element("b", {}, "Keypoint"), headings),
    table,
    element("h3", {}, "Animals"),
    animalList,
  ];
}

async function accept() {
  if (state.unsent.length)
    throw new Error("Earlier edits wait for the server. Save when it is back.");
  for (const item of keypoints.filter(isList)) split(item, item.name.split(","));
  const both = (all) => all.filter((ends) => ends.every(isNamed)).map((ends) => ends.map(nameOf));
  const told = (item) => [nameOf(item), item.was];
  const body = {
    version,
    keypoints: keypoints.filter(isNamed).map(told),
    individuals: animals.map(told),
    edges: both(edges),
    symmetries: both(pairs),
  };
  try {
    await send("names", body);
    await loadProject(); // The dialog may be opened again at once.
  } catch (error) {
    if (!(error instanceof Unreachable)) throw error;
    throw new Error("The server is not answering. Save again when it is back.");
  }
}

function nameInput(item, placeholder, ariaLabel) {
  const oninput = ({ target }) => (item.name = target.value);
  const fixed = item.fixed ? { readOnly: true, title: "From the project's label file" } : {};
  const text = { type: "text", value: item.name, maxLength: 200, spellcheck: false };
  return element("input", { ...text, placeholder, ariaLabel, oninput, ...fixed });
}

function removeButton(item, onclick) {
  const properties = { className: "icon quiet", ariaLabel: "Remove", tabIndex: -1, onclick };
  return !item.fixed && element("button", properties, "✕");
}

function fillTable(focused) {
  if (!keypoints.length || isNamed(keypoints.at(-1))) keypoints.push(entry());
  table.replaceChildren(...keypoints.map(keypointRow));
  table.children[keypoints.indexOf(focused)]?.firstChild.focus();
}

function keypointRow(item) {
  const input = nameInput(
    item,
    keypoints.length > 1 ? "next keypoint" : "such as nose",
    "Keypoint",
  );
  const grow = () => {
    if (item === keypoints.at(-1))
      table.append(keypointRow(keypoints[keypoints.push(entry()) - 1]));
  };
  input.addEventListener("input", grow);
  input.onkeydown = (event) => {
    if (event.key !== "Enter" || event.ctrlKey || event.metaKey || !isNamed(item)) return;
    event.preventDefault();
    split(item, isList(item) ? item.name.split(",") : [item.name]);
  };
  input.onpaste = (event) => {
    const names = event.clipboardData.getData("text").split(/[,\t\r\n]+/);
    if (names.length < 2 || isNamed(item)) return;
    event.preventDefault();
    split(item, names);
  };
  const chips = element("div", { className: "chips" }, edgeChips(item), edgePicker(item));
  const remove = removeButton(item, () => removeKeypoint(item));
  return element("div", { className: "keypoint" }, input, chips, sidePicker(item), remove);
}

/** Give the entry the first of the names, and make entries for the others after it. */
function split(item, names) {
  const [first = "", ...rest] = names.filter((name) => name.trim());
  const more = rest.map((name) => entry(name.trim()));
  item.name = item.fixed ? first : first.trim();
  keypoints.splice(keypoints.indexOf(item) + 1, 0, ...more);
  if (isNamed(keypoints.at(-1))) keypoints.push(entry());
  fillTable(keypoints[keypoints.indexOf(item) + more.length + 1]);
}

function removeKeypoint(item) {
  keypoints = keypoints.filter((other) => other !== item);
  [edges, pairs] = [edges, pairs].map((all) => all.filter((ends) => !ends.includes(item)));
  fillTable(keypoints.find((other) => !isNamed(other)));
}

const otherSide = (item) => pairs.find((ends) => ends.includes(item))?.find((end) => end !== item);

/** A menu of the other keypoints. It is filled when it is used, since a thousand cells may be named. */
function picker(item, current, blank, ariaLabel, pick) {
  const select = element("select", { ariaLabel }, new Option(current?.name ?? blank));
  let others = [];
  select.onfocus = select.onpointerdown = () => {
    others = keypoints.filter((other) => other !== item && isNamed(other));
    select.replaceChildren(new Option(blank), ...others.map(({ name }) => new Option(name)));
    select.selectedIndex = others.indexOf(current) + 1;
  };
  select.onchange = () => {
    pick(others[select.selectedIndex - 1]);
    fillTable(item);
  };
  return select;
}

function edgePicker(item) {
  return picker(item, null, "Join…", "Joined to", (other) => {
    const joined = edges.some((ends) => ends.includes(item) && ends.includes(other));
    if (other && !joined) edges.push([other, item]);
  });
}

function sidePicker(item) {
  return picker(item, otherSide(item), "By name, if any", "Its other side", (other) => {
    pairs = pairs.filter((ends) => !ends.includes(item) && !ends.includes(other));
    if (other) pairs.push([item, other]);
  });
}

function edgeChips(item) {
  return edges
    .filter(([, to]) => to === item)
    .map((edge) => {
      const onclick = () => {
        edges = edges.filter((other) => other !== edge);
        fillTable(item);
      };
      return element("button", { onclick, title: "Remove this edge" }, `${edge[0].name} ✕`);
    });
}

function fillAnimals() {
  const lone = animals.length === 1;
  // Whoever types several names expects Enter to lead to the next, and not to close the dialog.
  const onkeydown = (event) => {
    const inputs = [...animalList.querySelectorAll("input")];
    const next = inputs[inputs.indexOf(event.target) + 1];
    if (event.key !== "Enter" || event.ctrlKey || event.metaKey || !next) return;
    event.preventDefault();
    next.focus();
    next.select();
  };
  const rows = animals.flatMap((item) => {
    const remove = () => {
      animals = animals.filter((other) => other !== item);
      fillAnimals();
      state.dialog.focus();
    };
    return [
      Object.assign(nameInput(item, lone ? "one, unnamed" : "name", "Animal"), { onkeydown }),
      !lone && removeButton(item, remove),
    ];
  });
  const add = element("button", { onclick: addAnimal }, "Add an animal");
  // A label file's lone animal has no name, and others could not be told from it.
  add.disabled = animals.some((item) => item.fixed && !item.name);
  animalList.replaceChildren(...rows.filter(Boolean), add);
}

function addAnimal() {
  animals.push(entry());
  animals.forEach((item, index) => (item.name ||= `animal${index + 1}`));
  fillAnimals();
  const input = [...animalList.querySelectorAll("input")].at(-1);
  input.focus();
  input.select();
}
