// A CodeMirror that is told from Python what to mark. Marks move with the text until replaced.
import * as CM from "nicegui-codemirror";

const COMMENTS = { hilp: { line: ";" }, asm: { line: ";" }, plm: { block: { open: "/*", close: "*/" } } };

function layer(provide) {
  const replace = CM.StateEffect.define();
  const field = CM.StateField.define({
    create: () => CM.RangeSet.empty,
    update(ranges, transaction) {
      const effect = transaction.effects.find((each) => each.is(replace));
      return effect ? CM.RangeSet.of(effect.value, true) : ranges.map(transaction.changes);
    },
    provide,
  });
  return { field, replace };
}

const decorations = () => layer((field) => CM.EditorView.decorations.from(field));
const layers = {
  colours: decorations(),
  findings: decorations(),
  here: decorations(),
  margin: layer(),
  breakpoints: layer(),
};

function span(className, textContent = "") {
  return Object.assign(document.createElement("span"), { className, textContent });
}

class Marker extends CM.GutterMarker {
  constructor(...content) {
    super();
    this.content = content;
  }
  eq(other) {
    return String(this.content) === String(other.content);
  }
  toDOM() {
    if (!this.content.length) return span("breakpoint-mark");
    const [first, second, bar] = this.content;
    const figures = span("figures");
    figures.append(span("", first), span("", second));
    figures.style.setProperty("--bar", `${100 * bar}%`);
    return figures;
  }
}

class Remark extends CM.WidgetType {
  constructor(severity, message) {
    super();
    Object.assign(this, { severity, message });
  }
  toDOM() {
    return span(`remark ${this.severity}`, this.message);
  }
}

const lineOf = (doc, number) => doc.line(Math.max(1, Math.min(number, doc.lines)));

// Python counts columns in characters from 1, and JavaScript in UTF-16 units from 0.
function offset(doc, number, column) {
  const { from, text } = lineOf(doc, number);
  if (!/[\ud800-\udbff]/.test(text)) return from + Math.min(column - 1, text.length);
  return from + [...text].slice(0, column - 1).join("").length;
}

function underlay(doc, line, start, end, spec) {
  const [from, to] = [offset(doc, line, start), offset(doc, line, end)];
  return from < to ? [CM.Decoration.mark(spec).range(from, to)] : [];
}

const rangesOf = {
  colours: (doc, marks) =>
    marks.flatMap(([line, start, end, kind]) => underlay(doc, line, start, end, { class: `is-${kind}` })),
  findings: (doc, marks) =>
    marks.flatMap(([line, start, end, severity, title]) => [
      ...underlay(doc, line, start, end, { class: `finding ${severity}`, attributes: { title } }),
      CM.Decoration.widget({ widget: new Remark(severity, title), side: 1 }).range(lineOf(doc, line).to),
    ]),
  here: (doc, line) => (line ? [CM.Decoration.line({ class: "here" }).range(lineOf(doc, line).from)] : []),
  margin: (doc, marks) => marks.map(([line, ...content]) => new Marker(...content).range(lineOf(doc, line).from)),
  breakpoints: (doc, lines) => lines.map((line) => new Marker().range(lineOf(doc, line).from)),
};

export default {
  template: "<div></div>",
  props: { folder: String, longest: Number },
  mounted() {
    this.view = new CM.EditorView({ parent: this.$el });
    this.states = new Map(); // by key, so that each source keeps its own undo history
    // Edits that were made without a connection are sent when it is back.
    this.$nextTick(() => window.socket?.on("connect", () => this.edition && this.sendEdit()));
  },
  methods: {
    extensions(language) {
      const mousedown = (view, block) => {
        this.toggleBreakpoint(view.state.doc.lineAt(block.from).number);
        return true;
      };
      const gutter = (name) =>
        CM.gutter({
          class: `${name}-gutter`,
          markers: (view) => view.state.field(layers[name].field),
          domEventHandlers: { mousedown },
        });
      return [
        Object.values(layers).map((each) => each.field),
        gutter("margin"),
        gutter("breakpoints"),
        CM.lineNumbers({ domEventHandlers: { mousedown } }),
        CM.basicSetup,
        CM.keymap.of([CM.indentWithTab]),
        CM.EditorView.lineWrapping,
        CM.EditorState.changeFilter.of(this.fits),
        CM.EditorState.tabSize.of(8),
        CM.EditorState.languageData.of(() => [{ commentTokens: COMMENTS[language] }]),
        CM.EditorView.contentAttributes.of({ "aria-label": "Source" }),
        CM.EditorView.updateListener.of(this.takeUpdate),
      ];
    },
    open(key, text, language, breakpoints) {
      this.states.set(this.key, this.view.state);
      const known = this.states.get(key);
      const fresh = () => CM.EditorState.create({ doc: text, extensions: this.extensions(language) });
      Object.assign(this, { key, edition: 0 });
      this.view.setState(known?.doc.toString() === text ? known : fresh());
      this.mark(key, 0, "breakpoints", breakpoints);
      this.view.dispatch({ scrollIntoView: true });
    },
    mark(key, edition, name, marks) {
      if (key !== this.key || edition !== this.edition) return;
      const ranges = rangesOf[name](this.view.state.doc, marks);
      this.view.dispatch({ effects: layers[name].replace.of(ranges) });
    },
    reveal(line) {
      const { from } = lineOf(this.view.state.doc, line);
      this.view.dispatch({ effects: CM.EditorView.scrollIntoView(from, { yMargin: 80 }) });
    },
    goTo(line, column) {
      const anchor = offset(this.view.state.doc, line, column);
      this.view.dispatch({ selection: { anchor }, effects: CM.EditorView.scrollIntoView(anchor, { yMargin: 80 }) });
      this.view.focus();
    },
    text() {
      return this.view.state.doc.toString().toWellFormed();
    },
    cursorLine() {
      return this.view.state.doc.lineAt(this.view.state.selection.main.head).number;
    },
    breakpoints() {
      const { state } = this.view;
      const lines = new Set();
      for (const each = state.field(layers.breakpoints.field).iter(); each.value; each.next())
        lines.add(state.doc.lineAt(each.from).number);
      return lines;
    },
    toggleBreakpoint(line) {
      const lines = this.breakpoints();
      line ??= this.cursorLine();
      lines.delete(line) || lines.add(line);
      this.mark(this.key, this.edition, "breakpoints", [...lines]);
      this.$emit("breakpoints", { lines: [...lines] });
    },
    fits({ newDoc }) {
      if (newDoc.length > this.longest) this.$emit("overlong");
      return newDoc.length <= this.longest;
    },
    takeUpdate(update) {
      if (update.docChanged) {
        this.edition += 1;
        this.keepDraft();
        if (window.socket?.connected) this.sendEdit();
      }
      if (update.selectionSet) this.$emit("cursor", this.cursorLine());
    },
    sendEdit() {
      this.$emit("edit", this.key, this.edition, this.text(), [...this.breakpoints()]);
    },
    setSaved(key, text, stamp) {
      if (key !== this.key) return;
      this.saved = { text, stamp };
      this.keepDraft();
    },
    keepDraft() {
      const name = `drafts ${this.folder}`;
      const drafts = JSON.parse(sessionStorage.getItem(name) ?? "{}");
      const text = this.text();
      drafts[this.key] = text === this.saved.text ? undefined : { text, stamp: this.saved.stamp };
      sessionStorage.setItem(name, JSON.stringify(drafts));
    },
  },
};
