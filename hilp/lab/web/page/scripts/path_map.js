// An optimiser's path over the plant's contours.

const BANDS = 14;
const MARGIN = { left: 40, right: 12, top: 6, bottom: 24 };

// The band that each pixel lies in, from the heights at the corners of its cell.
function bands(heights, width, height) {
  const last = heights.length - 1;
  const found = new Uint8Array(width * height);
  for (let y = 0; y < height; y++) {
    const up = (1 - (y + 0.5) / height) * last;
    const [below, above, v] = [heights[Math.floor(up)], heights[Math.floor(up) + 1], up % 1];
    for (let x = 0; x < width; x++) {
      const across = ((x + 0.5) / width) * last;
      const [i, u] = [Math.floor(across), across % 1];
      const level = (1 - v) * ((1 - u) * below[i] + u * below[i + 1]) + v * ((1 - u) * above[i] + u * above[i + 1]);
      found[y * width + x] = level * BANDS;
    }
  }
  return found;
}

// Blue that is most opaque in the valley, so it suits a light page and a dark one.
function shaded(heights, width, height) {
  const [found, image] = [bands(heights, width, height), new ImageData(width, height)];
  found.forEach((band, at) => {
    const isEdge = (at % width && band !== found[at - 1]) || (at >= width && band !== found[at - width]);
    image.data.set([56, 132, 214], 4 * at);
    image.data[4 * at + 3] = 190 * (1 - band / BANDS) + (isEdge ? 50 : 0);
  });
  const canvas = new OffscreenCanvas(width, height);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

export default {
  template: "<div><canvas ref='canvas'></canvas></div>",
  mounted() {
    new ResizeObserver(() => this.showContours(this.contours)).observe(this.$el);
    new MutationObserver(this.draw).observe(document.body, { attributeFilter: ["class"] });
  },
  methods: {
    showContours(contours) {
      Object.assign(this, { contours, backdrop: null });
      this.draw();
    },
    showPath(path) {
      this.path = path;
      this.draw();
    },
    draw() {
      const [canvas, ratio] = [this.$refs.canvas, devicePixelRatio];
      const width = this.$el.clientWidth - MARGIN.left - MARGIN.right;
      const height = this.$el.clientHeight - MARGIN.top - MARGIN.bottom;
      canvas.width = this.$el.clientWidth * ratio;
      canvas.height = this.$el.clientHeight * ratio;
      if (!this.contours || width < 1 || height < 1) return;
      const pen = canvas.getContext("2d");
      pen.scale(ratio, ratio);
      pen.translate(MARGIN.left, MARGIN.top);
      this.backdrop ??= shaded(this.contours.heights, Math.ceil(width * ratio), Math.ceil(height * ratio));
      pen.drawImage(this.backdrop, 0, 0, width, height);
      this.drawAxes(pen, width, height);
      const [[left, right], [bottom, top]] = this.contours.ranges;
      const place = ([x, y]) => [((x - left) / (right - left)) * width, ((top - y) / (top - bottom)) * height];
      if (this.path) this.drawPath(pen, place);
    },
    colour(name) {
      return getComputedStyle(this.$el).getPropertyValue(`--${name}`);
    },
    drawAxes(pen, width, height) {
      const { names, ranges } = this.contours;
      const style = getComputedStyle(this.$el);
      pen.font = `${0.85 * parseFloat(style.fontSize)}px ${style.fontFamily}`;
      pen.fillStyle = this.colour("faint");
      pen.textBaseline = "middle";
      const [across, up] = ranges.map((range) => range.map((end) => String(Number(end.toPrecision(3)))));
      pen.textAlign = "center";
      [across[0], names[0], across[1]].forEach((text, n) => pen.fillText(text, (n * width) / 2, height + 13));
      pen.save();
      pen.rotate(-Math.PI / 2);
      pen.fillText(names[1], -height / 2, -14);
      pen.restore();
      pen.textAlign = "right";
      up.forEach((text, n) => pen.fillText(text, -7, (1 - n) * height));
    },
    drawPath(pen, place) {
      const { best, tried, now } = this.path;
      const dot = (point, radius, colour) => {
        pen.fillStyle = colour;
        pen.beginPath();
        pen.arc(...place(point), radius, 0, 2 * Math.PI);
        pen.fill();
      };
      const [ink, route] = [this.colour("ink"), this.colour("route")];
      pen.globalAlpha = 0.45;
      tried.forEach((point) => dot(point, 1.4, ink));
      Object.assign(pen, { globalAlpha: 1, strokeStyle: route, lineWidth: 2, lineJoin: "round" });
      pen.beginPath();
      best.forEach((point) => pen.lineTo(...place(point)));
      pen.stroke();
      best.forEach((point, index) => dot(point, index ? 2.2 : 4.5, route));
      dot(now, 6, ink);
      dot(now, 4, route);
      this.$el.dataset.points = best.length;
    },
  },
};
