// The timeline's data, as data.py packs it, and its spans in words.

const HEIGHTS = { sections: 20, tasks: 20, activity: 18, waits: 12, transfers: 14, network: 14 };
const count = (number) => Math.round(number).toLocaleString("en");

async function readTimeline() {
  const data = await readPacked("timeline-data");
  for (const site of data.sites) site.lines = new Set(site.lines.map((number) => data.lines[number]));
  data.height = 0;
  data.lanes.forEach((lane, number) => {
    lane.isFirst = lane.owner !== data.lanes[number - 1]?.owner;
    lane.hasLabels = lane.kind === "sections" || lane.kind === "tasks";
    lane.top = data.height + (lane.isFirst ? 8 : 3);
    lane.height = HEIGHTS[lane.kind];
    data.height = lane.top + lane.height;
    unpack(lane);
    for (const label of lane.hasLabels ? new Set(lane.label) : []) {
      if (label !== data.mixed) Object.assign(data.labels[label], { isShown: true, isTask: lane.kind === "tasks" });
    }
  });
  data.height += 8;
  return data;
}

function runningSums(values) {
  const sums = new Float64Array(values.length + 1);
  for (let i = 0; i < values.length; i++) sums[i + 1] = sums[i] + values[i];
  return sums;
}

function unpack(lane) {
  lane.end = runningSums(lane.gap.map((gap, i) => gap + lane.length[i])).subarray(1);
  lane.start = lane.end.map((end, i) => end - lane.length[i]);
  lane.first = lane.step && runningSums(lane.step).subarray(1);
  lane.sums = lane.parts.map((part) => part && runningSums(part));
}

/** The first span that ends after this time, or the number of spans. */
function spanAfter(lane, time) {
  let low = 0, high = lane.end.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (lane.end[middle] > time) high = middle;
    else low = middle + 1;
  }
  return low;
}

function nearestSpan(lane, time) {
  const next = Math.min(spanAfter(lane, time), lane.end.length - 1);
  return next && time - lane.end[next - 1] < lane.start[next] - time ? next - 1 : next;
}

/** For each part, its clocks up to this time. Within a span they are taken as evenly spread. */
function clocksBefore(lane, time) {
  const i = spanAfter(lane, time);
  const done = i < lane.end.length ? Math.max(0, time - lane.start[i]) / (lane.length[i] || 1) : 0;
  return lane.sums.map((sums, part) => (sums ? sums[i] + (done && done * lane.parts[part][i]) : 0));
}

function spanName(data, lane, i) {
  const label = lane.label?.[i], isMixed = label === data.mixed;
  if (lane.kind === "waits") return isMixed ? "waits" : `wait ${data.waits[label]}`;
  if (lane.kind === "transfers") return isMixed ? "transfers" : `${count(lane.amount[i])} bytes ${data.transfers[label]}`;
  if (!lane.hasLabels) return lane.kind === "network" ? "in use" : "activity";
  if (isMixed) return "several tasks";
  const { name, unit } = data.labels[label];
  if (!unit) return name;
  const first = lane.first[i], amount = lane.amount[i];
  if (lane.count[i] > 1) return `${count(amount)} ${unit}s of the ${name}`;
  return `${amount > 1 ? `${unit}s ${first} to ${first + amount - 1}` : `${unit} ${first}`} of the ${name}`;
}

/** The span as a selection: its place in the source, and the lines that lead there. */
function spanPlace(data, lane, i) {
  const label = lane.hasLabels && data.labels[lane.label[i]];
  if (lane.hasLabels) return label && { ...label.place, via: label.calls, task: label.task };
  const isIdle = lane.parts.at(-1)?.[i] > lane.length[i] / 2;
  const site = lane.site && !isIdle && data.sites[lane.site[i]];
  return site && { ...site.place, via: [...site.lines] };
}

/** Whether each site lies within the selected lines, and is reached by the selection's calls. */
function sitesAt(data, { file, line, endLine, via = [] }) {
  const keys = Array.from({ length: Math.max((endLine || 0) - line, 0) + 1 }, (_, i) => lineKey({ file, line: line + i }));
  return data.sites.map(({ lines }) => keys.some((key) => lines.has(key)) && via.every((call) => lines.has(call)));
}

/** The tasks that start on the selected line, or else the tasks and sections in which the chosen sites run. */
function labelsAt(data, selection, isChosen) {
  const found = (holds) => data.labels.flatMap((label, number) => (label.isShown && holds(label) ? number : []));
  const key = lineKey(selection), via = selection.via ?? [];
  const isReached = ({ calls, sites }) => via.every((call) => calls.includes(call)) || sites.some((site) => isChosen[site]);
  const isOwn = ({ task, place }) => (selection.task === undefined ? lineKey(place) === key : task === selection.task);
  const own = found((label) => label.isTask && isOwn(label) && isReached(label));
  return own.length ? own : found((label) => (label.calls.includes(key) && isReached(label)) || label.sites.some((site) => isChosen[site]));
}

/** A PE's samples as a lane with one part: the busy clocks of those at the chosen sites. */
function chosenSamples(data, lane, isChosen) {
  const busy = lane.parts.slice(0, data.busyParts).filter(Boolean);
  const clocks = lane.site.map((site, i) => (isChosen[site] ? busy.reduce((sum, part) => sum + part[i], 0) : 0));
  return { ...lane, parts: [clocks], sums: [runningSums(clocks)] };
}

function spanDetails(data, lane, i) {
  const length = lane.length[i], percent = (clocks) => (clocks < length / 1000 ? "<0.1%" : `${((100 * clocks) / length).toFixed(1)}%`);
  const sentences = [`On ${lane.owner}, ${count(length)} cycles from ${count(lane.start[i])}`];
  if (lane.kind !== "activity" && lane.count[i] > 1) sentences.push(`${count(lane.count[i])} are merged here`);
  const isOfPe = lane.kind !== "transfers" && lane.kind !== "network";
  const shares = lane.parts.flatMap((part, number) => (part?.[i] ? `${isOfPe ? data.parts[number] : "busy"} ${percent(part[i])}` : []));
  return `${[...sentences, ...(shares.length ? [shares.join(", ")] : [])].join("; ")}.`;
}
