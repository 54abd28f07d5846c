<template>
  <div class="pw-setup" :class="{ 'pw-busy': busy }" :data-changes="changes">
    <div class="pw-fields">
      <label class="pw-model">
        <span>Model</span>
        <select aria-label="Model" ref="model" @change="send('model', $event.target.value)">
          <option v-for="[name, words] in setup.models" :key="name" :value="name">{{ words }}</option>
        </select>
      </label>
      <label class="pw-kind">
        <span>Network</span>
        <select aria-label="Network" ref="kind" @change="send('kind', $event.target.value)">
          <option v-for="[name, words] in setup.kinds" :key="name" :value="name">{{ words }}</option>
        </select>
      </label>
      <label v-for="field in setup.fields" :key="field.name" :class="'pw-' + field.name">
        <span>{{ field.label }}</span>
        <input
          type="text"
          inputmode="decimal"
          ref="fields"
          :name="field.name"
          :aria-label="field.label"
          :disabled="!field.editable"
          @change="send(field.name, $event.target.value)"
        />
      </label>
      <label v-show="setup.directed !== null" class="pw-check" title="A row i, j means that i named j">
        <input type="checkbox" ref="directed" @change="send('directed', $event.target.checked)" /> Directed
      </label>
      <button type="button" title="An edge list, a matrix, GraphML, GML, Pajek, …" @click="$refs.file.click()">
        Upload network
      </button>
      <input type="file" ref="file" aria-label="Network file" hidden @change="read($event.target, upload)" />
      <button type="button" title="A row for each person, with their label and attributes" @click="$refs.table.click()">
        Upload people
      </button>
      <input type="file" ref="table" aria-label="People file" hidden @change="read($event.target, people)" />
      <label v-show="setup.attributes.length" class="pw-kind">
        <span>Starting classes</span>
        <select aria-label="Starting classes" ref="start" @change="send('class_from', $event.target.value)">
          <option value="">at random</option>
          <option v-for="name in setup.attributes" :key="name" :value="name">from {{ name }}</option>
        </select>
      </label>
      <label v-show="setup.reading !== null" class="pw-model">
        <span>Reading options</span>
        <input
          type="text"
          ref="reading"
          aria-label="Reading options"
          placeholder='sheet = "Ties", weighted = false'
          @change="send('reading', $event.target.value)"
        />
      </label>
    </div>
    <div
      v-if="setup.error || setup.warnings.length || setup.notices.length"
      class="pw-message"
      :class="{ 'pw-error': setup.error, 'pw-warning': !setup.error && setup.warnings.length }"
    >
      <div>
        <p v-if="setup.error" role="alert">{{ setup.error }}</p>
        <p v-for="[words, option] in setup.choices" :key="option">
          <a href="#" role="button" :title="option" @click.prevent="send('choice', option)">{{ words }}</a>
        </p>
        <p v-for="text in setup.warnings" :key="text" role="alert"><strong>Warning:</strong> {{ text }}</p>
        <p v-if="setup.notices.length" role="status">{{ setup.notices.join(" ") }}</p>
      </div>
      <button type="button" aria-label="Dismiss" @click="send('dismiss', null)">×</button>
    </div>
  </div>
</template>

<script>
module.exports = {
  data() {
    return { busy: false };
  },
  mounted() {
    this.fill();
  },
  watch: {
    setup() {
      this.$nextTick(this.fill);
    },
    changes() {
      this.busy = false;
      this.$nextTick(this.fill);
    },
  },
  methods: {
    // The controls are filled by hand, so that a refused value gives way to the one in force.
    fill() {
      const { model, kind, directed, start, reading, fields } = this.$refs;
      if (!model) return;
      model.value = this.setup.model;
      kind.value = this.setup.kind;
      start.value = this.setup.class_from;
      if (reading !== document.activeElement) reading.value = this.setup.reading || "";
      directed.checked = Boolean(this.setup.directed);
      for (const input of fields) {
        const text = this.setup.fields.find((field) => field.name === input.name).text;
        const beingTyped = input === document.activeElement && input.value !== input.dataset.settled;
        if (!beingTyped) input.value = input.dataset.settled = text;
      }
    },
    send(name, value) {
      const input = this.$refs.fields.find((field) => field.name === name);
      if (input) input.dataset.settled = value;
      this.busy = true;
      this.edit({ name, value });
    },
    async read(input, take) {
      const file = input.files[0];
      if (!file) return;
      this.busy = true;
      try {
        if (file.size > this.setup.most_bytes) {
          const limit = this.setup.most_bytes / 1e6;
          this.send("refusal", `${file.name} is over ${limit} MB. Name it in a scenario, and serve that.`);
        } else {
          take(file.name, [await file.arrayBuffer()]);
        }
      } catch (error) {
        this.send("refusal", `${file.name} could not be read: ${error.message}`);
      }
      input.value = "";
    },
  },
};
</script>
