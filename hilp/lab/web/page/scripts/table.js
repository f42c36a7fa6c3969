// Rows of text. Only those that differ are made anew, so scrolling and selection survive.

// A source line's code may lie in several places, and the largest piece is the one to show.
function longestRun(rows) {
  let [longest, run] = [[], []];
  for (const row of rows) {
    if (run.at(-1) !== row.previousElementSibling) run = [];
    if (run.push(row) > longest.length) longest = run;
  }
  return longest;
}

export default {
  template: "<div @click='pick'></div>",
  created() {
    this.marks = {};
  },
  mounted() {
    // A table that was hidden could not scroll to its marks.
    new ResizeObserver(() => Object.keys(this.marks).forEach(this.reveal)).observe(this.$el);
  },
  methods: {
    show(lines) {
      const rows = [...this.$el.children];
      lines.forEach((line, index) => {
        const content = JSON.stringify(line);
        if (rows[index]?.content === content) return;
        const [cells, style, tags] = line;
        const row = Object.assign(document.createElement("div"), { content, tags });
        row.className = `line ${style} ${tags.length ? "pickable" : ""}`;
        for (const text of cells) row.appendChild(document.createElement("span")).textContent = text;
        rows[index] ? rows[index].replaceWith(row) : this.$el.append(row);
      });
      rows.slice(lines.length).forEach((row) => row.remove());
      Object.entries(this.marks).forEach(([style, tag]) => this.mark(style, tag));
    },
    mark(style, tag) {
      this.marks[style] = tag;
      for (const row of this.$el.children) row.classList.toggle(style, row.tags.includes(tag));
      this.reveal(style);
    },
    dim(isDim) {
      this.$el.toggleAttribute("data-dim", isDim);
    },
    reveal(style) {
      const table = this.$el;
      const rows = longestRun(table.querySelectorAll(`.${style}`));
      const tops = rows.map((row) => row.offsetTop - table.scrollTop);
      if (rows.length && !tops.some((top) => top >= 0 && top < table.clientHeight - 40))
        table.scrollTop = rows[0].offsetTop - table.clientHeight / 3;
    },
    pick(event) {
      const tag = event.target.closest(".line")?.tags[0];
      if (tag) this.$emit("pick", tag);
    },
  },
};
