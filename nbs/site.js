// Search, which works from a file as well as from a server: the index is a script, loaded at first use.
(() => {
  "use strict";
  const root = new URL(".", document.currentScript.src);
  const element = (tag, properties, ...children) => {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  };

  // The query and the index are folded alike, so a rule need only make two spellings meet.
  const SPELLINGS = [
    [/([iy])z/g, "$1s"], [/(\w{3})our/g, "$1or"], [/(cent|met|lit|fib|tit)r(?:e(?=s?\b)|(?=ed|ing))/g, "$1er"],
    [/ll(?=ed|ing|er)/g, "l"], [/\b(enrol|fulfil)l/g, "$1"], [/[ao]e(?=\w\w)/g, "e"], [/gramme/g, "gram"], [/logue/g, "log"],
    [/\b(ag|judg)e(?=ing|ment)/g, "$1"], [/\bgrey/g, "gray"], [/artefact/g, "artifact"], [/(licen|defen)ce/g, "$1se"],
    [/\b(log|non|semi) (?=rank|concav|normal|logistic|parametric)/g, "$1"],
  ];
  const ENDING = /(?<=\w{4})(?:ations?|at(?:ed?|es|ing)|ing|ed|e?s|e)\b/g;
  // Words without accents, punctuation or endings, each after a space, so that " em" is not found in "them".
  function fold(text) {
    const plain = text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ");
    return " " + SPELLINGS.reduce((folded, rule) => folded.replace(...rule), plain).replace(ENDING, "").trim();
  }
  const count = (text, part) => text.split(part).length - 1;

  // Source code comes after everything else. Among the rest, a score is weighted by the kind of page.
  const WEIGHTS = { core: 1.25, lecture: 1, study: 0.7, reference: 0.7, source: 1 };
  const MOST_HITS = 20, MOST_OF_A_PAGE = 2;

  // Every word must occur. A title or a heading counts for more than the text, and the text more if it repeats.
  function score(entry, words) {
    const [title, section, text] = (entry.folded ??= [entry.title, entry.section, entry.text].map(fold));
    const heading = entry.section ? section : title, phrase = words.join("");
    let total = 4 * text.includes(phrase) + (entry.section ? 6 : 12) * heading.includes(phrase);
    for (const word of words) {
      if (![title, section, text].some((part) => part.includes(word))) return 0;
      total += (entry.section ? 5 : 9) * heading.includes(word) + 3 * title.includes(word) + 2 * Math.log1p(count(text, word));
    }
    return total;
  }

  // The best entries: a name in the reference typed in full, then prose, then source code.
  function rank(query, words) {
    const found = window.searchIndex.map((entry) => ({ entry, page: entry.href.split("#")[0], points: score(entry, words) }))
      .filter(({ points }) => points > 0);
    const mentions = {}, shown = {}, places = new Set();
    for (const { entry, page } of found) {
      mentions[page] = (mentions[page] ?? 0) + (entry.kind === "source" ? 0 : count(entry.folded[2], words.join("")));
    }
    for (const item of found) {
      const { kind, title, section } = item.entry;
      item.tier = kind === "source" ? 2 : kind === "reference" && !section && title === query ? 0 : 1;
      item.points = WEIGHTS[kind] * (item.points + 4 * Math.log1p(mentions[item.page]));
    }
    return found.sort((a, b) => a.tier - b.tier || b.points - a.points)
      .filter(({ entry }) => !places.has(entry.href) && places.add(entry.href))
      .filter(({ page }) => (shown[page] = (shown[page] ?? 0) + 1) <= MOST_OF_A_PAGE)
      .slice(0, MOST_HITS).map(({ entry }) => entry);
  }

  function hit(entry, words) {
    const matches = (piece) => words.some((word) => fold(piece).startsWith(word));
    const marked = (text) => text.split(/([\p{L}\p{N}]+)/u).map((piece) => (matches(piece) ? element("mark", {}, piece) : piece));
    const first = [...entry.text.matchAll(/[\p{L}\p{N}]+/gu)].find(([piece]) => matches(piece));
    const start = Math.max(0, (first?.index ?? 0) - 50);
    const excerpt = (start ? "…" : "") + entry.text.slice(start, start + 170);
    const heading = [entry.title, entry.section].filter(Boolean).join(" › ");
    return element("a", { href: new URL(entry.href, root), className: entry.kind, onclick: () => dialog.close() },
      element("strong", {}, ...marked(heading)), element("span", {}, ...marked(excerpt)));
  }

  function search() {
    const query = input.value.trim().replace(/^ics\.(?=.)/, ""), words = fold(query).match(/ \S+/g);
    if (!words || !window.searchIndex) return results.replaceChildren();
    results.replaceChildren(...rank(query, words).map((entry) => hit(entry, words)));
    if (!results.children.length) results.append(element("p", {}, "No page has all of these words."));
  }

  function open() {
    if (!window.searchIndex) document.head.append(element("script", { src: new URL("search-index.js", root), onload: search }));
    dialog.showModal();
    input.select();
  }

  const input = element("input", { type: "search", placeholder: "Search the course and the reference", ariaLabel: "Search", oninput: search });
  const results = element("div", { className: "results" });
  const dialog = element("dialog", { id: "site-search", ariaLabel: "Search" }, input, results);
  document.body.append(dialog);
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());
  dialog.onkeydown = (event) => {
    const stops = [input, ...results.querySelectorAll("a")], step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops[stops.indexOf(document.activeElement) + step]?.focus();
    else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else if (event.key === "Escape") dialog.close();
    else return;
    event.preventDefault();
  };
  for (const place of document.querySelectorAll(".sidebar-search, .quarto-secondary-nav > div")) {
    place.append(element("button", { type: "button", className: "open-search", onclick: open }, "Search", element("kbd", {}, "/")));
  }
  document.addEventListener("keydown", (event) => {
    if (dialog.open || !(event.key === "/" || (event.key === "k" && (event.ctrlKey || event.metaKey)))) return;
    event.preventDefault();
    open();
  });

  // The sidebar shows the current page, and its sections open from the keyboard too.
  for (const toggle of document.querySelectorAll(".sidebar-link[data-bs-toggle]")) {
    Object.assign(toggle, { tabIndex: 0, role: "button" });
    toggle.addEventListener("keydown", (event) => event.key === "Enter" && toggle.click());
  }
  document.querySelector(".sidebar-link.active")?.scrollIntoView({ block: "nearest" });
})();

