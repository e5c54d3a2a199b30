// The 3D view with its controls: the colour scale, the cut, and the choice of a file's face.

import { ask } from "./api.js";
import { byId, option } from "./dom.js";
import { Viewer } from "./viewer.js";

const SLIDER_STEPS = 50; // for the arrow keys

export class PartView {
  /** `choose(name)` is called with the face that the user picks. */
  constructor(choose, complain) {
    Object.assign(this, { complain, answer: null, faces: null });
    this.viewer = new Viewer(byId("canvas"), {
      point: (value) => this.#point(value),
      choose: (value) => this.faces?.[value] && choose(this.faces[value].name),
    });
    if (!this.viewer.painter) byId("reading").textContent = "This browser has no WebGL 2, so the part is not drawn.";
    byId("axis").addEventListener("change", () => this.#cutAnew());
    byId("at").addEventListener("input", () => this.#cut());
    byId("at").addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      byId("at").valueAsNumber += step / SLIDER_STEPS;
      this.#cut();
    });
    byId("faces").addEventListener("change", () => this.viewer.mark({ chosen: Number(byId("faces").value) }));
    byId("use").addEventListener("click", () => choose(this.faces[byId("faces").value].name));
  }

  showTemperatures(answer) {
    const { scene } = answer;
    Object.assign(this, { answer, faces: null });
    this.viewer.show(scene, false);
    this.#controls();
    [byId("low").textContent, byId("high").textContent] = [0, 1].map((share) => this.#temperature(share));
    byId("colours").style.background = `linear-gradient(to right, ${scene.colours.map((stop) => `rgb(${stop})`)})`;
    if (this.isPlaced) this.#cut();
    else this.#cutAnew();
  }

  showFaces({ faces, scene }, chosen) {
    this.faces = faces;
    this.viewer.show(scene, true);
    this.#controls();
    byId("faces").replaceChildren(...faces.map(({ name, about }, n) => option(n, `${name}: ${about}`)));
    this.markFace(chosen);
  }

  markFace(name) {
    const chosen = this.faces.findIndex((face) => face.name === name);
    byId("faces").value = Math.max(chosen, 0);
    this.viewer.mark({ chosen: chosen < 0 ? NaN : chosen });
  }

  #controls() {
    byId("scale").hidden = byId("cutting").hidden = Boolean(this.faces);
    byId("picking").hidden = !this.faces;
    if (this.viewer.painter) byId("reading").textContent = "";
  }

  #temperature(share) {
    const { limits, unit, decimals } = this.answer.scene;
    return `${(limits[0] + share * (limits[1] - limits[0])).toFixed(decimals)} ${unit}`;
  }

  #point(value) {
    const face = this.faces?.[value];
    if (this.faces) this.viewer.mark({ hovered: face ? value : NaN });
    if (this.viewer.painter) byId("reading").textContent = face ? `${face.name}: ${face.about}` : this.faces || value === null ? "" : this.#temperature(value);
  }

  #span() {
    const axis = byId("axis").value === "" ? null : Number(byId("axis").value);
    return [axis, ...this.answer.scene.box.map((corner) => corner[axis])];
  }

  /** Put the cut where it shows the most. */
  #cutAnew() {
    if (!this.answer) return;
    const [axis, low, high] = this.#span();
    if (axis !== null) byId("at").value = (this.answer.scene.cuts[axis] - low) / (high - low);
    this.#cut();
    this.isPlaced = false;
  }

  #cut() {
    const [axis, low, high] = this.#span();
    const at = low + (high - low) * Math.max(1e-4, Math.min(1 - 1e-4, byId("at").valueAsNumber));
    const place = axis === null ? "" : `${"xyz"[axis]} = ${(1e3 * (at + this.answer.scene.origin[axis])).toFixed(high - low < 0.01 ? 2 : 1)} mm`;
    byId("at").disabled = axis === null;
    byId("at").setAttribute("aria-valuetext", (byId("place").textContent = place));
    this.viewer.cutAt(axis, at);
    this.isPlaced = true; // by the user, so it stays there for the next answer
    this.wanted = axis === null ? null : { solid: this.answer.solid, axis, at };
    this.#fetchCut();
  }

  /** One request at a time, however fast the slider moves. */
  async #fetchCut() {
    if (this.isFetching || !this.wanted) return;
    const asked = this.wanted;
    this.isFetching = true;
    const section = await ask("cut", asked).catch(this.complain);
    this.isFetching = false;
    if (asked !== this.wanted) this.#fetchCut();
    else if (section && !this.faces) this.viewer.showCut(section.triangles);
  }
}
