<template>
  <div class="pw-card pw-legend">
    <table>
      <thead>
        <tr>
          <th>Class</th>
          <th>People</th>
          <th>Share</th>
          <th v-for="(rest, column) in equilibria" :key="column" :class="{ 'pw-goal': rest.goal }" :title="words(rest)">
            Eq. {{ rest.name }} {{ rest.stability === "stable" ? "●" : "○" }}
          </th>
        </tr>
      </thead>
      <tbody>
        <tr v-for="(kind, state) in classes" :key="kind.name">
          <td><i :style="{ background: kind.colour }"></i><b>{{ kind.name }}</b> {{ kind.meaning }}</td>
          <td class="pw-count">{{ (run.counts[state] || 0).toLocaleString("en") }}</td>
          <td>{{ living ? percent(run.counts[state] / living) : "" }}</td>
          <td v-for="(rest, column) in equilibria" :key="column" :class="rest.goal ? 'pw-goal' : 'pw-quiet'">
            {{ percent(rest.shares[state]) }}
          </td>
        </tr>
        <tr v-if="run.vacant" class="pw-quiet">
          <td><i class="pw-vacant"></i>vacant places</td>
          <td>{{ run.vacant.toLocaleString("en") }}</td>
        </tr>
      </tbody>
    </table>
  </div>
</template>

<script>
module.exports = {
  computed: {
    run() {
      return Object.freeze(JSON.parse(this.course));
    },
    living() {
      return this.run.counts.reduce((total, count) => total + count, 0);
    },
  },
  methods: {
    percent(share) {
      if (!(share > 1e-9)) return "0";
      return share < 0.0005 ? "<0.1%" : `${(100 * share).toFixed(share > 1 - 1e-9 ? 0 : 1)}%`;
    },
    words(rest) {
      return `Equilibrium, ${rest.stability}${rest.goal ? "; the mean field heads here" : ""}`;
    },
  },
};
</script>
