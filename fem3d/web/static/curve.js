// Varying one key over a range.

import { BLUE, chart } from "./chart.js";
import { byId, option } from "./dom.js";

export class Curve {
  /** `run(asked)` gives the server's curves, or nothing if it was stopped. */
  constructor(form, run) {
    this.form = form;
    byId("varied").addEventListener("change", () => this.#suggest());
    byId("shown").addEventListener("change", () => this.#plot());
    byId("vary").addEventListener("submit", async (event) => {
      event.preventDefault();
      const box = form.box(byId("varied").value);
      const entries = form.entries();
      byId("vary-error").textContent = "";
      const swept = box && (await run({ entries, steps: box.steps, ends: [byId("from").value, byId("to").value], points: byId("points").value }));
      if (swept) this.#show({ ...swept, key: box.key, rest: this.#rest(box.key, entries) });
    });
  }

  /** Offer the keys that now hold a quantity, and say so if the curve is of another design. */
  refresh() {
    const [select, keys] = [byId("varied"), this.form.quantities().map((box) => box.key)];
    const old = select.value;
    select.replaceChildren(...keys.map((key) => option(key)));
    select.value = keys.includes(old) ? old : (keys.find((key) => key.endsWith(".length")) ?? keys[0]);
    if (select.value !== old) this.#suggest();
    if (!this.swept) return;
    const isOld = this.swept.rest !== this.#rest(this.swept.key, this.form.entries());
    byId("curve-note").textContent = [...(isOld ? ["This curve is of an earlier design."] : []), ...this.swept.warnings].join(" ");
  }

  #rest(key, entries) {
    const varied = String(this.form.box(key)?.steps);
    return JSON.stringify(entries.filter(([steps]) => String(steps) !== varied));
  }

  /** Half of the value to one and a half times it. */
  #suggest() {
    const [, number, rest] = /^(-?[\d.]+(?:e[-+]?\d+)?)(.*)/i.exec(this.form.box(byId("varied").value)?.input.value.trim() ?? "") ?? [];
    const rounded = (value) => (rest || !Number.isInteger(Number(number)) ? Number(value.toPrecision(3)) : Math.round(value));
    [byId("from").value, byId("to").value] = [0.5, 1.5].map((share) => (number ? rounded(share * number) + rest : ""));
  }

  #show(swept) {
    this.swept = swept;
    byId("curves").hidden = false;
    byId("shown").replaceChildren(...swept.curves.map(({ label }, n) => option(n, label)));
    this.#plot();
    this.refresh();
    byId("curves").scrollIntoView({ block: "nearest" });
  }

  #plot() {
    const { label, y } = this.swept.curves[byId("shown").value];
    chart(byId("curve"), [{ x: this.swept.x, y, colour: BLUE, hasDots: true }], this.swept.across, label);
  }
}
