// @ts-check
"use strict";

/**
 * These mirror sliderData, sliderWindow and learner.Point in Go.
 * @typedef {{from: number, to: number, slope: number, intercept: number, low_from: number,
 *   high_from: number, low_to: number, high_to: number, extrapolated: boolean}} Segment
 * @typedef {{center: number, decimals: number, offsets: number[][] | null, resolution: number,
 *   dateSlack: number, endSlack: number}} Windows
 * @typedef {{segments: Segment[], measured: boolean, decimals: number, digits: number, unitSize: number,
 *   plot: number[], domain: number[], window: Windows | null}} Curve
 * @typedef {{estimate: number, low: number, high: number, extrapolated: boolean}} Point
 */

/** @type {(x: number, low: number, high: number) => number} */
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);

/** @type {(segments: Segment[], radius: number) => Point} */
function evaluate(segments, radius) {
  const s = segments.find((segment) => radius <= segment.to) ?? segments[segments.length - 1];
  const r = clamp(radius, s.from, s.to);
  const t = s.to > s.from ? (r - s.from) / (s.to - s.from) : 0;
  const low = s.low_from + t * (s.low_to - s.low_from);
  const high = s.high_from + t * (s.high_to - s.high_from);
  const beyond = Math.abs(r - radius) > 1e-9 * r;
  return { estimate: clamp(s.intercept + s.slope * r, low, high), low, high, extrapolated: s.extrapolated || beyond };
}

/** @type {(x: number, decimals: number) => boolean} */
const needsExponent = (x, decimals) => Math.abs(x) >= 1e15 || (decimals > 8 && Math.abs(x) < 1e-4);

/** @type {(x: number, decimals: number, significant: number) => string} */
function fixed(x, decimals, significant) {
  if (needsExponent(x, decimals)) return String(Number(x.toPrecision(significant)));
  const digits = Math.min(decimals, 15);
  const text = x.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return /[1-9]/.test(text) ? text : text.replace("-", "");
}

/** @type {(w: Windows, radius: number) => string} */
function describeWindow(w, radius) {
  const day = 86400;
  const offsets = w.offsets;
  let ends = [w.center - radius, w.center + radius];
  if (!offsets) return ends.map((x) => fixed(x, w.decimals, x >= 1 || x <= -1 ? 15 : 6).replaceAll(",", "")).join(" to ");
  let length = w.resolution === 1 ? 23 : w.resolution === 1000 ? 19 : 16;
  if (w.dateSlack) {
    const first = ends[0] + day - w.dateSlack;
    ends = [first, Math.max(ends[1] + w.endSlack, first)];
    length = 10;
  }
  return ends.map((seconds) => {
    const at = Math.round((seconds * 1000) / w.resolution) * w.resolution;
    const [, offset] = offsets.filter(([since]) => since * 1000 <= at).pop() ?? offsets[0];
    return new Date(at + offset * 1000).toISOString().slice(0, length).replace("T", " ");
  }).join(" to ");
}

/** @type {(curve: Curve, radius: number, p: Point) => string} */
function describe(curve, radius, p) {
  const write = (/** @type {number} */ x) => fixed(x, curve.decimals, curve.digits);
  let [estimate, low, high] = [p.estimate, p.low, p.high].map(write);
  if (low === high && p.low < p.high) {
    const place = 10 ** (needsExponent(p.high, curve.decimals) ? Math.floor(Math.log10(Math.abs(p.high) || 1)) + 1 - curve.digits : -curve.decimals);
    const noise = (p.high - p.low) / 1000;
    [low, high] = [Math.floor((p.low + noise) / place), Math.ceil((p.high - noise) / place)].map((x) => write(x * place));
  }
  const lacksInterval = p.high - p.low <= 1e-11 * Math.abs(p.estimate) && (radius > 0 || p.estimate !== 0);
  const interval = lacksInterval ? "no interval" : `90% interval ${low} to ${high}`;
  const value = curve.measured ? `about ${estimate}, from the actual values` : `estimate ${estimate}, ${interval}`;
  return (curve.window ? describeWindow(curve.window, radius) + "\n" : "") + value + (p.extrapolated ? " (extrapolated)" : "");
}

/** @type {(section: HTMLElement) => void} */
function connect(section) {
  /** @type {Curve} */
  const curve = JSON.parse(section.dataset.curve ?? "");
  const [left, top, width, height] = curve.plot;
  const [extent, bottomValue, topValue] = curve.domain;
  const slider = /** @type {HTMLInputElement} */ (section.querySelector(".slider"));
  const exact = /** @type {HTMLInputElement} */ (section.querySelector(".exact"));
  const output = /** @type {HTMLOutputElement} */ (section.querySelector("output"));
  const chart = /** @type {SVGSVGElement} */ (section.querySelector(".chart"));
  const chartWidth = chart.viewBox.baseVal.width;

  /** @type {(radius: number, typed?: boolean) => void} */
  function show(radius, typed) {
    const p = evaluate(curve.segments, radius);
    const shown = String(Number((radius / curve.unitSize).toPrecision(4)));
    slider.valueAsNumber = radius;
    if (!typed) exact.value = shown;
    output.value = describe(curve, radius, p);
    slider.setAttribute("aria-valuetext", `${shown}: ${output.value}`);
    Object.assign(output.dataset, { radius, ...p });
    const rise = (p.estimate - bottomValue) / (topValue - bottomValue);
    chart.querySelector(".cursor")?.setAttribute("transform", `translate(${left + (width * radius) / extent} 0)`);
    chart.querySelector(".cursor circle")?.setAttribute("cy", String(top + height * (1 - rise)));
    section.querySelector(".map .cursor")?.setAttribute("transform", `scale(${radius / extent})`);
  }

  /** @type {(event: PointerEvent) => void} */
  function point(event) {
    const frame = chart.getBoundingClientRect();
    const x = ((event.clientX - frame.left) / frame.width) * chartWidth;
    if (event.buttons) show(clamp((x - left) / width, 0, 1) * extent);
  }

  slider.addEventListener("input", () => show(slider.valueAsNumber));
  exact.addEventListener("input", () => {
    const radius = exact.valueAsNumber * curve.unitSize;
    if (radius >= 0 && radius <= extent * (1 + 1e-9)) show(Math.min(radius, extent), true);
    else output.value = `The curve runs from 0 to ${Number((extent / curve.unitSize).toPrecision(6))}. UPTO extends it.`;
  });
  chart.addEventListener("pointerdown", point);
  chart.addEventListener("pointermove", point);

  // The slider's thumb, about 16 pixels wide, runs under the cursor.
  slider.style.marginLeft = `calc(${(100 * left) / chartWidth}% - 8px)`;
  slider.style.width = `calc(${(100 * width) / chartWidth}% + 16px)`;
  section.querySelectorAll(".cursor").forEach((cursor) => cursor.removeAttribute("visibility"));
  section.querySelector(".reader")?.removeAttribute("hidden");
  show(Number(slider.defaultValue));
}

for (const section of document.querySelectorAll("section")) {
  if (section.dataset.curve) connect(section);
}
