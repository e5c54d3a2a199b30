// Turning the part by pointer or keys, and reading what lies under the pointer.

import { floats } from "./api.js";
import { Painter } from "./painter.js";

const TURN = 0.008; // radians for each pixel dragged
const KEY_STEP = 25; // pixels that an arrow key stands for
const CLICK = 5; // pixels that the pointer may move in a click
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const NO_FACE = -9;

const dot = (a, b) => a.reduce((sum, component, n) => sum + component * b[n], 0);
const cross = (a, b) => [0, 1, 2].map((n) => a[(n + 1) % 3] * b[(n + 2) % 3] - a[(n + 2) % 3] * b[(n + 1) % 3]);
const unit = (a) => a.map((component) => component / Math.hypot(...a));
const mix = (...terms) => [0, 1, 2].map((n) => terms.reduce((sum, [weight, vector]) => sum + weight * vector[n], 0));

export class Viewer {
  /** `on` has point(value), with null off the part, and choose(value). */
  constructor(canvas, on) {
    Object.assign(this, { canvas, on, painter: Painter.on(canvas), scene: null, cut: null, chosen: NO_FACE, hovered: NO_FACE });
    new ResizeObserver(() => this.#draw()).observe(canvas);
    let pressed = null;
    canvas.addEventListener("pointerdown", (event) => {
      pressed = { moved: 0, x: event.clientX, y: event.clientY };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!pressed) return this.#point(event.offsetX, event.offsetY);
      const [across, down] = [event.clientX - pressed.x, event.clientY - pressed.y];
      pressed = { moved: pressed.moved + Math.hypot(across, down), x: event.clientX, y: event.clientY };
      this.#turn(across, down);
    });
    canvas.addEventListener("pointerup", (event) => {
      if (pressed?.moved < CLICK) on.choose(this.#point(event.offsetX, event.offsetY));
      pressed = null;
    });
    canvas.addEventListener("pointercancel", () => (pressed = null));
    canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && on.point(null));
    canvas.addEventListener("dblclick", () => this.#home());
    canvas.addEventListener("wheel", (event) => this.#zoom(Math.exp(-event.deltaY / 600), event), { passive: false });
    canvas.addEventListener("keydown", (event) => this.#key(event));
  }

  /** The view stays as it is while the part keeps its own way up. */
  show(scene, isFaces) {
    const isNew = String([scene.up, scene.eye]) !== String([this.scene?.up, this.scene?.eye]);
    Object.assign(this, { scene, isFaces, cut: null });
    this.painter?.load("skin", floats(scene.triangles), scene.placings);
    this.painter?.load("cut", floats(""));
    if (scene.colours) this.painter?.colour(scene.colours);
    if (isNew) this.#home();
    this.#draw();
  }

  /** Cut across an axis, or with null do not. The face of the cut comes later. */
  cutAt(axis, at) {
    this.cut = axis === null ? null : { axis, at };
    this.showCut("");
  }

  showCut(triangles) {
    this.painter?.load("cut", floats(triangles));
    this.#draw();
  }

  mark(faces) {
    Object.assign(this, faces);
    this.#draw();
  }

  #home() {
    if (!this.scene) return;
    this.eye = unit(this.scene.eye);
    this.closeness = 1;
    this.#draw();
  }

  #axes() {
    const right = unit(cross(this.scene.up, this.eye));
    return [right, cross(this.eye, right), this.eye];
  }

  #turn(across, down) {
    if (!this.scene) return;
    const { up } = this.scene;
    const [right] = this.#axes();
    const level = mix([Math.cos(across * TURN), cross(right, up)], [-Math.sin(across * TURN), right]);
    const height = Math.max(-1.55, Math.min(1.55, Math.asin(dot(this.eye, up)) + down * TURN)); // short of the poles
    this.eye = mix([Math.cos(height), level], [Math.sin(height), up]);
    this.#draw();
  }

  #zoom(factor, event) {
    event.preventDefault();
    this.closeness = Math.max(0.3, Math.min(30, this.closeness * factor));
    this.#draw();
  }

  #key(event) {
    const middle = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (ARROWS[event.key]) this.#turn(...ARROWS[event.key].map((component) => component * KEY_STEP));
    else if ("+=-".includes(event.key)) this.#zoom(event.key === "-" ? 0.8 : 1.25, event);
    else if (event.key === "Home") this.#home();
    else if (event.key === "Enter") this.on.choose(this.#point(...middle));
    else return;
    event.preventDefault();
    this.#point(...middle);
  }

  #look() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const [low, high] = this.scene.box;
    const [middle, size, axes] = [mix([0.5, low], [0.5, high]), Math.hypot(...mix([1, high], [-1, low])), this.#axes()];
    const reach = (2 * this.closeness * Math.min(width, height)) / size;
    const view = [reach / width, reach / height, -1.9 / size].map((scale, n) => [...mix([scale, axes[n]]), -scale * dot(axes[n], middle)]);
    // The half that is nearer the eye goes, so the cut always faces the user.
    const side = this.cut ? Math.sign(this.eye[this.cut.axis]) || 1 : 0;
    const plane = [...[0, 1, 2].map((n) => side * (n === this.cut?.axis)), -side * (this.cut?.at ?? 0)];
    const light = unit(mix([-0.35, axes[0]], [0.5, axes[1]], [1, axes[2]]));
    return { view, light, size, plane, isFaces: this.isFaces, marked: [this.chosen, this.hovered] };
  }

  #point(x, y) {
    if (!this.scene || !this.painter) return null;
    const ratio = this.canvas.width / this.canvas.clientWidth;
    const value = this.painter.read(this.#look(), x * ratio, this.canvas.height - y * ratio);
    this.on.point(value);
    return value;
  }

  #draw() {
    if (!this.scene || !this.painter || this.isDue) return;
    this.isDue = true;
    requestAnimationFrame(() => {
      const [width, height] = [this.canvas.clientWidth, this.canvas.clientHeight].map((pixels) => Math.round(pixels * devicePixelRatio));
      if (width !== this.canvas.width || height !== this.canvas.height) Object.assign(this.canvas, { width, height });
      this.isDue = false;
      this.painter.paint(this.#look());
    });
  }
}
