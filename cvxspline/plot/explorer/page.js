"use strict";
// Texts reach the page through textContent alone, so a column's name is never read as markup.
const content = JSON.parse(document.getElementById("content").textContent);
const { nodes, backdrop, bounds, names } = content;
const byId = (id) => document.getElementById(id);
const fontSize = () => parseFloat(getComputedStyle(document.body).fontSize);
const zoom = () => fontSize() / 15; // all lengths below are for a font of 15 pixels
const LETTER = 8; // the width of one, on an axis
let current = 0;
let whole = false; // whether the tree is shrunk to fit
let classroom = content.classroom;
let star; // the label under the best node
let reached = 0; // the furthest node seen, beyond which a class sees nothing
let asking = classroom; // whether the class is still to guess that node's verdict
const last = nodes.length - 1;
const furthest = () => (classroom ? reached : last);
const seen = (index) => index <= furthest();
const judged = (index) => seen(index) && !(asking && index === reached);
const waiting = (index) => !seen(index) && !nodes[index].probe && judged(nodes[index].parent);
// Only the end of a search shows that its best curve is optimal.
const bestName = () => (judged(last) ? content.bestName : "best so far");
// This is the node that gave the incumbent, as far as the search has been judged, or null.
const best = () => nodes[judged(furthest()) ? furthest() : furthest() - 1]?.best ?? null;

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Draws the axes in the screen's pixels, so that their text keeps the page's size at any width. Returns the area
// inside them, which stretches and clips what it holds, and a function from the frame's coordinates to pixels.
function chart(svg, frame, xName, yName, letters, squeeze = 1) {
  const z = zoom();
  const left = (32 + LETTER * letters) * z;
  const width = Math.max(svg.parentElement.clientWidth - left - 16 * z, 1); // a frame may have no size yet
  const height = frame.height * z * squeeze;
  const at = (x, y) => [left + (x * width) / frame.width, (8 + y * squeeze) * z];
  const [, top] = at(0, 0);
  const bottom = top + height;
  svg.replaceChildren();
  svg.setAttribute("height", bottom + (xName ? 42 : 8) * z);
  add(svg, "path", { class: "axis", d: `M${left} ${top}V${bottom}h${width}` });
  let taken = -Infinity;
  for (const [place, text] of frame.xTicks) {
    const [x] = at(place, 0);
    const half = (LETTER * z * text.length) / 2;
    add(svg, "path", { class: "axis", d: `M${x} ${bottom}v4` });
    if (x - half < taken || x + half > svg.parentElement.clientWidth) continue;
    add(svg, "text", { class: "tick", x, y: bottom + 14 * z }, text);
    taken = x + half + LETTER * z;
  }
  for (const [place, text] of frame.yTicks) {
    const [, y] = at(0, place);
    add(svg, "path", { class: "axis", d: `M${left} ${y}h-4` });
    add(svg, "text", { class: "left", x: left - 7, y }, text);
  }
  add(svg, "text", { x: left + width / 2, y: bottom + 32 * z }, xName);
  add(svg, "text", { transform: `translate(${9 * z} ${top + height / 2}) rotate(-90)` }, yName);
  const [room, box] = [(4 * width) / frame.width, `-4 0 ${frame.width + 8} ${frame.height}`];
  const place = { x: left - room, y: top, width: width + 2 * room, height };
  return [add(svg, "svg", { ...place, viewBox: box, preserveAspectRatio: "none" }), at];
}

const longestTick = (...frames) => Math.max(...frames.flatMap((frame) => frame.yTicks.map(([, text]) => text.length)), 1);

function key(list, entries) {
  list.replaceChildren();
  for (const [kind, colour, text, title = ""] of entries) {
    const item = add(list, "li", { title });
    add(item, "i", { class: kind, style: `background:${colour}` });
    item.append(text);
  }
}

function nodeMark(parent, index, x, y, radius) {
  const mark = add(parent, "g", { class: "node", "data-node": index, transform: `translate(${x} ${y})` });
  add(mark, "title");
  add(mark, "circle", { r: radius, fill: "#fff" });
  add(mark, "circle", { class: "fill", r: radius, fill: content.fates[nodes[index].fate][0] });
  mark.addEventListener("click", () => seen(index) && show(index));
  return mark;
}

function drawTree() {
  const columns = 2 * nodes[0].place[0];
  const levels = 1 + nodes.reduce((deepest, node) => Math.max(deepest, node.place[1]), 0);
  const z = zoom();
  const within = (low, value, high) => Math.max(low * z, Math.min(value, high * z));
  const { clientWidth, offsetHeight } = byId("scroller");
  const across = within(whole ? 0 : 28, (clientWidth - 82 * z) / columns, 90);
  const down = within(whole ? 0 : 36, (offsetHeight - 80 * z) / Math.max(levels - 1, 1), 70);
  const radius = within(3, Math.min(across, down) / 2 - 1, 12);
  const at = ({ place }) => [40 * z + across * place[0], 22 * z + down * place[1]];
  const tree = byId("tree");
  tree.replaceChildren();
  tree.setAttribute("width", 80 * z + across * columns);
  tree.setAttribute("height", 62 * z + down * (levels - 1));
  nodes.forEach((node) => {
    if (node.parent === null) return;
    node.edge = add(tree, "path", { class: node.probe ? "edge probe" : "edge", d: `M${at(nodes[node.parent])}L${at(node)}` });
  });
  nodes.forEach((node, index) => {
    node.mark = nodeMark(tree, index, ...at(node), radius);
    if (radius > 8 * z) add(node.mark, "text", {}, index);
  });
  star = add(tree, "text", { class: "star", y: radius + 11 * z });
}