// Widgets. Their frames were drawn when the site was built, and are listed with the last control changing fastest.
for (const figure of document.querySelectorAll("figure.frames")) {
  const frames = JSON.parse(figure.dataset.pictures), box = figure.querySelector(".pictures");
  const preload = () => frames.flat().forEach(([wide, narrow]) => {
    new Image().src = matchMedia(box.querySelector("source").media).matches ? narrow : wide;
  });
  for (const event of ["pointerenter", "focusin"]) figure.addEventListener(event, preload, { once: true });
  figure.addEventListener("input", () => {
    let number = 0;
    for (const label of figure.querySelectorAll("label")) {
      const labels = JSON.parse(label.dataset.labels), field = label.querySelector("input, select");
      number = number * labels.length + Number(field.value);
      field.ariaValueText = labels[field.value];
      label.querySelector("output")?.replaceChildren(labels[field.value]);
    }
    while (box.children.length < frames[number].length) box.append(box.firstChild.cloneNode(true));
    while (box.children.length > frames[number].length) box.lastChild.remove();
    frames[number].forEach(([wide, narrow], k) => {
      box.children[k].querySelector("source").srcset = narrow;
      box.children[k].querySelector("img").src = wide;
    });
  });
}

// A table that is too wide scrolls sideways. A number that the edge would cut is hidden, or 10961 could be read as 109.
function hideCutNumbers(box) {
  for (const printed of box.querySelectorAll("pre")) {
    const pieces = printed.textContent.split(/(\S*\d\S*)/);
    const number = (text) => Object.assign(document.createElement("span"), { className: "number", textContent: text });
    (printed.querySelector("code") ?? printed).replaceChildren(...pieces.map((text, k) => (k % 2 ? number(text) : text)));
  }
  const hideIfCut = ({ target, boundingClientRect: own, rootBounds: view }) =>
    target.classList.toggle("cut", own.width < view.width / 2 && (own.left < view.left - 2 || own.right > view.right + 2));
  const edges = new IntersectionObserver((seen) => seen.forEach(hideIfCut), { root: box, threshold: [0, 0.9, 0.99, 1] });
  for (const part of box.querySelectorAll("td, th, .number")) edges.observe(part);
}
const guarded = new WeakSet();
const widths = new ResizeObserver((boxes) => {
  for (const { target: box } of boxes) {
    const scrolls = box.scrollWidth > box.clientWidth + 1;
    requestAnimationFrame(() => box.classList.toggle("scrolls", scrolls));
    if (scrolls && !guarded.has(box) && guarded.add(box)) hideCutNumbers(box);
  }
});
for (const box of document.querySelectorAll(".sd-table, .cell-output:has(table, pre)")) widths.observe(box);

// A link to a definition opens the fold that holds it.
document.querySelector(":target")?.closest("details")?.setAttribute("open", "");
