// The one selection that all views share: a line of the source, and perhaps one span of the timeline.

const CLEARANCE = 6;

const $ = (id) => document.getElementById(id);
const all = (query, root = document) => [...root.querySelectorAll(query)];
const lineKey = ({ file, line }) => `${file}:${line}`;

/** Functions that show a selection. Each is given it, or null. */
const views = [];

/**
 * A selection has any of `file` and `line`, `column`, `endLine`, `via` (the lines of the calls that lead there),
 * `task` (a number), `layer` and `box` (of a graph), and `span`. `origin` is the element by which it was made.
 */
function select(selection, origin) {
  $("selection-text").replaceChildren();
  for (const view of views) view(selection);
  if (!$("selection-text").hasChildNodes()) {
    say(selection ? `Line ${selection.line}` : "Select a loop or a task in any view to find it in the others.");
  }
  $("selection-text").scrollTop = 0;
  $("selection-actions").hidden = !selection;
  if (origin?.isConnected) uncover(origin.getBoundingClientRect());
}

/** The footer grows with its text. This scrolls the page until it no longer covers the rectangle. */
function uncover({ top, bottom }) {
  const covered = bottom + CLEARANCE - $("selection").getBoundingClientRect().top;
  if (covered > 0) scrollBy(0, Math.min(covered, top));
}

/** Scrolls the page to a section, unless all of it is in view. */
function bringIntoView(id) {
  const { top, bottom } = $(id).getBoundingClientRect();
  if (top < 0 || bottom > $("selection").getBoundingClientRect().top) $(id).scrollIntoView();
  for (const pane of all(".pane:not([hidden])", $(id))) {
    const chosen = pane.querySelector(".selected");
    if (chosen) reveal(chosen, pane);
  }
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function button(text, action, title = "") {
  return Object.assign(element("button", "", text), { onclick: action, title });
}

/** The data that data.py has packed into an element. */
async function readPacked(id) {
  const text = atob($(id).textContent), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function say(text, heading = "") {
  $("selection-text").append(element("p", "", element("strong", "", heading), text));
}

function placeOf({ dataset }) {
  return { file: dataset.file, line: +dataset.line, column: +dataset.column || 0, endLine: +dataset.endLine || 0 };
}

function isAt(element, selection) {
  const place = placeOf(element);
  const differs = place.column && selection?.column && place.column !== selection.column;
  return place.file === selection?.file && place.line === selection.line && !differs;
}

/** Scrolls a pane, but not the page, until the element can be seen. */
function reveal(element, pane) {
  const inner = element.getBoundingClientRect(), outer = pane.getBoundingClientRect();
  // Where a good part of the pane is in the window, only that part counts.
  const seen = { top: Math.max(outer.top, 0), bottom: Math.min(outer.bottom, $("selection").getBoundingClientRect().top) };
  const { top, bottom } = seen.bottom - seen.top > 2 * inner.height ? seen : outer;
  if (inner.top < top || inner.bottom > bottom) pane.scrollTop += inner.top - top - (bottom - top) / 4;
  const isNarrow = inner.width < outer.width;
  if (isNarrow && (inner.left < outer.left || inner.right > outer.right)) pane.scrollLeft += inner.left - outer.left - 20;
}

/** Makes the items one stop for Tab, among which the arrow keys move. */
function rove(container, items) {
  items.forEach((item, number) => item.setAttribute("tabindex", number ? -1 : 0));
  container.addEventListener("focusin", ({ target }) => items.includes(target) && makeStop(target, items));
  container.addEventListener("keydown", (event) => {
    const now = items.indexOf(event.target);
    const moves = { ArrowDown: now + 1, ArrowRight: now + 1, ArrowUp: now - 1, ArrowLeft: now - 1, Home: 0, End: items.length - 1 };
    if (now >= 0 && items[moves[event.key]] && !event.altKey) {
      event.preventDefault();
      items[moves[event.key]].focus();
    }
  });
}

function makeStop(stop, items) {
  for (const item of items) item.setAttribute("tabindex", item === stop ? 0 : -1);
}

function startButtons() {
  const buttons = all("button[data-line]:not(.access)");
  for (const each of buttons) {
    const { task, via, show } = each.dataset;
    const choose = (origin) => select({ ...placeOf(each), task: task && +task, via: via && JSON.parse(via) }, origin);
    each.addEventListener("click", () => (show ? navigate(() => (choose(), bringIntoView(show))) : choose(each)));
  }
  views.push((selection) => {
    for (const each of buttons) if (!each.dataset.show && !each.dataset.task) each.ariaPressed = isAt(each, selection);
  });
  for (const each of all("#selection-actions [data-show]")) {
    each.addEventListener("click", () => navigate(() => bringIntoView(each.dataset.show)));
  }
  for (const table of all("table")) rove(table, all("button", table));
  $("clear").addEventListener("click", () => select(null));
  document.addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
}
