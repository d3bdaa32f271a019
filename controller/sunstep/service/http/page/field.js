// The field by loop: choosing an SCA by pointer, by keyboard or by searching.

import { byId, html, show, svg } from "./dom.js";
import { number } from "./format.js";
import { linked, link } from "./link.js";
import { MODES } from "./modes.js";

const MOST_CARDS = 24; // a larger field is drawn as a map of marks
const BLOCK = 10; // loops under one label of the map
const LONGEST_COLUMN = 16;
const [field, find] = [byId("field"), byId("find")];

/** A trough seen along its axis, facing the zenith. */
const trough = () =>
  svg("svg", { viewBox: "-16 -16 32 32", "aria-hidden": "true" },
    svg("path", { class: "pylon", d: "M-5 15L0 3L5 15" }),
    svg("g", {}, svg("path", { d: "M-13 -4Q0 10 13 -4M0 3V-6" }), svg("circle", { cy: -7, r: 2 })),
  );

export class FieldMap {
  #scas = []; // loop by loop; each {id, loop, row, cell, reason, words, groups}
  #groups = new Set(); // the names that a search takes as a whole
  #loops = [];
  #chosen = null;
  #onChoice;

  constructor(onChoice) {
    this.#onChoice = onChoice;
    field.addEventListener("keydown", (event) => this.#press(event));
    find.addEventListener("input", () => this.#mark());
    byId("finder").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#next();
    });
    document.addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.target === find) return;
      event.preventDefault();
      find.focus();
      find.select();
    });
    document.addEventListener("click", (event) => {
      const { sca, query } = event.target.closest("[data-sca], [data-query]")?.dataset ?? {};
      if (sca) this.#choose(this.#named(sca));
      if (query) {
        find.value = find.value === query ? "" : query;
        this.#mark();
        this.#next();
      }
    });
    addEventListener("hashchange", () => this.#choose(this.#linked()));
  }

  get chosen() {
    return this.#chosen;
  }

  build({ ids, loops }) {
    const cards = ids.length <= MOST_CARDS;
    const byLoop = new Map(loops.map((loop) => [loop, []]));
    ids.forEach((id, row) => {
      const parts = cards ? [trough(), html("b", {}, html("i", { class: "mark" }), id), html("span")] : [];
      const cell = html("div", { id: `cell-${row}`, role: "option", "data-sca": id }, ...parts);
      byLoop.get(loops[row]).push({ id, loop: loops[row], row, cell });
    });
    this.#loops = [...byLoop.values()];
    this.#scas = this.#loops.flat();
    field.className = cards ? "cards" : ids.length > 400 ? "map dense" : "map";
    const groups = [...byLoop].map(([name, scas]) => {
      const label = html("span", { class: "label", "aria-hidden": "true" }, cards ? `Loop ${name}` : name);
      const look = scas.length > LONGEST_COLUMN ? "loop long" : "loop";
      return html("div", { class: look, role: "group", "aria-label": `loop ${name}` }, label, ...scas.map((sca) => sca.cell));
    });
    const blocks = [];
    while (groups.length) blocks.push(html("div", { class: "block" }, ...groups.splice(0, BLOCK)));
    field.replaceChildren(...blocks);
    this.#highlight(this.#linked() ?? this.#named(this.#chosen?.id) ?? this.#scas[0]);
  }

  /** rows: the service's, for each SCA. layer: how to draw them, from modes.js or offsets.js. */
  update(rows, layer) {
    for (const sca of this.#scas) {
      const [mode, reason, angle, alarmed] = rows[sca.row];
      const { mark, words, groups } = layer.marks[sca.row];
      const [picture, title, caption] = sca.cell.children;
      const look = `${picture ? "card" : "mark"} ${mark}${alarmed ? " alarmed" : ""}`;
      if (look !== sca.look) sca.cell.className = look;
      if (words !== sca.words) sca.cell.title = sca.cell.ariaLabel = `${sca.id}, loop ${sca.loop}: ${words}`;
      if (picture) {
        picture.lastChild.setAttribute("transform", `rotate(${(angle ?? 90) - 90} 0 3)`);
        picture.lastChild.setAttribute("visibility", angle == null ? "hidden" : "visible");
        title.firstChild.className = `mark ${mark}`;
        show(caption, words);
      }
      Object.assign(sca, { reason, look, words, groups: [mode, ...groups] });
    }
    this.#groups = new Set([...MODES, ...layer.groups]);
    show("legend", ...layer.legend);
    show("reasons", ...(this.#scas.length > MOST_CARDS ? layer.digest : []));
    this.#mark();
  }

  /** What the search names exactly (an id, "loop 7", an entry of the legend); failing that, all that contain it. */
  #matches() {
    const query = find.value.trim().toLowerCase();
    if (!query) return [];
    const among = (test) => this.#scas.filter((sca) => test(sca.id.toLowerCase(), `loop ${sca.loop}`.toLowerCase(), sca));
    if (this.#groups.has(query)) return among((id, loop, sca) => sca.groups.includes(query));
    const exact = among((id, loop) => id === query || loop === query);
    if (exact.length) return exact;
    return among((id, loop, sca) => [id, loop, sca.reason, sca.words].some((text) => text.toLowerCase().includes(query)));
  }

  #mark() {
    const searching = Boolean(find.value.trim());
    const matches = new Set(this.#matches());
    for (const sca of this.#scas) sca.cell.toggleAttribute("data-faded", searching && !matches.has(sca));
    show("found", searching ? `${number(matches.size)} found` : "");
  }

  #next() {
    const matches = this.#matches();
    this.#choose(matches[(matches.indexOf(this.#chosen) + 1) % matches.length]);
  }

  #press(event) {
    if (event.altKey || event.metaKey || !this.#chosen) return;
    const at = this.#scas.indexOf(this.#chosen);
    const column = this.#loops.findIndex((loop) => loop.includes(this.#chosen));
    const across = (by) => {
      const loop = this.#loops[Math.min(Math.max(column + by, 0), this.#loops.length - 1)];
      return loop[this.#loops[column].indexOf(this.#chosen)] ?? loop.at(-1);
    };
    const targets = {
      ArrowUp: this.#scas[at - 1],
      ArrowDown: this.#scas[at + 1],
      ArrowLeft: across(-1),
      ArrowRight: across(1),
      PageUp: across(-50),
      PageDown: across(50),
      Home: this.#scas[0],
      End: this.#scas.at(-1),
    };
    if (!(event.key in targets)) return;
    event.preventDefault();
    this.#choose(targets[event.key]);
  }

  #named(id) {
    return this.#scas.find((sca) => sca.id === id);
  }

  #linked() {
    return this.#named(linked("sca"));
  }

  #highlight(sca) {
    this.#chosen?.cell.removeAttribute("aria-selected");
    this.#chosen = sca;
    sca.cell.setAttribute("aria-selected", "true");
    field.setAttribute("aria-activedescendant", sca.cell.id);
  }

  #choose(sca) {
    if (!sca) return;
    this.#highlight(sca);
    sca.cell.scrollIntoView({ block: "nearest" });
    link("sca", sca.id);
    this.#onChoice();
  }
}
