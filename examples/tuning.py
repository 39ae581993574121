"""Tune the tabu search with Optuna on some instances, then compare it on others. Run: python tuning.py"""

import optuna
from tabu import tabu

import runner

TRAINING, TEST = "T1[0-5]-M2-R10", "T1[0-5]-M3-R[13]0"
BUDGET = {"max_evaluations": 200_000}  # unlike a time limit, it gives the same result on every machine


def mean_cost(trial: optuna.Trial) -> float:
    candidate = {"algorithm": tabu, "tenure": trial.suggest_int("tenure", 1, 30, log=True), **BUDGET}
    trials = runner.run({"instances": TRAINING, "stand_ins": True, "algorithms": {"tabu": candidate}}, trials=3)
    return float(trials["cost"].mean())


if __name__ == "__main__":
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
    study.optimize(mean_cost, n_trials=12)
    algorithms = {"tuned": {"algorithm": tabu, **study.best_params, **BUDGET}, "gvns": BUDGET}
    runner.run({"instances": TEST, "stand_ins": True, "algorithms": algorithms}, "results/tuned", trials=5)
    tables = runner.load_tables("results/tuned")
    print(study.best_params, tables["All algorithms"], tables["All algorithms: Wilcoxon tests"], sep="\n\n")
