// One uPlot for each signal, on a common axis of time. Colours come from the style sheet.
import { uPlot } from "nicegui-uplot";

const AXIS_HEIGHT = 30;
const AXIS_WIDTH = 4.4; // in ems, as in the style sheet

function short(value, digits) {
  const size = Math.abs(value);
  const isPlain = size === 0 || (size >= 1e-3 && size < 1e6);
  return isPlain ? String(Number(value.toPrecision(digits))) : value.toExponential(digits > 4 ? 2 : 0);
}

function withMargin([low, high]) {
  const margin = 0.08 * (high - low) || 0.1 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

function isDense(values) {
  const travel = values.reduce((sum, value, n) => sum + Math.abs(value - (values[n - 1] ?? value)), 0);
  return travel > 12 * (Math.max(...values) - Math.min(...values));
}

// Whole powers of ten, as many as there is room to label.
function decades(plot, _, low, high) {
  const [first, last] = [Math.ceil(Math.log10(low)), Math.floor(Math.log10(high))];
  const stride = Math.ceil(((last - first) * 24 * devicePixelRatio) / plot.bbox.height) || 1;
  return Array.from({ length: (last - first) / stride + 1 }, (_, n) => 10 ** (first + n * stride));
}

export default {
  template: "<div @click='fit'></div>",
  mounted() {
    Object.assign(this, { plots: [], lanes: [], frames: 0, extents: new Map(), size: {} });
    new ResizeObserver(([entry]) => {
      this.size = entry.contentRect;
      this.redraw();
    }).observe(this.$el);
    new MutationObserver(this.redraw).observe(document.body, { attributeFilter: ["class"] });
  },
  methods: {
    clear() {
      this.extents.clear();
      this.show([], [0, 1], true);
    },
    fit() {
      this.extents.clear();
      this.redraw();
    },
    // A scale only grows, so that a settled loop looks settled and not like its magnified noise.
    limits(name, low, high) {
      const [least, most] = this.extents.get(name) ?? [low, high];
      this.extents.set(name, [Math.min(low, least), Math.max(high, most)]);
      return withMargin(this.extents.get(name));
    },
    // A frame without lanes leaves the picture as it is: the view is hidden, or the plant failed.
    show(lanes, times, evenIfEmpty) {
      if (!lanes.length && !evenIfEmpty) return;
      Object.assign(this, { lanes, times });
      cancelAnimationFrame(this.request);
      this.request = requestAnimationFrame(() => {
        this.redraw();
        this.$el.dataset.frames = ++this.frames;
      });
    },
    redraw() {
      const { width, height } = this.size;
      if (!width) return;
      const names = this.lanes.map((lane) => [lane.name, lane.logarithmic]);
      const shape = JSON.stringify([width, height, document.body.className, names]);
      if (shape !== this.shape) this.layOut(width, height);
      this.shape = shape;
      this.lanes.forEach(({ data }, index) => {
        // Without a graphics card, a dense trace is slow to draw in anything but a hairline.
        this.plots[index].series[1].width = isDense(data[1]) ? 1 / devicePixelRatio : 1.8;
        this.plots[index].setData(data);
        this.showReading(index);
      });
    },
    layOut(width, height) {
      this.plots.forEach((plot) => plot.destroy());
      this.$el.replaceChildren();
      const weights = this.lanes.map((lane) => (lane.data.length > 2 || lane.logarithmic ? 1.7 : 1));
      const unit = (height - AXIS_HEIGHT) / weights.reduce((sum, each) => sum + each, 0);
      this.plots = this.lanes.map((lane, index) => {
        const holder = this.$el.appendChild(document.createElement("div"));
        holder.className = "lane";
        holder.title = "Click to fit the scales to what is shown";
        holder.style.color = `var(--trace-${index % 6})`;
        const legend = holder.appendChild(document.createElement("div"));
        legend.className = "legend";
        legend.append(lane.name, Object.assign(document.createElement("b"), { textContent: " " }), lane.unit);
        const size = { width, height: Math.max(30, Math.floor(unit * weights[index])) };
        return new uPlot(this.options(lane, index, size), lane.data, holder);
      });
    },
    options(lane, index, { width, height }) {
      const style = getComputedStyle(this.$el);
      const colour = (name) => style.getPropertyValue(`--${name}`);
      const isLast = index === this.lanes.length - 1;
      const em = parseFloat(style.fontSize);
      const font = `${0.85 * em}px ${style.fontFamily}`;
      const axis = { font, stroke: colour("faint"), grid: { stroke: colour("grid"), width: 1 }, ticks: { show: false } };
      const trace = { points: { show: false }, stroke: colour(`trace-${index % 6}`) };
      const held = { paths: uPlot.paths.stepped({ align: 1 }) };
      const target = { ...trace, ...held, width: 1, dash: [5, 4], stroke: colour("faint") };
      const labels = (suffix) => (_, ticks) => ticks.map((x) => (x === null ? "" : short(x, suffix ? 8 : 4) + suffix));
      const logarithmic = lane.logarithmic && { splits: decades, filter: (_, ticks) => ticks };
      return {
        width,
        height: height + (isLast ? AXIS_HEIGHT : 0),
        padding: [Math.min(1.8 * em, height / 3), 1.7 * em, isLast ? 0 : 4, 0],
        legend: { show: false },
        cursor: { y: false, drag: { x: false }, sync: { key: "scope" } },
        hooks: { setCursor: [() => this.showReading(index)] },
        scales: {
          x: { time: false, range: () => this.times },
          y: lane.logarithmic ? { distr: 3 } : { range: (_, low, high) => this.limits(lane.name, low, high) },
        },
        axes: [
          { ...axis, size: isLast ? AXIS_HEIGHT : 0, space: 6 * em, values: isLast ? labels(" s") : () => [] },
          { ...axis, size: AXIS_WIDTH * em, space: Math.max(1.4 * em, height / 8), values: labels(""), ...logarithmic },
        ],
        series: [{}, { ...trace, ...(lane.kind === "output" ? {} : held) }, target].slice(0, lane.data.length),
      };
    },
    // The latest value, or the one under the pointer.
    showReading(index) {
      const [plot, lane] = [this.plots[index], this.lanes[index]];
      const reading = this.$el.children[index]?.querySelector("b");
      const values = lane?.data[1];
      if (reading && values) reading.firstChild.data = short(values[plot?.cursor.idx] ?? values.at(-1), 5);
    },
  },
};