function drawBounds() {
  const svg = byId("bounds");
  const [area, at] = chart(svg, bounds.frame, "node", "objective", longestTick(bounds.frame));
  add(area, "rect", { class: "squeezed", width: bounds.frame.width, height: bounds.knee });
  const lines = add(area, "svg", { id: "lines", height: bounds.frame.height }); // clips what is still to come
  add(lines, "path", { class: "incumbent", d: bounds.incumbent });
  add(lines, "path", { class: "proved", d: bounds.proved });
  add(area, "path", { id: "cursor" });
  const radius = (nodes.length > 60 ? 3 : 5) * zoom();
  nodes.forEach((node, index) => {
    node.dot = nodeMark(svg, index, ...at(...bounds.places[index]), radius);
    node.dot.classList.toggle("inherits", node.inherits);
  });
  key(byId("bounds-key"), [
    ["disc", "#fff", "a node's bound, at the edge if beyond it"],
    ...(nodes.some((node) => node.inherits) ? [["disc waiting", "#fff", "its parent's, if it has none"]] : []),
    ["stroke", "#0072b2", "incumbent"],
    ["stroke", "#009e73", "proved lower bound"],
    ...(bounds.knee ? [["tint", "#bbb", bounds.squeezed]] : []),
  ]);
}

// Beside the tree, both charts of a node must fit on the screen. Returns the share of their full height that does.
function roomForCurves(node) {
  const [search, own] = [...document.querySelectorAll("section")].map((section) => section.getBoundingClientRect());
  if (search.left === own.left) return 1;
  const room = innerHeight - (byId("curve").getBoundingClientRect().top + scrollY) - 112 * zoom(); // less axes and key
  return Math.max(0.45, Math.min(room / ((backdrop.frame.height + (node.lower?.height ?? 0)) * zoom()), 1));
}

function drawCurves(node) {
  const squeeze = roomForCurves(node);
  const letters = Math.max(4, longestTick(backdrop.frame, node.lower ?? backdrop.frame)); // the two share their x axis
  const [upper] = chart(byId("curve"), backdrop.frame, names.x, names.y, letters, squeeze);
  byId("derivative").style.visibility = node.lower ? "visible" : "hidden";
  const areas = node.lower ? [upper, chart(byId("derivative"), node.lower, "", names.derivative, letters, squeeze)[0]] : [upper];
  for (const area of areas) {
    for (const [, colour, d] of node.labels) add(area, "path", { class: "label", style: `fill:${colour}`, d });
    add(area, "path", { class: "knots", d: backdrop.knots });
  }
  add(upper, "path", { class: "data", d: backdrop.data });
  const finalCurve = judged(last) && backdrop.best;
  if (finalCurve) add(upper, "path", { class: "best-curve", d: finalCurve });
  if (node.lower) add(areas[1], "path", { class: "axis", d: `M0 ${node.lower.level}H${node.lower.width}` });
  for (const [, colour, ...paths] of node.curves) {
    const look = colour ? { class: "fault", stroke: colour } : { class: "own" };
    paths.forEach((d, k) => add(areas[k], "path", { ...look, d }));
  }
  key(byId("curve-key"), [
    ...node.curves.map(([name, colour]) => ["stroke", colour || "#0072b2", name]),
    ...(finalCurve ? [["stroke", "repeating-linear-gradient(90deg,#555 0 5px,#fff 0 7px)", bestName()]] : []),
    ...node.labels.map(([name, colour]) => ["tint", colour, name]),
  ]);
}

const title = (index) => `Node ${index}` + (judged(index) ? `: ${nodes[index].fate}` : "");

