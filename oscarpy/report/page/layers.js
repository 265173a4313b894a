// The layers of one kind of graph, as graphs.py packs them: which holds which, and where a selection is.

/** A *trail* is the way down to a layer: the `{layer, task}` whose bodies were opened, outermost first. */
class Layers {
  constructor(figures) {
    this.all = figures;
    this.named = new Map(figures.map((layer) => [layer.name, layer]));
    this.first = figures.find((layer) => layer.default) ?? figures[0];
    for (const layer of figures) layer.holders = [];
    for (const layer of figures) {
      for (const task of layer.tasks) for (const body of task.bodies) this.named.get(body).holders.push({ layer, task });
    }
  }

  /** The trail that passes as many of the calls in `via` as it can, and else the costliest tasks. */
  trailTo(layer, via = []) {
    const best = new Map();
    const climb = (inner) => {
      if (best.has(inner)) return best.get(inner);
      // While the search is under way the layer has no trail, so recursion leads nowhere.
      best.set(inner, null);
      let found = inner.parent ? null : [];
      for (const step of inner.parent ? inner.holders : []) {
        const above = climb(step.layer), trail = above && [...above, step];
        const gain = trail && found && (passed(trail, via) - passed(found, via) || step.task.cycles - found.at(-1).task.cycles);
        if (trail && (!found || gain > 0)) found = trail;
      }
      best.set(inner, found);
      return found;
    };
    return climb(layer) ?? [];
  }

  /** The layer that shows the selection best, with its trail. Of equals, `shown` is kept. */
  find(selection, shown) {
    const least = this.all.reduce((sofar, layer) => Math.min(sofar, nearest(layer, selection).distance), Infinity);
    if (least === Infinity) return null;
    const via = selection.via ?? [];
    const views = this.all.filter((layer) => nearest(layer, selection).distance === least)
      .map((layer) => ({ layer, trail: this.trailTo(layer, via) }))
      .sort((first, second) => second.layer.cycles - first.layer.cycles);
    if (views.some(({ layer }) => layer === shown.layer)) views.unshift(shown);
    return views.reduce((best, view) => (passed(view.trail, via) > passed(best.trail, via) ? view : best));
  }
}

const callsOf = (trail) => trail.filter(({ task }) => task.isCall).map(({ task }) => lineKey(task));
const passed = (trail, via) => callsOf(trail).filter((call) => via.includes(call)).length;

/** The tasks of a layer that stand best for the selection: those that start there, or else the smallest round it. */
function nearest(layer, selection) {
  const distances = layer.tasks.map(({ file, line, column, endLine }) => {
    if (file !== selection?.file || !(line <= selection.line && selection.line <= endLine)) return Infinity;
    if (line !== selection.line) return 2 + endLine - line;
    // A loop or call comes before the statements that share its line.
    return column && (column === selection.column || !selection.column) ? 0 : 1;
  });
  const distance = Math.min(...distances);
  return { distance, tasks: layer.tasks.filter((_, number) => distance < Infinity && distances[number] === distance) };
}
