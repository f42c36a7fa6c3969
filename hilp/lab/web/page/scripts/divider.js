// The gap between the source and the panels, which may be dragged. Each view keeps its own place.

export default {
  template: "<div title='Drag to resize' @pointerdown='grab' @pointermove='drag'></div>",
  methods: {
    grab(event) {
      event.preventDefault();
      this.$el.setPointerCapture(event.pointerId);
    },
    drag(event) {
      if (!this.$el.hasPointerCapture(event.pointerId)) return;
      const view = this.$el.parentElement.className.match(/view-\w+/)[0];
      const percent = Math.min(75, Math.max(20, (100 * event.clientX) / innerWidth));
      document.documentElement.style.setProperty(`--${view}`, `${percent}%`);
    },
  },
};
