"""Tune the tabu search with Optuna on some instances, then compare it on others. Run: python tuning.py

This is the short route for users of Optuna. `bcp tune` runs irace, and keeps a record of it for a paper.
"""

import numpy as np
import optuna
from tabu import tabu

import runner

TRAINING = {"instances": "T1[0-5]-M2-R10", "stand_ins": True, "trials": 3}
TEST = {"instances": "T1[0-5]-M3-R[13]0", "stand_ins": True, "trials": 5}
BUDGET = {"max_evaluations": 200_000}  # unlike a time limit, it gives the same result on every machine


def score(trial: optuna.Trial) -> float:
    candidate = {"algorithm": tabu, "tenure": trial.suggest_int("tenure", 1, 30, log=True), **BUDGET}
    costs = runner.run({**TRAINING, "algorithms": {"tabu": candidate}})["cost"]
    # With logarithms, one percent counts the same on every instance. In a plain mean, the largest would decide.
    return float(np.log(costs).mean())


if __name__ == "__main__":
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
    study.optimize(score, n_trials=12)
    algorithms = {
        "tuned": {"algorithm": tabu, **study.best_params, **BUDGET},
        "gvns": {"restart": True, **BUDGET},  # or it would end long before its budget does
    }
    runner.run({**TEST, "algorithms": algorithms}, "results/tuned")
    tables = runner.load_tables("results/tuned")
    print(study.best_params, tables["All algorithms"], tables["All algorithms: Wilcoxon tests"], sep="\n\n")
