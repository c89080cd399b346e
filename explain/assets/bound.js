
// This follows page.js, for a range with one end: it names that end as the slider moves.

/** @typedef {{window: Windows, words: string, back: boolean}} Bound mirrors boundData in Go. */

/** @type {(section: HTMLElement) => void} */
function connectBound(section) {
  /** @type {Bound} */
  const bound = JSON.parse(section.dataset.input ?? "");
  const output = /** @type {HTMLOutputElement} */ (section.querySelector("output"));
  const line = document.createElement("output");
  line.className = "bound";
  output.after(line);
  const show = () => {
    const ends = describeWindow(bound.window, Number(output.dataset.radius)).split(" to ");
    line.value = `${bound.words} ${ends[bound.back ? 0 : 1]}`;
  };
  new MutationObserver(show).observe(output, { attributeFilter: ["data-radius"] });
  show();
}

for (const section of document.querySelectorAll("section")) {
  if (section.dataset.script === "bound.js") connectBound(section);
}
