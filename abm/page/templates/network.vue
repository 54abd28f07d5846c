<template>
  <div class="pw-card pw-network">
    <h2>People <small>point at one for details</small></h2>
    <div class="pw-stage" ref="stage" @mousemove="point" @mouseleave="pick(-1)">
      <canvas ref="ties"></canvas>
      <canvas ref="people" role="img" :aria-label="caption"></canvas>
      <div v-if="details" class="pw-tip" role="tooltip" :style="details.place">
        <b>{{ details.label }}</b>
        <div v-for="(line, number) in details.lines" :key="number">{{ line }}</div>
      </div>
    </div>
    <p class="pw-caption">{{ caption }}</p>
  </div>
</template>

<script>
module.exports = {
  data() {
    return { caption: "", details: null };
  },
  mounted() {
    // The arrays are kept outside data(), where Vue would watch every entry.
    this.picked = -1;
    this.observer = new ResizeObserver(() => this.arrange());
    this.observer.observe(this.$refs.stage);
    this.load();
  },
  beforeDestroy() {
    this.observer.disconnect();
  },
  computed: {
    picture() {
      return [this.frame, this.drawing, this.states, this.classes];
    },
  },
  watch: {
    picture() {
      if (this.drawing !== this.loaded) this.load();
      else this.paint();
    },
  },
  methods: {
    bytes(text) {
      const raw = atob(text);
      const bytes = new Uint8Array(raw.length);
      for (let at = 0; at < raw.length; at++) bytes[at] = raw.charCodeAt(at);
      return bytes;
    },
    load() {
      this.loaded = this.drawing;
      this.scene = JSON.parse(this.drawing);
      this.points = new Uint16Array(this.bytes(this.scene.points).buffer);
      this.ends = new Uint16Array(this.bytes(this.scene.ties).buffer);
      this.caption = this.scene.caption;
      this.picked = -1;
      this.arrange();
    },
    surface(canvas) {
      const ratio = window.devicePixelRatio || 1;
      const [width, height] = [Math.round(this.width * ratio), Math.round(this.height * ratio)];
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      const pen = canvas.getContext("2d");
      pen.setTransform(ratio, 0, 0, ratio, 0, 0);
      pen.clearRect(0, 0, this.width, this.height);
      return pen;
    },
    // Places everyone, and draws the ties, which stay as they are from frame to frame.
    arrange() {
      const { stage, ties } = this.$refs;
      if (!stage) return;
      const count = this.points.length / 2;
      [this.width, this.height] = [stage.clientWidth, stage.clientHeight];
      const side = Math.min(this.width, this.height);
      const stretch = this.ends.length ? 1.4 : 1;
      this.radius = Math.max(1.3, Math.min(7, (side / Math.sqrt(count)) * (this.ends.length ? 0.2 : 0.36)));
      const across = Math.min(this.width, side * stretch) - 2 * this.radius - 6;
      const down = Math.min(this.height, side * stretch) - 2 * this.radius - 6;
      this.xs = new Float32Array(count);
      this.ys = new Float32Array(count);
      for (let person = 0; person < count; person++) {
        this.xs[person] = this.width / 2 + (this.points[2 * person] / 65535 - 0.5) * across;
        this.ys[person] = this.height / 2 + (this.points[2 * person + 1] / 65535 - 0.5) * down;
      }
      const pen = this.surface(ties);
      const faintness = Math.max(0.04, Math.min(0.5, 10 / Math.sqrt(this.ends.length / 2 + 1)));
      pen.strokeStyle = `rgba(120, 130, 145, ${faintness})`;
      pen.lineWidth = 1 / (window.devicePixelRatio || 1); // a hairline is much the quickest to draw
      for (let end = 0; end < this.ends.length; end += 2) this.line(pen, this.ends[end], this.ends[end + 1]);
      this.paint();
    },
    line(pen, from, to) {
      pen.beginPath();
      pen.moveTo(this.xs[from], this.ys[from]);
      pen.lineTo(this.xs[to], this.ys[to]);
      pen.stroke();
    },
    dot(pen, person, scale) {
      const kind = this.classes[this.now[person]];
      pen.fillStyle = kind ? kind.colour : "rgba(140, 148, 160, 0.3)";
      pen.beginPath();
      pen.arc(this.xs[person], this.ys[person], this.radius * (kind ? scale : 0.55), 0, 2 * Math.PI);
      pen.fill();
    },
    paint() {
      const canvas = this.$refs.people;
      if (!canvas) return;
      this.now = this.bytes(this.states);
      if (this.now.length !== this.xs.length) return; // the rest of a new scene is on its way
      const pen = this.surface(canvas);
      for (const living of [false, true]) {
        for (let person = 0; person < this.now.length; person++) {
          if (this.now[person] < this.classes.length === living) this.dot(pen, person, 1);
        }
      }
      this.describe(pen);
      if (canvas.dataset.frame !== String(this.frame)) {
        canvas.dataset.frame = this.frame;
        const frame = this.frame;
        // A hidden tab has no animation frames, and should play on all the same.
        if (document.hidden) this.drawn(frame);
        else requestAnimationFrame(() => this.drawn(frame));
      }
    },
    point(event) {
      const box = this.$refs.stage.getBoundingClientRect();
      const [x, y] = [event.clientX - box.left, event.clientY - box.top];
      let [nearest, least] = [-1, (this.radius + 8) ** 2];
      for (let person = 0; person < this.xs.length; person++) {
        const square = (this.xs[person] - x) ** 2 + (this.ys[person] - y) ** 2;
        if (square < least) [nearest, least] = [person, square];
      }
      this.pick(nearest);
    },
    pick(person) {
      if (person === this.picked) return;
      this.picked = person;
      this.paint();
    },
    // Marks the person under the pointer with their contacts, and words their details.
    describe(pen) {
      const person = this.picked;
      if (person < 0) return void (this.details = null);
      const contacts = [];
      for (let end = 0; end < this.ends.length; end += 2) {
        if (this.ends[end] === person) contacts.push(this.ends[end + 1]);
        else if (this.ends[end + 1] === person && !this.scene.directed) contacts.push(this.ends[end]);
      }
      pen.strokeStyle = getComputedStyle(this.$refs.stage).color;
      pen.lineWidth = 1;
      for (const contact of contacts) this.line(pen, person, contact);
      for (const one of [...contacts, person]) {
        this.dot(pen, one, one === person ? 1.8 : 1.25);
        pen.stroke();
      }
      const kind = this.classes[this.now[person]];
      const lines = [kind ? kind.name + (kind.meaning ? `: ${kind.meaning}` : "") : "a vacant place"];
      if (this.scene.degrees) {
        const degree = this.scene.degrees[person];
        const mix = [...this.classes.map((one) => one.name), "vacant"]
          .map((name, state) => [contacts.filter((contact) => this.now[contact] === state).length, name])
          .filter(([count]) => count)
          .map((pair) => pair.join(" "));
        const known = degree && contacts.length === degree ? `: ${mix.join(", ")}` : "";
        lines.push(`${degree} contact${degree === 1 ? "" : "s"}${known}`);
      }
      for (const [name, values] of this.scene.attributes) lines.push(`${name}: ${values[person]}`);
      const [x, y] = [this.xs[person], this.ys[person]];
      const place = {
        ...(x < this.width / 2 ? { left: `${x + 16}px` } : { right: `${this.width - x + 16}px` }),
        ...(y < this.height / 2 ? { top: `${y + 12}px` } : { bottom: `${this.height - y + 12}px` }),
      };
      this.details = { label: `Person ${this.scene.labels[person]}`, lines, place };
    },
  },
};
</script>
