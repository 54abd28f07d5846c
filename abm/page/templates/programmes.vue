<template>
  <div class="pw-card pw-programmes">
    <p v-for="(words, number) in programmes.listed" :key="number">
      {{ words }}
      <button type="button" :aria-label="'Remove programme ' + (number + 1)" @click="edit({ name: 'no programme', value: number })">×</button>
    </p>
    <p v-if="programmes.effect" class="pw-effect">{{ programmes.effect }}</p>
    <form @submit.prevent="edit({ name: 'programme', value: { ...form, name, pick } })">
      <b>Programme:</b>
      <label>from {{ programmes.unit }} <input type="text" inputmode="decimal" aria-label="Programme's start" v-model="form.at" /></label>
      <label>for <input type="text" inputmode="decimal" aria-label="Percent reached" v-model="form.share" />%</label>
      <select aria-label="Who is reached" :value="pick" @change="form.pick = $event.target.value">
        <option v-for="[key, words] in programmes.picks" :key="key" :value="key">{{ words }}</option>
      </select>
      <label>
        set
        <select aria-label="Parameter to set" :value="name" @change="form.name = $event.target.value">
          <option v-for="[key, words] in programmes.parameters" :key="key" :value="key">{{ words }}</option>
        </select>
      </label>
      <label>to <input type="text" inputmode="decimal" aria-label="Its new value" v-model="form.value" /></label>
      <button type="submit" aria-label="Add programme" :disabled="!name">Add</button>
    </form>
  </div>
</template>

<script>
const among = (choices, wanted) => (choices.find(([key]) => key === wanted) || choices[0] || [""])[0];

module.exports = {
  data() {
    return { form: { at: "0", share: "20", pick: "", name: "", value: "0" } };
  },
  computed: {
    name() {
      return among(this.programmes.parameters, this.form.name);
    },
    pick() {
      return among(this.programmes.picks, this.form.pick);
    },
  },
};
</script>
