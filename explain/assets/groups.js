
// This follows page.js, for groups side by side. There the slider reads the first group that has a
// curve, and this lists all of them at the same radius.

/** @typedef {{groups: {name: string, curve: Curve}[], window: Windows | null, words: string, back: boolean}} Groups
 * mirrors groupsData in Go. */

/** @type {(section: HTMLElement) => void} */
function connectGroups(section) {
  /** @type {Groups} */
  const { groups, window: windows, words, back } = JSON.parse(section.dataset.input ?? "");
  const output = /** @type {HTMLOutputElement} */ (section.querySelector("output"));
  const list = document.createElement("output");
  list.className = "groups";
  list.style.fontWeight = "400";
  output.after(list);
  output.style.display = "none";
  const exact = /** @type {HTMLInputElement} */ (section.querySelector(".exact"));
  // The one thing that page.js has to say here is that a typed radius is off the curve.
  exact.addEventListener("input", () => {
    if (output.value.startsWith("The curve runs")) list.value = output.value;
  });
  const show = () => {
    const radius = Number(output.dataset.radius);
    const lines = groups.map(({ name, curve }) => `${name}: ${describe(curve, radius, evaluate(curve.segments, radius))}`);
    const ends = windows ? describeWindow(windows, radius) : "";
    list.value = [words ? `${words} ${ends.split(" to ")[back ? 0 : 1]}` : ends, ...lines].join("\n").trim();
  };
  new MutationObserver(show).observe(output, { attributeFilter: ["data-radius"] });
  show();
}

for (const section of document.querySelectorAll("section")) {
  if (section.dataset.script === "groups.js") connectGroups(section);
}
