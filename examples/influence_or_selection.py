"""Two worlds that a survey cannot tell apart, in which one programme has very different effects.

In one, friends grow alike. In the other, the alike become friends. In year 40 a programme starts to help the
most named tenth to recover.
"""

import pandas as pd

import abm
import validation

rows = {}
for name in ("influence-alone", "selection-alone"):
    programme = abm.scenario(name)
    comparison = validation.compare(programme.replace(interventions=[]), programme)
    rows[name] = {
        "obese in year 39": comparison.base.mean().loc[39, "O"],
        "ties within a class in year 39": comparison.base.alike().loc[39, "mean"],
        "effect on the share obese in year 60": comparison.effect.loc[60, "O"],
    }
table = pd.DataFrame(rows)
print(table.round(3))
