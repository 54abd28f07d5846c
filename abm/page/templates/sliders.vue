<template>
  <div class="pw pw-sliders">
    <h2>Parameters <small>rates are per {{ sliders.unit }}</small></h2>
    <div v-for="row in sliders.rows" :key="row.name" class="pw-slider">
      <div class="pw-words">
        <b>{{ row.name }}{{ row.assumed ? "†" : "" }}</b> {{ row.meaning }}
        <i v-if="row.note">({{ row.note }})</i>
      </div>
      <input
        type="range"
        ref="ranges"
        :name="row.name"
        :aria-label="row.name"
        :min="row.low"
        :max="row.high"
        :step="row.step"
        @input="move(row.name, $event.target.value)"
      />
      <input
        type="text"
        inputmode="decimal"
        ref="boxes"
        :name="row.name"
        :aria-label="row.name + ' value'"
        @input="typing = row.name"
        @blur="typing = null"
        @change="(typing = null), move(row.name, $event.target.value)"
      />
    </div>
    <p v-if="sliders.rows.some((row) => row.assumed)">† The paper gives no value; the default is assumed.</p>
    <p v-if="sliders.start_assumed">† The starting shares are assumed.</p>
    <p v-if="sliders.citation">{{ sliders.citation }}</p>
  </div>
</template>

<script>
module.exports = {
  created() {
    this.waiting = new Map();
    this.asked = false;
  },
  data() {
    return { typing: null };
  },
  mounted() {
    this.fill();
  },
  watch: {
    sliders() {
      this.$nextTick(this.fill);
    },
    changes() {
      this.asked = false;
      this.sendNext();
      this.$nextTick(this.fill);
    },
  },
  methods: {
    // One move is under way at a time, and a drag keeps only its latest, so the server never falls behind.
    move(name, value) {
      this.$refs.boxes.find((box) => box.name === name).value = value;
      this.waiting.set(name, value);
      if (!this.asked) this.sendNext();
    },
    sendNext() {
      const [next] = this.waiting;
      if (!next) return;
      this.waiting.delete(next[0]);
      this.asked = true;
      this.slide({ name: next[0], value: next[1] });
    },
    fill() {
      if (this.asked) return;
      const values = new Map(this.sliders.rows.map((row) => [row.name, row.value]));
      for (const range of this.$refs.ranges || []) range.value = values.get(range.name);
      for (const box of this.$refs.boxes || []) {
        if (box.name !== this.typing) box.value = Number(values.get(box.name).toPrecision(7));
      }
    },
  },
};
</script>
