// Search, which works from a file as well as from a server: the index is a script, loaded at first use.
(() => {
  "use strict";
  const root = new URL(".", document.currentScript.src);
  const element = (tag, properties, ...children) => {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  };
  const fold = (text) => text.toLowerCase().replaceAll("’", "'").replaceAll("–", "-");
  const pattern = (words) => new RegExp(`(${words.map((w) => w.replace(/[^\w\s]/g, "\\$&")).join("|")})`, "i");

  // Every word must occur. A name or a heading counts for more than the text, and the text more if it repeats.
  function score(entry, words) {
    const [title, section, text] = [entry.title, entry.section, entry.text].map(fold);
    const heading = section || title, phrase = words.join(" ");
    let total = heading === phrase ? (section ? 15 : 40) : 0;
    for (const word of words) {
      const count = text.split(word).length - 1;
      if (!count && !title.includes(word) && !section.includes(word)) return 0;
      total += 8 * heading.includes(word) + 3 * title.includes(word) + 2 * Math.log1p(count);
    }
    return total + 4 * text.includes(phrase);
  }

  function hit(entry, words) {
    const marked = (text) => text.split(pattern(words)).map((s, i) => (i % 2 ? element("mark", {}, s) : s));
    const start = Math.max(0, entry.text.search(pattern(words)) - 50);
    const excerpt = (start ? "…" : "") + entry.text.slice(start, start + 170);
    const heading = [entry.title, entry.section].filter(Boolean).join(" › ");
    return element("a", { href: new URL(entry.href, root), onclick: () => dialog.close() },
      element("strong", {}, ...marked(heading)), element("span", {}, ...marked(excerpt)));
  }

  function search() {
    const words = fold(input.value).split(/\s+/).filter(Boolean).map((word) => word.replace(/^ics\.(?=.)/, ""));
    if (!words.length || !window.searchIndex) return results.replaceChildren();
    const best = window.searchIndex.map((entry) => [score(entry, words), entry])
      .filter(([points]) => points > 0).sort((a, b) => b[0] - a[0]).slice(0, 20);
    results.replaceChildren(...best.map(([, entry]) => hit(entry, words)));
    if (!best.length) results.append(element("p", {}, "No page has all of these words."));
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
  const preload = () => frames.flat().forEach((source) => (new Image().src = source));
  for (const event of ["pointerenter", "focusin"]) figure.addEventListener(event, preload, { once: true });
  figure.addEventListener("input", () => {
    let number = 0;
    for (const label of figure.querySelectorAll("label")) {
      const labels = JSON.parse(label.dataset.labels), field = label.querySelector("input, select");
      number = number * labels.length + Number(field.value);
      field.ariaValueText = labels[field.value];
      label.querySelector("output")?.replaceChildren(labels[field.value]);
    }
    while (box.children.length < frames[number].length) box.append(box.firstChild.cloneNode());
    while (box.children.length > frames[number].length) box.lastChild.remove();
    frames[number].forEach((source, k) => (box.children[k].src = source));
  });
}

// A link to a definition opens the fold that holds it.
document.querySelector(":target")?.closest("details")?.setAttribute("open", "");
