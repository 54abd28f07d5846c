"""A Mesa agent with a rule of its own, which no rate could express, since it remembers."""

import abm


class Resolver(abm.Person):
    """Quits fast food after half a year of being obese, if a contact has already quit."""

    weeks_obese = 0.0

    def step(self):
        self.weeks_obese = self.weeks_obese + self.model.settings.run.every if self.state == "O" else 0.0
        if self.weeks_obese >= 26 and any(contact.state == "Q" for contact in self.contacts):
            self.state = "Q"


scenario = abm.scenario(
    "jeddah-workout",
    network={"kind": "watts-strogatz", "mean_degree": 10},
    size=1_000,
    until=100,
    every=2,
    seed=1,
)
for person in (abm.Person, Resolver):
    model = abm.MesaModel(scenario, person=person)
    model.run_model()
    print(person.__name__, model.counts)

print("\nMesa's DataCollector, with the Resolvers:")
print(model.datacollector.get_model_vars_dataframe().tail())
