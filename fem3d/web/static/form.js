// The form. The server describes it, from the case's own models; its boxes hold the case.

import { element, option } from "./dom.js";

const IN_VIEW = ["geometry", "material", "base", "source", "ambient"]; // other tables are folded until they are used

const words = (step) => String(step).replaceAll("_", " ");
const dotted = (key) => `${key.replaceAll("[", ".")}.`;
const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const startsWith = (steps, first) => same(steps.slice(0, first.length), first);
const isUsed = (group) =>
  group.fields.some((field) => field.texts.some(Boolean)) || (group.takes_names ? group.groups.length > 0 : group.groups.some(isUsed));

export class CaseForm {
  /** `on` has edit(isFinal), reshape(steps, shape) and rebuild(entries, key to focus). */
  constructor(root, on) {
    this.root = root;
    this.on = on;
    this.boxes = [];
    this.spots = [];
    this.tables = [];
    this.count = 0;
    this.last = null; // the box that was edited last
    root.addEventListener("submit", (event) => event.preventDefault());
  }

  show(form, focus = document.activeElement?.dataset?.key) {
    this.boxes = [];
    this.spots = [];
    this.tables = [];
    const first = IN_VIEW.map((key) => form.groups.find((group) => group.key === key));
    const rest = form.groups.filter((group) => !first.includes(group));
    const scrolled = this.root.scrollTop;
    this.root.replaceChildren(
      ...first.map((group) => this.#group(group)),
      ...rest.map((group) =>
        element("details", { open: isUsed(group) }, element("summary", { class: "table" }, group.key), this.#group(group, false)),
      ),
      element("fieldset", {}, ...form.fields.map((field) => this.#field(field))),
    );
    this.root.scrollTop = scrolled;
    const all = [...this.root.querySelectorAll("[data-key]")];
    if (focus) (all.find((control) => control.dataset.key === focus) ?? all.find((control) => control.dataset.key.startsWith(`${focus}.`)))?.focus();
  }

  /** Each key's steps and its text, and each named table, which may still be empty. */
  entries() {
    const given = this.boxes.filter(({ siblings }) => siblings.some((input) => input.value.trim()));
    return [...this.tables.map((steps) => [steps, ""]), ...given.map(({ steps, input }) => [steps, input.value.trim()])];
  }

  /** The boxes that hold one quantity each. */
  quantities() {
    return this.boxes.filter(({ field, input }) => field.has_kind && /^[-+.\d]/.test(input.value.trim()));
  }

  box(key) {
    return this.boxes.find((box) => box.key === key);
  }

  /** Show a message at the key at fault, or else at the last edit. With none, clear the marks. */
  mark(message = "", key = null) {
    for (const { note, inputs } of this.spots) {
      note.textContent = "";
      for (const input of inputs) input.removeAttribute("aria-invalid");
    }
    if (!message) return;
    // A key with no box of its own, such as an item of a list, is shown at the nearest box or table above it.
    const above = this.spots.filter((spot) => key && dotted(key).startsWith(dotted(spot.key)));
    const spot = above.sort((one, other) => other.key.length - one.key.length)[0] ?? this.spots.find(({ inputs }) => inputs.includes(this.last));
    if (!spot) return;
    spot.note.textContent = message;
    for (const input of spot.inputs) input.setAttribute("aria-invalid", "true");
    for (let fold = spot.note.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  }

  #spot(key, inputs = []) {
    const note = element("p", { class: "error", id: `note${++this.count}` });
    for (const input of inputs) input.setAttribute("aria-describedby", note.id);
    this.spots.push({ key, note, inputs });
    return note;
  }

  #list(input, names) {
    if (!names.length) return null;
    input.setAttribute("list", `list${++this.count}`);
    return element("datalist", { id: `list${this.count}` }, ...names.map((name) => option(name)));
  }

  #group(group, hasTitle = true, isNamed = false) {
    const remove = () => this.on.rebuild(this.entries().filter(([steps]) => !startsWith(steps, group.steps)), group.steps[0]);
    const button = isNamed && element("button", { type: "button", click: remove, "aria-label": `Remove ${group.key}` }, "Remove");
    const title = isNamed ? group.steps.at(-1) : words(group.steps.at(-1));
    const [shown, folded] = [true, false].map((wanted) => group.fields.filter((field) => field.in_view === wanted));
    const names = folded.map((field) => words(field.steps.at(-1)));
    if (isNamed) this.tables.push(group.steps);
    return element(
      "fieldset",
      { "aria-label": group.key },
      hasTitle && element("legend", { title: group.about }, title, button),
      group.key === "geometry" && element("p", { class: "quiet" }, group.about),
      this.#spot(group.key),
      ...shown.map((field) => this.#field(field)),
      folded.length > 0 &&
        element(
          "details",
          {},
          element("summary", {}, names.slice(0, 3).join(", ") + (names.length > 3 ? " and more" : "")),
          ...folded.map((field) => this.#field(field)),
        ),
      ...group.groups.map((inner) => this.#group(inner, true, group.takes_names)),
      group.takes_names && this.#adder(group),
    );
  }

  #adder(group) {
    const label = `Name of a new ${group.key}`;
    const input = element("input", { "aria-label": label, placeholder: label.toLowerCase(), "data-key": group.key });
    const add = () => {
      const name = input.value.trim();
      if (name) this.on.rebuild([...this.entries(), [[...group.steps, name], ""]], `${group.key}.${name}`);
      else input.focus();
    };
    input.addEventListener("keydown", (event) => event.key === "Enter" && add());
    const button = element("button", { type: "button", click: add, "aria-label": `Add ${group.key}` }, "Add");
    return element("div", { class: "adding" }, input, this.#list(input, group.offers), button);
  }

  #input(field, text) {
    if (!field.alone) return element("input", { value: text, placeholder: field.hint, spellcheck: "false", autocapitalize: "off" });
    const names = field.offers.includes(text) || !text ? field.offers : [text, ...field.offers];
    const blank = field.steps.at(-1) !== "shape" && option("", field.hint);
    const select = element("select", {}, blank, ...names.map((name) => option(name, words(name))));
    select.value = text;
    return select;
  }

  #field(field) {
    const inputs = field.texts.map((text) => this.#input(field, text));
    inputs.forEach((input, n) => {
      const [steps, key] = field.parts.length ? [[...field.steps, n], `${field.key}[${n}]`] : [field.steps, field.key];
      Object.assign(input, { id: `box${++this.count}`, name: key }).dataset.key = key;
      input.setAttribute("aria-label", `${field.steps.map(words).join(" ")} ${field.parts[n] ?? ""}`.trim());
      input.addEventListener("input", () => this.#edited(field, input, input.tagName === "SELECT"));
      input.addEventListener("keydown", (event) => event.key === "Enter" && input.tagName === "INPUT" && this.on.edit(true));
      this.boxes.push({ steps, key, field, input, siblings: inputs });
    });
    const boxes = field.parts.length ? inputs.map((input, n) => element("label", {}, field.parts[n], input)) : inputs;
    return element(
      "div",
      { class: "field" },
      element("label", { for: inputs[0].id }, words(field.steps.at(-1))),
      element("div", { class: "boxes" }, ...boxes),
      !field.alone && this.#list(inputs[0], field.offers),
      this.#spot(field.key, inputs),
    );
  }

  #edited(field, input, isFinal) {
    this.last = input;
    if (field.steps.at(-1) === "shape") return this.on.reshape(field.steps, input.value);
    const exclusiveKeys = input.value.trim() && input.value !== "false" ? field.exclusive_keys : [];
    for (const name of exclusiveKeys) {
      for (const box of this.boxes) if (same(box.field.steps, [...field.steps.slice(0, -1), name])) box.input.value = "";
    }
    this.on.edit(isFinal);
  }
}
