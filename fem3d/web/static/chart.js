// A small line chart.

import { drawing, element } from "./dom.js";

export const [BLUE, ORANGE, GREY] = ["#1f5fa8", "#c96a00", "#667180"];
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [360, 200, 50, 14, 22, 36];

/** Round values that span some others, and the way from a value to a place between `start` and `stop`. */
function scale(values, start, stop) {
  const known = values.filter(Number.isFinite);
  let [low, high] = [Math.min(...known), Math.max(...known)];
  if (!(high - low > 1e-9 * Math.abs(high))) [low, high] = [low - 0.5, high + 0.5];
  const decade = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = decade * [1, 2, 5, 10].find((multiple) => (high - low) / (multiple * decade) <= 5.001);
  const [first, last] = [Math.floor(low / step + 1e-6), Math.ceil(high / step - 1e-6)];
  const ticks = Array.from({ length: last - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(10)));
  return { ticks, place: (value) => start + ((value / step - first) / (last - first)) * (stop - start) };
}

const stroke = ({ colour, dashes }) => ({ stroke: colour, "stroke-width": 2, "stroke-dasharray": dashes, fill: "none" });

function marks(line, across, up) {
  const points = (values) => values.map((y, n) => (y === null ? null : `${across.place(line.x[n])},${up.place(y)}`));
  const known = (values) => points(values).filter(Boolean);
  if (line.top) {
    const outline = [...known(line.y), ...known(line.top).reverse()];
    return [drawing("polygon", { points: outline.join(" "), fill: line.colour, opacity: 0.2 })];
  }
  const path = points(line.y).map((point, n, all) => (point ? (all[n - 1] ? "L" : "M") + point : ""));
  const dots = (line.hasDots ? line.y : []).map((y, n) =>
    drawing(
      "circle",
      { cx: across.place(line.x[n]), cy: up.place(y), r: 3.5, fill: line.colour },
      drawing("title", {}, `${Number(line.x[n].toPrecision(5))}: ${Number(y.toPrecision(4))}`),
    ),
  );
  return [drawing("path", { d: path.join(""), ...stroke(line) }), ...dots];
}

function sample(line) {
  const look = line.top ? { stroke: line.colour, "stroke-width": 8, opacity: 0.2 } : stroke(line);
  return element("span", {}, drawing("svg", { viewBox: "0 0 22 8" }, drawing("path", { d: "M0,4H22", ...look })), line.label);
}

/** Each line has x, y and a colour; and may have a label, dashes, dots, or a `top` that makes it a band. */
export function chart(figure, lines, xLabel, yLabel) {
  const across = scale(lines.flatMap((line) => line.x), LEFT, WIDTH - RIGHT);
  const up = scale(lines.flatMap((line) => [...line.y, ...(line.top ?? [])]), HEIGHT - BOTTOM, TOP);
  const text = (x, y, anchor, words) => drawing("text", { x, y, "text-anchor": anchor }, String(words));
  const rule = (d) => drawing("path", { d, stroke: "#e3e7ec" });
  figure.replaceChildren(
    drawing(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${yLabel} against ${xLabel}` },
      ...across.ticks.flatMap((x) => [
        rule(`M${across.place(x)},${TOP}V${HEIGHT - BOTTOM}`),
        text(across.place(x), HEIGHT - BOTTOM + 15, "middle", x),
      ]),
      ...up.ticks.flatMap((y) => [rule(`M${LEFT},${up.place(y)}H${WIDTH - RIGHT}`), text(LEFT - 5, up.place(y) + 4, "end", y)]),
      text((LEFT + WIDTH - RIGHT) / 2, HEIGHT - 4, "middle", xLabel),
      text(0, 11, "start", yLabel),
      ...lines.flatMap((line) => marks(line, across, up)),
    ),
    element("figcaption", {}, ...lines.filter((line) => line.label).map(sample)),
  );
}
