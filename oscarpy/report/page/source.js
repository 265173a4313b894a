// The source listing, and the accesses that are marked on it.

function startSource() {
  const listings = all(".listing");
  const listingOf = (file) => listings.find((each) => each.dataset.listing === file);
  const lineAt = ({ file, line }) => listingOf(file)?.children[line - 1];
  let shownFile, shownLoop = null, marked = [];

  function show(file) {
    shownFile = $("file").value = file;
    for (const listing of listings) listing.hidden = listing.dataset.listing !== file;
    remember();
  }

  function showLine(place) {
    show(place.file);
    // Lines that come into view get their true heights, which can move this one.
    const settle = () => reveal(lineAt(place), listingOf(place.file));
    settle();
    requestAnimationFrame(settle);
  }

  /** Underlines the accesses of one finding. Each leads to the next, and has a caption with all the links. */
  function markAccesses(finding) {
    for (const line of marked) {
      line.querySelector("code").replaceChildren(line.querySelector("code").textContent);
      for (const caption of all(".caption", line)) caption.remove();
    }
    const links = finding ? all(".access", finding) : [];
    marked = [...new Set(links.map((link) => lineAt(placeOf(link))))];
    for (const line of marked) {
      const own = links.filter((link) => lineAt(placeOf(link)) === line);
      underline(line.querySelector("code"), own, (link) => goToAccess(links[(links.indexOf(link) + 1) % links.length]));
      const loop = placeOf(finding.closest(".details"));
      const elsewhere = links.filter((link) => !own.includes(link));
      line.append(element("span", "caption",
        ...own.map(({ dataset }) => element("span", "", element("code", "", dataset.text), ` ${dataset.caption}`)),
        ...elsewhere.map((link) => button(`→ ${link.dataset.caption || link.dataset.text}, ${link.textContent}`, () => goToAccess(link))),
        button("↑ the loop", () => goTo(loop))));
    }
  }

  function goTo(place) {
    navigate(() => {
      bringIntoView("source");
      showLine(place);
    });
    for (const line of all(".line.visited")) line.classList.remove("visited");
    lineAt(place).classList.add("visited");
    lineAt(place).querySelector("mark, button")?.focus({ preventScroll: true });
  }

  function goToAccess(link) {
    const loop = placeOf(link.closest(".details"));
    navigate(() => {
      if (!shownLoop || !isAt(shownLoop, loop)) select(loop);
      markAccesses(link.closest(".finding"));
      goTo(placeOf(link));
    });
  }

  $("file").addEventListener("change", () => show($("file").value));
  document.addEventListener("click", ({ target }) => target.closest(".access") && goToAccess(target.closest(".access")));
  for (const listing of listings) {
    rove(listing, all(".badges > button", listing));
    listing.addEventListener("click", ({ target }) => {
      const line = target.closest(".line");
      if (line && !target.closest("button, mark, .caption") && getSelection().isCollapsed) {
        select({ file: listing.dataset.listing, line: +line.firstChild.textContent }, line);
      }
    });
  }

  views.push((selection) => {
    for (const line of all(".line:is(.within, .visited)")) line.classList.remove("within", "selected", "visited");
    const line = selection && lineAt(selection), listing = line?.parentElement;
    const details = (shownLoop = line && all(".details", line).find((each) => isAt(each, selection)));
    markAccesses(details?.querySelector(".finding:has(.access)"));
    if (!line) return;
    const badge = all(".badges > button", line).find((each) => isAt(each, selection));
    const last = Math.max(selection.line, selection.endLine || 0, badge ? placeOf(badge).endLine : 0);
    for (let number = selection.line; number <= last; number++) listing.children[number - 1]?.classList.add("within");
    line.classList.add("selected");
    showLine(selection);
    if (badge) makeStop(badge, all(".badges > button", listing));
    if (details) $("selection-text").append(details.cloneNode(true));
    else say(line.querySelector("code").textContent.trim(), `${$("file").selectedOptions[0].text}:${selection.line}: `);
  });
  memories.source = { save: () => shownFile, restore: (file) => listingOf(file) && show(file) };

  // The page opens at the main limit, or else at the costliest loop.
  const first = document.querySelector("#limit button, #loops button");
  if (first) showLine(placeOf(first));
  else show(listings[0].dataset.listing);
}

/** Wraps the stretches of `code` that the links name. Where two overlap, the part is the last one's. */
function underline(code, links, follow) {
  const characters = [...code.textContent];
  const ends = links.flatMap(({ dataset }) => [+dataset.first, +dataset.end]);
  const cuts = [...new Set([0, ...ends, characters.length])].sort((first, second) => first - second);
  code.replaceChildren(...cuts.slice(1).map((end, number) => {
    const text = characters.slice(cuts[number], end).join("");
    const link = links.findLast(({ dataset }) => dataset.first <= cuts[number] && end <= dataset.end);
    if (!link) return text;
    const mark = Object.assign(element("mark", "", text), { tabIndex: 0, role: "link", title: link.dataset.caption });
    mark.addEventListener("click", () => follow(link));
    mark.addEventListener("keydown", ({ key }) => key === "Enter" && follow(link));
    return mark;
  }));
}
