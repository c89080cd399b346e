
// This follows page.js, for VARY CENTER: it redraws the curve as the center moves.

/**
 * These mirror placesData, spotData and layersData in Go.
 * @typedef {{name: string, number: number, at: number[] | null, segments: Segment[]}} Spot
 * @typedef {{radii: number[], reaches: string[], values: (number | null)[][], columns: string[], rows: string[],
 *   pattern: string}} Layers
 * @typedef {{curve: Curve, radius: number, spots: Spot[], map: number[], layers: Layers | null}} Places
 */

/** @type {(curve: Curve, radius: number, value: number) => string} */
function plotted(curve, radius, value) {
  const [left, top, width, height] = curve.plot;
  const [extent, bottomValue, topValue] = curve.domain;
  return `${left + (width * radius) / extent},${top + height * (1 - (value - bottomValue) / (topValue - bottomValue))}`;
}

/** @type {(curve: Curve, segments: Segment[]) => string[]} the paths of the band, the line and its extrapolated part */
function segmentPaths(curve, segments) {
  /** @type {(s: Segment, from: number, to: number) => string} */
  const across = (s, from, to) => `${plotted(curve, s.from, from)} ${plotted(curve, s.to, to)}`;
  const line = (/** @type {boolean} */ guessed) => segments.filter((s) => s.extrapolated === guessed)
    .map((s) => "M" + across(s, s.intercept + s.slope * s.from, s.intercept + s.slope * s.to)).join("");
  const upper = segments.map((s) => across(s, s.high_from, s.high_to));
  const lower = segments.flatMap((s) => across(s, s.low_from, s.low_to).split(" ")).reverse();
  return [`M${upper.join(" ")} ${lower.join(" ")}Z`, line(false), line(true)];
}

/** @type {(curve: Curve, radii: number[], values: (number | null)[]) => string} a line with gaps where there is no value */
function layerPath(curve, radii, values) {
  return values.map((value, i) => {
    if (value === null) return "";
    return (i > 0 && values[i - 1] !== null ? "L" : "M") + plotted(curve, radii[i], value) + "h0";
  }).join("");
}

/** @type {(section: HTMLElement) => void} */
function connectPlaces(section) {
  /** @type {Places} */
  const { curve, radius, spots, map: [left, top, width, height], layers } = JSON.parse(section.dataset.input ?? "");
  const picture = /** @type {SVGSVGElement} */ (section.querySelector(".places"));
  const cursor = /** @type {SVGGElement} */ (picture.querySelector(".cursor"));
  const paths = [".band", ".line", ".dashed"].map((name) => /** @type {SVGPathElement} */ (section.querySelector(`.chart ${name}`)));
  const output = /** @type {HTMLOutputElement} */ (section.querySelector("output"));
  const isLine = !picture.querySelector(".halo");
  let center = [0.5, 0.5]; // shares of the way along the axes

  /** @type {(at: number[] | null, drawn: string[], text: string) => void} */
  function show(at, drawn, text) {
    center = at ?? center;
    cursor.setAttribute("visibility", at ? "visible" : "hidden");
    cursor.setAttribute("transform", `translate(${left + width * center[0]} ${isLine ? top : top + height * (1 - center[1])})`);
    paths.forEach((path, i) => path.setAttribute("d", drawn[i]));
    output.value = text;
  }

  /** @type {(spot: Spot) => void} */
  function showSpot(spot) {
    const name = `${spot.number || "This query"}: ${spot.name}`;
    show(spot.at, segmentPaths(curve, spot.segments), `${name}\n${describe(curve, radius, evaluate(spot.segments, radius))}`);
  }

  /** @type {(x: number, y: number) => void} */
  function showPixel(x, y) {
    if (!layers) return;
    const sizes = [layers.columns.length, layers.rows.length];
    const [column, row] = [x, y].map((share, axis) => clamp(Math.floor(share * sizes[axis]), 0, sizes[axis] - 1));
    const values = layers.values.map((layer) => layer[row * sizes[0] + column]);
    const gaps = layers.radii.map((other) => Math.abs(other - radius));
    const nearest = gaps.indexOf(Math.min(...gaps));
    const value = values[nearest];
    const name = layers.pattern.replace("{x}", () => layers.columns[column]).replace("{y}", () => layers.rows[row]);
    const reading = value === null ? "no estimate" : `roughly ${fixed(value, curve.decimals, curve.digits)}`;
    const text = `${name}\n${reading} at ${layers.reaches[nearest]}${value === null ? "" : ", no interval"}`;
    show([(column + 0.5) / sizes[0], (row + 0.5) / sizes[1]], ["", layerPath(curve, layers.radii, values), ""], text);
  }

  /** @type {(event: PointerEvent) => void} */
  function point(event) {
    if (!event.buttons) return;
    const snap = 10; // pixels from a marked center, within which the pointer takes it
    const frame = picture.getBoundingClientRect();
    const zoom = picture.viewBox.baseVal.width / frame.width;
    const x = ((event.clientX - frame.left) * zoom - left) / width;
    const y = 1 - ((event.clientY - frame.top) * zoom - top) / height;
    const near = spots.find(({ at }) => at && Math.hypot((at[0] - x) * width, isLine ? 0 : (at[1] - y) * height) < (isLine ? snap / 2 : snap));
    if (near) showSpot(near);
    else showPixel(x, y);
  }

  /** @type {Record<string, number[]>} */
  const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
  picture.addEventListener("keydown", (event) => {
    const step = arrows[event.key];
    if (!step || !layers) return;
    event.preventDefault();
    showPixel(center[0] + step[0] / layers.columns.length, center[1] + step[1] / layers.rows.length);
  });
  picture.addEventListener("pointerdown", point);
  picture.addEventListener("pointermove", point);
  section.querySelectorAll("button").forEach((button, i) => button.addEventListener("click", () => showSpot(spots[i])));

  picture.tabIndex = 0;
  Object.assign(picture.style, { cursor: "crosshair", userSelect: "none", touchAction: "pinch-zoom" });
  paths[1].style.strokeLinecap = "round"; // A value between two gaps is then a dot.
  section.querySelector(".reader")?.removeAttribute("hidden");
  if (spots.length > 0) showSpot(spots[0]);
  else showPixel(center[0], center[1]);
}

for (const section of document.querySelectorAll("section")) {
  if (section.dataset.script === "places.js") connectPlaces(section);
}
