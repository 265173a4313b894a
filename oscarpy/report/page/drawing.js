// Paints the timeline. The work is bounded by the pixels, however many spans lie in them.

const GUTTER = 116, MARGIN = 10, AXIS_HEIGHT = 24, TASK_COLOURS = 7;
const PAPER_WIDTH = 800, PAPER_SCALE = 2;

/** The marks that tell the parts apart without colour, as in report.css: a tile's size and its dark pixels. */
const HATCHES = [
  [1, () => false],
  [5, (x, y) => x === 2 && y === 2],
  [6, (x, y) => x + y === 5],
  [3, (x, y) => y === 0],
  [6, (x, y) => x === y],
  [4, (x) => x === 0],
  [1, () => false],
];

function readPalette(within = document.documentElement) {
  const style = getComputedStyle(within);
  const colour = (name) => style.getPropertyValue(`--${name}`);
  const parts = HATCHES.map(([size, isDark], part) => {
    const tile = Object.assign(document.createElement("canvas"), { width: size, height: size });
    const pen = tile.getContext("2d");
    pen.fillStyle = colour(`part${part}`);
    pen.fillRect(0, 0, size, size);
    pen.fillStyle = colour("hatch");
    for (let x = 0; x < size; x++) for (let y = 0; y < size; y++) if (isDark(x, y)) pen.fillRect(x, y, 1, 1);
    return pen.createPattern(tile, "repeat");
  });
  const plain = ["paper", "panel", "ink", "faint", "rule", "accent", "alone"].map((name) => [name, colour(name)]);
  const tasks = Array.from({ length: TASK_COLOURS }, (_, number) => colour(`task${number}`));
  return { ...Object.fromEntries(plain), parts, tasks };
}

function blankCanvas(canvas, width, height, scale) {
  canvas.style.height = `${height}px`;
  canvas.width = Math.round(width * scale);
  canvas.height = Math.round(height * scale);
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return pen;
}

function box(pen, paint, ...rectangle) {
  pen.fillStyle = paint;
  pen.fillRect(...rectangle);
}

/** `view` has the visible times, `x` and `time` between them and pixels, and what is selected. */
function drawTimeline(data, view, palette, axisCanvas, canvas, scale) {
  const right = GUTTER + view.width;
  const axis = blankCanvas(axisCanvas, right + MARGIN, AXIS_HEIGHT, scale);
  const pen = blankCanvas(canvas, right + MARGIN, data.height, scale);
  box(axis, palette.panel, 0, 0, right + MARGIN, AXIS_HEIGHT);
  axis.fillStyle = palette.faint;
  axis.fillText("cycles", 8, AXIS_HEIGHT / 2);
  for (const tick of ticks(view)) {
    const x = Math.round(view.x(tick));
    box(pen, palette.rule, x, 0, 1, data.height);
    box(axis, palette.faint, x, AXIS_HEIGHT / 4, 1, AXIS_HEIGHT);
    if (x + 4 + axis.measureText(count(tick)).width < right + MARGIN) axis.fillText(count(tick), x + 4, AXIS_HEIGHT / 2);
  }
  for (const lane of data.lanes) {
    const middle = lane.top + lane.height / 2;
    if (lane.isFirst) box(pen, palette.rule, 0, lane.top - 4, right + MARGIN, 1);
    pen.fillStyle = palette.ink;
    if (lane.isFirst) pen.fillText(lane.owner, 8, middle);
    pen.fillStyle = palette.faint;
    pen.fillText(lane.title, 56, middle);
    if (lane === view.span?.lane) box(pen, palette.accent, 0, lane.top, 4, lane.height);
  }
  pen.beginPath();
  pen.rect(GUTTER, 0, view.width, data.height);
  pen.clip();
  for (const lane of data.lanes) (lane.hasLabels ? drawTasks : drawStack)(pen, data, lane, view, palette);
  for (const lane of view.samples) drawChosen(pen, lane, view, palette);
  if (view.span) {
    const { lane, index } = view.span, [left, width] = extent(lane, index, view);
    for (const [paint, lineWidth] of [[palette.paper, 6], [palette.ink, 3]]) {
      Object.assign(pen, { strokeStyle: paint, lineWidth });
      pen.strokeRect(left - 1, lane.top - 1, Math.max(width, 2) + 1, lane.height + 2);
    }
  }
}

/** The timeline in light colours, as a strip for each PE, DTU and bus, between which a page may end. */
function drawOnPaper(data, view) {
  const [axis, whole] = [element("canvas", ""), element("canvas", "")];
  drawTimeline(data, { ...view, width: PAPER_WIDTH - GUTTER - MARGIN }, readPalette($("paper-timeline")), axis, whole, PAPER_SCALE);
  axis.style.height = "";
  const cuts = [0, ...data.lanes.slice(1).filter((lane) => lane.isFirst).map((lane) => lane.top - 4), data.height];
  $("paper-timeline").replaceChildren(axis, ...cuts.slice(1).map((end, number) => {
    const strip = Object.assign(element("canvas", ""), { width: whole.width, height: (end - cuts[number]) * PAPER_SCALE });
    strip.getContext("2d").drawImage(whole, 0, -cuts[number] * PAPER_SCALE);
    return strip;
  }));
}

