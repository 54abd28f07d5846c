<template>
  <div class="pw-card pw-shares">
    <h2>
      Shares
      <small class="pw-clock">{{ solved.unit }} {{ number(run.now) }} of {{ number(solved.until) }}{{ run.ended ? ", the end" : "" }}</small>
    </h2>
    <div class="pw-stage" ref="stage">
      <svg :width="width" :height="height" role="img" aria-label="Each class's share over time">
        <g v-for="tick in ticks(top, 5)" :key="'y' + tick">
          <line class="pw-grid" :x1="left" :x2="right" :y1="y(tick)" :y2="y(tick)" />
          <text :x="left - 6" :y="y(tick) + 4" text-anchor="end">{{ number(tick * 100) }}%</text>
        </g>
        <text v-for="tick in ticks(solved.until, 5)" :key="'x' + tick" :x="x(tick)" :y="bottom + 16" text-anchor="middle">
          {{ number(tick) }}
        </text>
        <text :x="(left + right) / 2" :y="height - 3" text-anchor="middle">Time ({{ solved.unit }}s)</text>
        <text :transform="`translate(11, ${bottom / 2}) rotate(-90)`" text-anchor="middle">Share of people</text>
        <line v-for="time in solved.moments" :key="'m' + time" class="pw-moment" :x1="x(time)" :x2="x(time)" :y1="y(top)" :y2="bottom" />
        <g v-if="solved.without">
          <path v-for="(kind, state) in classes" :key="'w' + state" class="pw-without" :stroke="kind.colour" :d="path(solved.without, state)" />
        </g>
        <path v-for="(kind, state) in classes" :key="'e' + state" class="pw-field" :stroke="kind.colour" :d="field[state]" />
        <g v-for="(kind, state) in classes" :key="'a' + state">
          <path class="pw-agents" :stroke="kind.colour" :d="path(run, state)" />
          <circle v-if="latest.length > state" :cx="x(run.time[run.time.length - 1])" :cy="y(latest[state])" r="3" :fill="kind.colour" />
        </g>
        <path v-if="run.alike.length" class="pw-alike" :d="path({ time: run.time, shares: run.alike.map((one) => [one]) }, 0)" />
        <g v-for="(rest, column) in equilibria" :key="'q' + column">
          <line class="pw-grid" :x1="slot(column)" :x2="slot(column)" :y1="y(top)" :y2="bottom" />
          <circle
            v-for="(kind, state) in classes"
            :key="state"
            :cx="slot(column)"
            :cy="y(rest.shares[state] || 0)"
            r="3.5"
            :stroke="kind.colour"
            stroke-width="1.4"
            :fill="rest.stability === 'stable' ? kind.colour : 'none'"
          />
          <text :x="slot(column)" :y="bottom + 16" text-anchor="middle">{{ rest.name }}</text>
        </g>
        <text v-if="equilibria.length" :x="width" :y="height - 3" text-anchor="end">Equilibria</text>
      </svg>
    </div>
    <p v-if="solved.fault" class="pw-caption">{{ solved.fault }}</p>
    <p v-else class="pw-caption pw-key">
      <span><svg width="20" height="8"><path class="pw-agents" d="M0 4H20" /></svg> agents</span>
      <span><svg width="20" height="8"><path class="pw-field" d="M0 4H20" /></svg> {{ solved.name }}</span>
      <span v-if="solved.without"><svg width="20" height="8"><path class="pw-without" d="M0 4H20" /></svg> with no programme</span>
      <span v-if="run.alike.length"><svg width="20" height="8"><path class="pw-alike" d="M0 4H20" /></svg> ties within a class</span>
      <span>● stable</span>
      <span>○ not stable</span>
      <span v-if="solved.moments.length"><svg width="4" height="11"><path class="pw-moment" d="M2 0V11" /></svg> a change</span>
    </p>
  </div>
</template>

<script>
module.exports = {
  data() {
    return { width: 400, height: 300, left: 52 };
  },
  mounted() {
    this.observer = new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [Math.max(contentRect.width, 200), Math.max(contentRect.height, 100)];
    });
    this.observer.observe(this.$refs.stage);
  },
  beforeDestroy() {
    this.observer.disconnect();
  },
  computed: {
    solved() {
      return Object.freeze(JSON.parse(this.curves));
    },
    run() {
      return Object.freeze(JSON.parse(this.course));
    },
    latest() {
      return this.run.shares[this.run.shares.length - 1] || [];
    },
    right() {
      return this.width - 22 - 14 * this.equilibria.length;
    },
    bottom() {
      return this.height - 36;
    },
    top() {
      const rows = [...this.solved.shares, ...(this.solved.without || this.solved).shares, ...this.run.shares, [...this.run.alike], ...this.equilibria.map((rest) => rest.shares)];
      const most = rows.reduce((most, row) => Math.max(most, ...row), 0.01);
      return Math.min(1, Math.ceil(most * 5 - 1e-9) / 5);
    },
    field() {
      return this.classes.map((_, state) => this.path(this.solved, state));
    },
  },
  methods: {
    x(time) {
      return this.left + (time / this.solved.until) * (this.right - this.left);
    },
    y(share) {
      return this.bottom - (share / this.top) * (this.bottom - 8);
    },
    slot(column) {
      return this.right + 27 + 14 * column;
    },
    path({ time, shares }, state) {
      const point = (row, at) => `${this.x(time[at]).toFixed(1)} ${this.y(row[state] || 0).toFixed(1)}`;
      return time.length ? `M${shares.map(point).join("L")}` : "";
    },
    ticks(end, most) {
      const power = 10 ** Math.floor(Math.log10(end / most));
      const step = [1, 2, 5, 10].map((digit) => digit * power).find((step) => end / step < most + 0.999);
      return Array.from({ length: Math.floor(end / step + 1e-9) + 1 }, (_, count) => count * step);
    },
    number(value) {
      return value.toLocaleString("en", { maximumSignificantDigits: 6 });
    },
  },
};
</script>
