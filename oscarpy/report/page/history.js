// The browser's Back and Forward: each entry of its history holds the file and the layer that were shown.

const REMEMBER_AFTER_MS = 300;

/** For each view, `save` gives its state and `restore` takes it. */
const memories = {};
let timer, isNavigating = false;

const viewStates = () => Object.fromEntries(Object.entries(memories).map(([name, view]) => [name, view.save()]));
const saveViews = () => history.replaceState(viewStates(), "");

/** Browsers limit how often the history may be written, so this waits for a pause. */
function remember() {
  clearTimeout(timer);
  timer = setTimeout(saveViews, REMEMBER_AFTER_MS);
}

/** Makes a change that Back undoes. */
function navigate(change) {
  if (isNavigating) return change();
  saveViews();
  history.pushState(null, "");
  isNavigating = true;
  change();
  isNavigating = false;
  saveViews();
}

function startHistory() {
  const restore = () => Object.entries(memories).forEach(([name, view]) => view.restore(history.state?.[name] ?? view.save()));
  addEventListener("popstate", restore);
  addEventListener("pageshow", restore);
  addEventListener("beforeunload", saveViews);
  for (const link of all("nav a")) link.addEventListener("click", saveViews);
  restore();
}
