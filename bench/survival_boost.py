"""SurvivalBoost, from hazardous, behind the calls of our models."""

import hazardous
import numpy as np
import pandas as pd

#: Settings under which it overfits small cohorts less than at its defaults.
RESTRAINED = {"n_iter": 50, "learning_rate": 0.1, "max_leaf_nodes": 6, "min_samples_leaf": 100}


class SurvivalBoost:
    def __init__(self, **options):
        self.model = hazardous.SurvivalBoost(random_state=0, show_progressbar=False, **options)

    def fit(self, X, y):
        self.model.fit(X, pd.DataFrame({"event": y["event"], "duration": y["time"]}))
        return self

    def predict_cif(self, X, times):
        return self.model.predict_cumulative_incidence(X, np.asarray(times))[:, 1:]