// Shows as much of the search as has been seen.
function reveal() {
  nodes.forEach((node, index) => {
    node.dot.classList.toggle("unseen", !seen(index));
    for (const part of [node.mark, node.edge]) part?.classList.toggle("unseen", !seen(index) && !waiting(index));
    node.mark.classList.toggle("waiting", waiting(index));
    for (const part of [node.mark, node.dot]) {
      part.classList.toggle("unjudged", !judged(index));
      part.firstChild.textContent = title(index);
    }
  });
  const steps = furthest() + (judged(furthest()) ? 0.8 : -0.2); // stops short of the next rise or fall
  byId("lines").setAttribute("width", (bounds.frame.width * Math.max(steps, 0)) / nodes.length);
  for (const tick of document.querySelectorAll("#bounds .tick")) tick.classList.toggle("unseen", !seen(Number(tick.textContent)));
  const met = new Set(nodes.filter((_, index) => judged(index)).map((node) => node.fate));
  const fates = Object.entries(content.fates).filter(([fate]) => met.has(fate));
  key(byId("fates"), [
    ...fates.map(([fate, [colour, text]]) => ["disc", colour, fate, text]),
    ...(nodes.some((_, index) => waiting(index)) ? [["disc waiting", "#fff", "waiting"]] : []),
  ]);
  star.textContent = best() === null ? "" : `★ ${bestName()}`;
  // The best node moves to the end, so that its label lies on top of its neighbours.
  if (best() !== null) byId("tree").appendChild(nodes[best()].mark).appendChild(star);
  byId("to-best").textContent = `★ ${bestName()[0].toUpperCase()}${bestName().slice(1)}`;
  byId("summary").textContent = judged(last) ? content.summary : "Later nodes and the optimum are hidden until you reach them.";
  byId("classroom").setAttribute("aria-pressed", classroom);
  byId("slider").max = furthest();
}

function markPlace() {
  const lineage = new Set();
  for (let index = current; index !== null; index = nodes[index].parent) lineage.add(index);
  nodes.forEach((node, index) => {
    for (const part of [node.mark, node.dot, node.edge]) {
      part?.classList.toggle("later", index > current);
      part?.classList.toggle("current", index === current);
    }
    node.edge?.classList.toggle("lineage", lineage.has(index));
  });
  byId("cursor").setAttribute("d", `M${bounds.places[current][0]} 0V${bounds.frame.height}`);

  // Only the tree scrolls, and only if it must; scrollIntoView would move a whole notebook.
  const scroller = byId("scroller");
  const [box, mark] = [scroller, nodes[current].mark].map((element) => element.getBoundingClientRect());
  const room = 30;
  if (mark.left < box.left + room || mark.right > box.right - room) scroller.scrollLeft += mark.left - box.left - box.width / 2;
  if (mark.top < box.top || mark.bottom > box.bottom - room) scroller.scrollTop += mark.top - box.top - box.height / 2;
}

const canHideVerdict = () => classroom && current === reached && !asking && !nodes[current].probe;

// The node that each key leads to, or null.
const moves = {
  Home: () => 0,
  End: furthest,
  ArrowLeft: () => (canHideVerdict() ? current : current > 0 ? current - 1 : null),
  ArrowRight: () => (!judged(current) ? current : current + 1 < nodes.length ? current + 1 : null),
  ArrowUp: () => nodes[current].parent,
  ArrowDown: () => {
    const child = nodes.findIndex((node) => node.parent === current);
    return child >= 0 && seen(child) ? child : null;
  },
  b: best,
};
const SAME_AS = { PageDown: "ArrowRight", PageUp: "ArrowLeft" }; // These are the keys of a clicker.

const switches = {
  w: () => byId("whole").setAttribute("aria-pressed", (whole = !whole)),
  c: () => ([classroom, reached, asking] = [!classroom, current, false]),
};

function press(name) {
  if (name in moves) {
    const index = moves[name]();
    if (name === "ArrowRight" && index === current) asking = false;
    // In class, Back undoes the last step, and Root undoes them all.
    if (classroom && name === "ArrowLeft" && current === reached && index !== null) [reached, asking] = [index, index === current];
    if (classroom && name === "Home") [reached, asking] = [0, true];
    return show(index);
  }
  switches[name]();
  draw();
}

function show(index) {
  if (index === null) return;
  current = index;
  if (index > reached) [reached, asking] = [index, classroom && !nodes[index].probe];
  reveal();
  const node = judged(index) ? nodes[index] : { ...nodes[index], ...nodes[index].unjudged };
  byId("heading").textContent = title(index) + (index === best() ? ` ★ ${bestName()}` : "");
  for (const id of ["demand", "reason", "aside", "note"]) byId(id).textContent = node[id];
  byId("conclusion").textContent = index === last && judged(last) ? content.conclusion : "";
  byId("figures").replaceChildren();
  for (const [name, value] of node.figures) {
    const pair = add(byId("figures"), "div");
    add(pair, "dt", {}, name);
    add(pair, "dd", {}, value);
  }
  byId("slider").value = index;
  for (const button of buttons) button.setAttribute("aria-disabled", moves[button.dataset.key]?.() === null);
  drawCurves(node);
  markPlace();
}

function draw() {
  drawTree();
  drawBounds();
  show(current);
}

document.title = byId("title").textContent = content.title;
byId("about-search").textContent = content.about.search;
byId("about-probes").textContent = content.about.probes;
byId("about-probes").parentElement.hidden = !nodes.some((node) => node.probe);
byId("slider").addEventListener("input", (event) => show(Number(event.target.value)));
const buttons = document.querySelectorAll("button");
for (const button of buttons) button.addEventListener("click", () => press(button.dataset.key));
document.addEventListener("keydown", (event) => {
  const name = event.key.length === 1 ? event.key.toLowerCase() : (SAME_AS[event.key] ?? event.key);
  if (!(name in moves || name in switches) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  press(name);
});
window.addEventListener("resize", draw);
draw();
