// The timeline's controls: zooming, moving and selecting, by pointer and by keyboard.

const FEWEST_CYCLES = 20, DRAG_PIXELS = 4;

function startTimeline(data) {
  const canvas = $("lanes");
  let palette = readPalette(), isDue = false;
  const view = {
    from: 0, to: data.cycles, width: 1, span: null, labels: new Set(), samples: [],
    x(time) { return GUTTER + ((time - this.from) * this.width) / (this.to - this.from); },
    time(x) { return this.from + ((x - GUTTER) * (this.to - this.from)) / this.width; },
  };

  const room = () => Math.max(canvas.clientWidth - GUTTER - MARGIN, 1);

  function draw() {
    isDue = false;
    view.width = room();
    drawTimeline(data, view, palette, $("axis"), canvas, devicePixelRatio);
  }

  function redraw() {
    $("range").value = `cycles ${count(view.from)} to ${count(view.to)}`;
    if (!isDue) requestAnimationFrame(draw);
    isDue = true;
  }

  /** Shows so many cycles, with the time `anchor` at that share of the width. */
  function show(cycles, anchor, share = 0.5) {
    const length = Math.min(Math.max(cycles, FEWEST_CYCLES), data.cycles);
    view.from = Math.min(Math.max(anchor - share * length, 0), data.cycles - length);
    view.to = view.from + length;
    redraw();
  }

  const middleOf = ({ lane, index }) => lane.start[index] + lane.length[index] / 2;
  const move = (share) => show(view.to - view.from, view.from, -share);
  const showAll = () => show(data.cycles, 0);
  const showSpan = (span) => span && show(1.5 * span.lane.length[span.index], middleOf(span));

  function focusTime() {
    const time = view.span && middleOf(view.span);
    return view.span && view.from <= time && time <= view.to ? time : (view.from + view.to) / 2;
  }

  function zoom(factor, anchor = focusTime()) {
    show((view.to - view.from) / factor, anchor, (anchor - view.from) / (view.to - view.from));
  }

  function choose(span) {
    const { lane, index } = span;
    select({ ...spanPlace(data, lane, index), span });
    const top = canvas.getBoundingClientRect().top + lane.top;
    uncover({ top, bottom: top + lane.height });
    if (lane.end[index] < view.from || lane.start[index] > view.to) show(view.to - view.from, middleOf(span));
  }

  function step(along, across) {
    const lane = view.span ? filled[filled.indexOf(view.span.lane) + across] : firstLane;
    if (!lane) return;
    const index = !view.span ? nearestSpan(lane, view.from) : across ? nearestSpan(lane, focusTime()) : view.span.index + along;
    choose({ lane, index: Math.min(Math.max(index, 0), lane.end.length - 1) });
    const y = canvas.getBoundingClientRect().top + lane.top;
    scrollBy(0, Math.min(y - 2 * AXIS_HEIGHT, 0));
  }

  function spanAt({ offsetX: x, offsetY: y }) {
    const lane = filled.find(({ top, height }) => top - 2 <= y && y <= top + height + 1);
    if (!lane || x < GUTTER) return null;
    const index = nearestSpan(lane, view.time(x)), [left, width] = extent(lane, index, view);
    return left - DRAG_PIXELS <= x && x <= left + width + DRAG_PIXELS ? { lane, index } : null;
  }

  const filled = data.lanes.filter(({ end }) => end.length);
  const firstLane = filled.find(({ kind }) => kind === "tasks") ?? filled[0];
  const keys = {
    ArrowLeft: ({ shiftKey }) => (shiftKey ? move(-0.25) : step(-1, 0)),
    ArrowRight: ({ shiftKey }) => (shiftKey ? move(0.25) : step(1, 0)),
    ArrowUp: () => step(0, -1),
    ArrowDown: () => step(0, 1),
    Home: () => step(-Infinity, 0),
    End: () => step(Infinity, 0),
    Enter: () => showSpan(view.span),
    "+": () => zoom(2),
    "=": () => zoom(2),
    "-": () => zoom(0.5),
    0: showAll,
  };
  canvas.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key](event);
  });

  let drag = null;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    drag = { x: event.offsetX, time: view.time(event.offsetX), hasMoved: false };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (drag && (drag.hasMoved ||= Math.abs(event.offsetX - drag.x) > DRAG_PIXELS)) {
      show(view.to - view.from, drag.time, (event.offsetX - GUTTER) / view.width);
    }
    const span = spanAt(event);
    canvas.title = span ? `${spanName(data, span.lane, span.index)}\n${spanDetails(data, span.lane, span.index)}` : "";
  });
  canvas.addEventListener("pointerup", (event) => {
    const span = spanAt(event);
    if (drag && !drag.hasMoved) span ? choose(span) : select(null);
    drag = null;
  });
  canvas.addEventListener("pointercancel", () => (drag = null));
  canvas.addEventListener("dblclick", (event) => zoom(4, view.time(event.offsetX)));
  canvas.addEventListener("wheel", (event) => {
    const zooms = event.ctrlKey || event.metaKey;
    if (!zooms && Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
    event.preventDefault();
    if (zooms) zoom(Math.exp(-event.deltaY / 200), view.time(event.offsetX));
    else move(event.deltaX / view.width);
  }, { passive: false });

  $("zoom-in").addEventListener("click", () => zoom(2));
  $("zoom-out").addEventListener("click", () => zoom(0.5));
  $("zoom-all").addEventListener("click", showAll);
  new ResizeObserver(() => view.width !== room() && redraw()).observe($("chart"));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
    palette = readPalette();
    redraw();
  });

  views.unshift((selection) => {
    view.span = selection?.span ?? null;
    const isChosen = selection?.line ? sitesAt(data, selection) : [];
    const samples = isChosen.includes(true) ? data.lanes.filter(({ kind }) => kind === "activity") : [];
    view.samples = samples.map((lane) => chosenSamples(data, lane, isChosen));
    view.labels = new Set(selection?.line ? labelsAt(data, selection, isChosen) : []);
    const tasks = [...view.labels].map((number) => data.labels[number].task);
    for (const row of all("#tasks button")) row.ariaPressed = tasks.includes(+row.dataset.task);
    if (view.span) {
      const { lane, index } = view.span, name = spanName(data, lane, index);
      say(spanDetails(data, lane, index), `${name[0].toUpperCase()}${name.slice(1)}. `);
    }
    const names = [...view.labels].map((number) => data.labels[number].name);
    if (!names.length && samples.length) names.push("cycles outside the tasks");
    canvas.ariaDescription = names.length ? `Selected: ${names.join("; ")}` : null;
    redraw();
  });
  views.push((selection) => {
    if (selection?.line && !canvas.ariaDescription) say("No cycle of this run is charged to it.");
  });

  const onPaper = () => drawOnPaper(data, view);
  addEventListener("beforeprint", onPaper);
  matchMedia("print").addEventListener("change", ({ matches }) => matches && onPaper());
  showAll();
}
