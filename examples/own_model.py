"""Your own model: write the rules once, and get the threshold, the equilibria and the agents."""

import abm
from meanfield import Flow, Model, Turnover

model = Model(
    name="sugary-drinks",
    classes=["W", "D"],
    descriptions={"W": "drinks water", "D": "drinks sugary drinks"},
    flows=[
        Flow("W", "D", "beta * peers(D)", "takes them up with friends"),
        Flow("D", "W", "rho", "gives them up"),
    ],
    turnover=Turnover("mu", into="W"),
    parameters={"beta": 0.6, "rho": 0.15, "mu": 0.05},
    initial={"W": 0.95, "D": 0.05},
    time_unit="month",
    until=60,
)
reproduction = model.R0()
print(f"R0 = {reproduction['formula']} = {reproduction['value']:.3g}")
print(model.equilibria()[["W", "D", "stability"]].round(3))

ensemble = abm.simulate(abm.scenario(model, size=5_000, every=10, seed=1))
print("\nThe agents' mean shares:")
print(ensemble.mean().round(3))
