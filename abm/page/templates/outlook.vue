<template>
  <div class="pw-card pw-outlook">
    <div class="pw-forecast">
      <div class="pw-r0" :title="outlook.R0_note">
        <span>R<sub>0</sub></span><b>{{ outlook.R0 }}</b>
      </div>
      <p>
        <span class="pw-outcome">{{ outlook.outcome }}</span>
        <span class="pw-quiet">{{ remarks }}</span>
      </p>
    </div>
    <p v-if="validation.sentence" class="pw-validation" :class="{ 'pw-quiet': validation.stale }">
      <b v-if="validation.verdict" :class="'pw-' + validation.verdict">{{ validation.verdict }}</b>
      {{ validation.sentence }} {{ validation.stale ? "The settings have changed since." : "" }}
    </p>
    <div class="pw-buttons">
      <button v-if="validation.state !== 'absent'" type="button" class="pw-primary" title="Compare an ensemble with the mean field" @click="validate(null)">
        {{ validation.state === "running" ? `Stop (${validation.percent}%)` : "Validate" }}
      </button>
      <label v-if="validation.state !== 'absent'" class="pw-replicates">
        <input type="text" inputmode="numeric" ref="replicates" aria-label="Replicates" @change="edit({ name: 'replicates', value: $event.target.value })" />
        replicates
      </label>
      <button v-if="validation.state === 'done'" type="button" aria-label="Download report" @click="fetch('report')">↓ Report</button>
      <button type="button" aria-label="Download scenario" title="Repeats this run, slider moves included" @click="fetch('scenario')">↓ Scenario</button>
      <button type="button" aria-label="Download results" title="This run so far, as CSV" @click="fetch('results')">↓ Results</button>
      <span class="pw-figures">
        <button type="button" aria-label="Download chart" @click="fetch('chart.' + $refs.format.value)">↓ Chart</button>
        <button v-if="outlook.on_network" type="button" aria-label="Download network" @click="fetch('network.' + $refs.format.value)">↓ Network</button>
        <select ref="format" aria-label="Format of figures"><option>svg</option><option>pdf</option><option>png</option></select>
      </span>
    </div>
  </div>
</template>

<script>
module.exports = {
  created() {
    this.saved = this.download.number;
  },
  mounted() {
    this.fill();
  },
  methods: {
    fill() {
      if (this.$refs.replicates) this.$refs.replicates.value = this.validation.replicates;
    },
  },
  computed: {
    remarks() {
      const { equilibria, left_out, caveat, on_network, changes_to_come, R0, R0_note } = this.outlook;
      const goal = equilibria.find((rest) => rest.goal);
      return [
        goal && `The mean field heads to equilibrium ${goal.name}.`,
        on_network && "On a sparse network the agents can end elsewhere.",
        R0 === "none" && R0_note,
        left_out && `${left_out} more equilibria are not shown; peerweight analyse lists them.`,
        caveat,
        changes_to_come && "This is for the parameters now in force; interventions are still to come.",
      ]
        .filter(Boolean)
        .join(" ");
    },
  },
  watch: {
    changes() {
      this.$nextTick(this.fill);
    },
    download() {
      const { number, name, content } = this.download;
      if (number === this.saved) return;
      this.saved = number;
      const bytes = Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0));
      const link = document.createElement("a");
      link.href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
      link.download = name;
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    },
  },
};
</script>