/** A bar under a PE's cycles, wherever its samples are of the selection. */
function drawChosen(pen, lane, view, palette) {
  const clocksInPixel = (view.to - view.from) / view.width;
  let [before] = clocksBefore(lane, view.from);
  for (let x = GUTTER; x < GUTTER + view.width; x++) {
    const [after] = clocksBefore(lane, view.time(x + 1)), share = (after - before) / clocksInPixel;
    pen.globalAlpha = Math.min(0.3 + share, 1);
    if (share > 1e-6) box(pen, palette.ink, x, lane.top + lane.height - 2, 1, 5);
    before = after;
  }
  pen.globalAlpha = 1;
}

function ticks({ from, to, width }) {
  const rough = Math.max(1, ((to - from) * 110) / width), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough), found = [];
  for (let tick = Math.ceil(from / step) * step; tick <= to; tick += step) found.push(tick);
  return found;
}

/** A span's left edge and width in whole pixels, cut to just beyond the view. */
function extent(lane, i, view) {
  const [left, right] = [lane.start[i], lane.end[i]].map((time) =>
    Math.round(Math.min(Math.max(view.x(time), GUTTER - 8), GUTTER + view.width + 8)));
  return [left, right - left];
}

/** The spans in view, but only the first of those that lie within one pixel. */
function* visibleSpans(lane, view) {
  for (let i = spanAfter(lane, view.from); i < lane.end.length && lane.start[i] < view.to; ) {
    const [left, width] = extent(lane, i, view);
    yield [i, left, Math.max(width, 1)];
    i = Math.max(i + 1, spanAfter(lane, view.time(left + 1.5)));
  }
}

/** Writes the first of the texts that fits. */
function caption(pen, texts, left, width, lane, paint) {
  const start = Math.max(left, GUTTER), room = left + width - start - 7;
  const text = room > 5 && texts().find((each) => pen.measureText(each).width <= room);
  if (!text) return;
  if (paint.behind) box(pen, paint.behind, start + 2, lane.top, pen.measureText(text).width + 3, lane.height);
  pen.fillStyle = paint.ink;
  pen.fillText(text, start + 3, lane.top + lane.height / 2 + 1);
}

function drawTasks(pen, data, lane, view, palette) {
  for (const [i, left, width] of visibleSpans(lane, view)) {
    const number = lane.label[i], label = data.labels[number];
    const paint = lane.kind === "tasks" && label ? palette.tasks[number % TASK_COLOURS] : palette.alone;
    const isChosen = view.labels.has(number), shown = width > 2 ? width - 1 : width;
    pen.globalAlpha = view.labels.size && !isChosen ? 0.4 : 1;
    box(pen, paint, left, lane.top, shown, lane.height);
    pen.globalAlpha = 1;
    if (isChosen) box(pen, palette.ink, left, lane.top + lane.height - 3, shown, 3);
    const brief = () => (label?.unit ? [`${label.unit} ${lane.first[i]}`, `${lane.first[i]}`] : [label?.place?.name ?? "", `${label?.place?.line ?? ""}`]);
    caption(pen, () => [spanName(data, lane, i), ...brief()], left, width, lane, palette);
  }
}

function drawStack(pen, data, lane, view, palette) {
  const clocksInPixel = (view.to - view.from) / view.width, paths = lane.parts.map(() => new Path2D());
  let before = clocksBefore(lane, view.from);
  for (let x = GUTTER; x < GUTTER + view.width; x++) {
    const after = clocksBefore(lane, view.time(x + 1));
    let bottom = lane.top + lane.height;
    after.forEach((clocks, part) => {
      const exact = (lane.height * (clocks - before[part])) / clocksInPixel;
      // A lone short transfer or wait must not vanish.
      const height = exact > 1e-9 && lane.kind !== "activity" ? Math.max(exact, 1) : exact;
      if (height > 0.01) paths[part].rect(x, (bottom -= height), 1, height);
    });
    before = after;
  }
  paths.forEach((path, part) => {
    pen.fillStyle = palette.parts[part];
    pen.fill(path);
  });
  if (lane.kind === "activity") return;
  for (const [i, left, width] of visibleSpans(lane, view)) {
    if (lane.count[i] > 1 || width < 6) continue;
    box(pen, palette.paper, left, lane.top, 1, lane.height);
    if (lane.kind !== "network") caption(pen, () => [spanName(data, lane, i)], left, width, lane, { ink: palette.ink, behind: palette.panel });
  }
}
