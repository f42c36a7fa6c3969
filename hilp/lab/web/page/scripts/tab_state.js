// What a tab keeps across a reload, and the keys that work anywhere on the page.

function keyName(event) {
  const modifiers = [(event.ctrlKey || event.metaKey) && "Ctrl", event.altKey && "Alt"];
  // With Alt, some keyboards give a letter's key another character.
  const letter = event.altKey ? event.code.replace(/^(Key|Digit)/, "") : event.key;
  const key = letter?.length === 1 ? letter.toUpperCase() : letter;
  return [...modifiers, event.shiftKey && "Shift", key].filter(Boolean).join("+");
}

export default {
  template: "<div hidden></div>",
  props: { folder: String, keys: Array },
  mounted() {
    addEventListener("keydown", this.takeKey, { capture: true });
    addEventListener("beforeunload", (event) => {
      // Closing the tab would lose its drafts. A page that has lost its server must reload freely.
      if (window.socket?.connected && Object.keys(this.recall()[1]).length) event.preventDefault();
    });
  },
  methods: {
    takeKey(event) {
      const name = keyName(event);
      if (!this.keys.includes(name)) return;
      event.preventDefault();
      event.stopPropagation();
      this.$emit("key", name);
    },
    remember(state) {
      sessionStorage.setItem(`state ${this.folder}`, JSON.stringify(state));
    },
    recall() {
      return ["state", "drafts"].map((kind) =>
        JSON.parse(sessionStorage.getItem(`${kind} ${this.folder}`) ?? "{}"),
      );
    },
    isDark: () => document.body.classList.contains("body--dark"),
  },
};
