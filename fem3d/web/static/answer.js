// The numbers, the warnings and the plot along the fin, beside those of a pinned design.

import { BLUE, GREY, ORANGE, chart } from "./chart.js";
import { byId, element } from "./dom.js";

const MOST_CHANGES = 6;

export const spoken = (figure) => `${figure.label} ${figure.text} ${figure.unit}` + (figure.doubt ? ` (${figure.doubt})` : "");

/** How far a figure has moved, to as many decimals as it is shown with. */
function change(figure, old) {
  const difference = figure.value - old.value;
  const size = figure.text.includes("e") ? Math.abs(difference).toPrecision(2) : Math.abs(difference).toFixed(figure.text.split(".")[1]?.length ?? 0);
  return Number(size) ? `now ${difference > 0 ? "+" : "−"}${size}` : "same";
}

function row(figure, pinned) {
  const old = pinned?.figures.find((other) => other.label === figure.label && other.unit === figure.unit);
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, figure.label),
    element("td", {}, element("b", {}, `${figure.text} ${figure.unit}`), element("small", {}, figure.doubt)),
    element("td", {}, figure.one_d),
    pinned && element("td", {}, old ? old.text : "–", old && element("small", {}, change(figure, old))),
  );
}

function changes(now, then) {
  const [after, before] = [now, then].map((entries) => new Map(entries.map(([steps, text]) => [steps.join("."), text])));
  const keys = [...new Set([...before.keys(), ...after.keys()])].filter((key) => (before.get(key) || "") !== (after.get(key) || ""));
  const listed = keys.slice(0, MOST_CHANGES).map((key) => `${key} from ${before.get(key) || "none"} to ${after.get(key) || "none"}`);
  const more = keys.length > MOST_CHANGES ? `; and ${keys.length - MOST_CHANGES} more` : "";
  return keys.length ? `Changed since pinning: ${listed.join("; ")}${more}.` : "This design is pinned. Change a value to compare.";
}

function plot({ along }, pinned) {
  const { x } = along;
  const lines = [
    { x, y: along.min, top: along.max, colour: BLUE, label: "3D, min to max" },
    { x, y: along.mean, colour: BLUE, label: "3D, mean" },
  ];
  const hasOneD = along.one_d.some((value) => value !== null);
  byId("along-title").textContent = hasOneD ? "3D against 1D, along the fin" : "Sections through the part";
  if (hasOneD) lines.push({ x, y: along.one_d, colour: ORANGE, dashes: "6 4", label: "1D" });
  if (pinned?.along.unit === along.unit && pinned.along.across === along.across) {
    lines.push({ x: pinned.along.x, y: pinned.along.mean, colour: GREY, dashes: "2 3", label: "pinned" });
  }
  chart(byId("along"), lines, along.across, `temperature, ${along.unit}`);
}

export function showAnswer(answer, pinned) {
  const titles = ["3D", answer.figures.some((figure) => figure.one_d) ? "1D" : "", ...(pinned ? ["pinned"] : [])];
  byId("figures").replaceChildren(
    element("thead", {}, element("tr", {}, element("td"), ...titles.map((title) => element("th", { scope: "col" }, title)))),
    element("tbody", {}, ...answer.figures.map((figure) => row(figure, pinned))),
  );
  byId("doubt").textContent = answer.doubt;
  byId("pinned").hidden = !pinned;
  byId("changes").textContent = pinned ? changes(answer.entries, pinned.entries) : "";
  showWarnings(answer.warnings);
  byId("findings").replaceChildren(...[...answer.findings, answer.subtitle].map((text) => element("p", {}, text)));
  plot(answer, pinned);
}

export function showWarnings(warnings) {
  byId("warnings").replaceChildren(...warnings.map((text) => element("li", {}, text)));
}
