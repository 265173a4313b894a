// The graphs: one kind and one layer at a time.

const SMALLEST_SCALE = 0.8;

function startGraphs(data) {
  const kinds = new Map(Object.entries(data).map(([name, figures]) => [name, new Layers(figures)]));
  const pane = $("graph-pane");
  let kind, shown = {}, selected = null;
  const layers = () => kinds.get(kind);
  const boxes = () => all(".task", pane);
  const tasksIn = (box) => shown.layer.tasks.filter((task) => task.box === box.dataset.task);

  function setKind(name) {
    kind = $("graph-kind").value = name;
    $("graph-layer").replaceChildren(...layers().all.map((layer) => new Option(`${layer.name}: ${layer.title}`, layer.name)));
  }

  function show(layer, trail = layers().trailTo(layer)) {
    if (layer !== shown.layer) draw(layer);
    shown = { layer, trail };
    $("graph-layer").value = layer.name;
    $("graph-up").disabled = !trail.length;
    $("graph-trail").replaceChildren(...trail.map((step, depth) =>
      button(`${step.layer.name} ${step.task.name}`, () => goUp(depth), `${step.layer.title}, line ${step.task.line}`)), layer.name);
    mark();
    remember();
  }

  function draw(layer) {
    const figure = document.createElement("figure");
    Object.assign(figure.dataset, { kind, name: layer.name });
    figure.innerHTML = layer.svg;
    pane.replaceChildren(figure);
    pane.scrollTo(0, 0);
    const picture = figure.firstElementChild;
    picture.style.setProperty("--least", `${SMALLEST_SCALE * picture.getAttribute("width")}px`);
    for (const box of boxes()) box.setAttribute("role", "button");
    rove(figure, boxes());
  }

  function mark() {
    const names = shown.layer === selected?.layer ? [selected.box] : nearest(shown.layer, selected).tasks.map((task) => task.box);
    for (const box of boxes()) {
      box.ariaPressed = box.classList.toggle("selected", names.includes(box.dataset.task));
    }
    const first = pane.querySelector(".task.selected");
    if (first) reveal(first, pane);
  }

  function follow() {
    const best = selected && selected.layer !== shown.layer && layers().find(selected, shown);
    if (best) show(best.layer, best.trail);
    else mark();
    return Boolean(best);
  }

  function choose(box) {
    const tasks = tasksIn(box), column = tasks.length === 1 ? tasks[0].column : 0;
    select({ ...placeOf(box), column, via: callsOf(shown.trail), layer: shown.layer, box: box.dataset.task }, box);
  }

  function open(from, task, body) {
    navigate(() => {
      if (!layers().all.includes(from.layer)) setKind([...kinds].find(([, each]) => each.all.includes(from.layer))[0]);
      show(layers().named.get(body), [...from.trail, { layer: from.layer, task }]);
    });
    bringIntoView("graphs");
    boxes()[0]?.focus({ preventScroll: true });
  }

  function openBox(box) {
    const task = tasksIn(box).find(({ bodies }) => bodies[0] === box.dataset.layer);
    if (box.dataset.layer) open(shown, task, box.dataset.layer);
  }

  function goUp(depth = shown.trail.length - 1) {
    if (depth < 0) return;
    const { layer, task } = shown.trail[depth];
    navigate(() => show(layer, shown.trail.slice(0, depth)));
    const box = boxes().find((each) => each.dataset.task === task.box);
    choose(box);
    box.focus({ preventScroll: true });
  }

  /** A stack, or a call through a pointer, has several bodies. */
  function offerBodies() {
    const from = shown, tasks = shown.layer.tasks.filter((task) => task.box === selected.box);
    const bodies = new Map(tasks.flatMap((task) => task.bodies.map((body) => [body, task])));
    const offers = [...bodies].map(([body, task]) => button(`Open ${body}: ${layers().named.get(body).title}`, () => open(from, task, body)));
    if (offers.length) $("selection-text").prepend(element("p", "bodies", ...offers));
  }

  // A first click may scroll the box clear of the footer, so the second counts wherever it falls.
  let clicked = null;
  document.addEventListener("click", (event) => {
    if (event.detail === 2 && clicked?.isConnected) {
      event.stopPropagation();
      openBox(clicked);
    } else {
      clicked = event.target.closest("#graph-pane .task");
      if (clicked) choose(clicked);
    }
  }, true);
  pane.addEventListener("keydown", (event) => {
    const box = event.target.closest(".task");
    if (event.key === "Backspace") goUp();
    else if (box && event.key === "Enter" && selected?.layer === shown.layer && selected.box === box.dataset.task) openBox(box);
    else if (box && (event.key === "Enter" || event.key === " ")) choose(box);
    else return;
    event.preventDefault();
  });
  $("graph-up").addEventListener("click", () => goUp());
  $("graph-kind").addEventListener("change", () => {
    const via = callsOf(shown.trail);
    setKind($("graph-kind").value);
    const same = layers().named.get(shown.layer.name), layer = same ?? layers().first;
    show(layer, layers().trailTo(layer, via));
    if (!same) follow();
  });
  $("graph-layer").addEventListener("change", () => show(layers().named.get($("graph-layer").value)));

  views.push((selection) => {
    selected = selection;
    if (selected?.layer === shown.layer) offerBodies();
    const [[general, tasks]] = kinds;
    if (follow() || !selected?.line || selected.layer === shown.layer) return;
    // Blocks of statements hold no loops or calls.
    if (!tasks.find(selected, shown)) return say("No graph has a task there.");
    setKind(general);
    follow();
  });
  memories.graphs = {
    save: () => ({ kind, layer: shown.layer.name, via: callsOf(shown.trail) }),
    restore(state) {
      const layer = kinds.get(state.kind)?.named.get(state.layer);
      if (!layer) return;
      setKind(state.kind);
      show(layer, layers().trailTo(layer, state.via));
    },
  };
  $("graph-kind").replaceChildren(...[...kinds.keys()].map((name) => new Option(name)));
  setKind($("graph-kind").value);
  show(layers().first);
}
