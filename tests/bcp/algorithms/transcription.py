"""The paper's Algorithms 1 and 2 as it prints them, on lists. Of the product, only the plain DP is used."""

import numpy as np

import bcp


def moved(rows, neighbourhood, i, j):
    rows = list(rows)
    if neighbourhood == "2opt":
        rows[i : j + 1] = rows[i : j + 1][::-1]
    elif neighbourhood == "swap":
        rows[i], rows[j] = rows[j], rows[i]
    else:
        rows.insert(j, rows.pop(i))
    return rows


def scan(m, neighbourhood):
    return [(i, j) for i in range(m) for j in range(m) if j > i or (neighbourhood == "insert" and j < i)]


class Paper:
    def __init__(self, instance, seed):
        self.instance, self.rng, self.shakes = instance, np.random.default_rng(seed), []

    def cost(self, rows):
        return bcp.evaluate(self.instance, rows)

    def local_search(self, rows, neighbourhood):
        while True:
            cost, neighbours = (
                self.cost(rows),
                (moved(rows, neighbourhood, *ij) for ij in scan(len(rows), neighbourhood)),
            )
            if (better := next((other for other in neighbours if self.cost(other) < cost), None)) is None:
                return rows
            rows = better

    def neighbourhood_change(self, rows, found, k):
        return (found, 1) if self.cost(found) < self.cost(rows) else (rows, k + 1)

    def vnd(self, rows, neighbourhoods):
        k = 1
        while k <= len(neighbourhoods):
            rows, k = self.neighbourhood_change(rows, self.local_search(rows, neighbourhoods[k - 1]), k)
        return rows

    def steepest(self, rows, neighbourhoods):
        k = 1
        while k <= len(neighbourhoods):
            kind = neighbourhoods[k - 1]
            neighbours = [moved(rows, kind, i, j) for i, j in scan(len(rows), kind) if i or kind != "2opt"]
            rows, k = self.neighbourhood_change(rows, min(neighbours, key=self.cost), k)
        return rows

    def shake(self, rows, k):
        self.shakes.append((rows, k))
        for _ in range(k):
            i = int(self.rng.random() * len(rows))
            rows = moved(rows, "swap", i, (i + 1 + int(self.rng.random() * (len(rows) - 1))) % len(rows))
        return rows

    def vns(self, rows, improve, k_max):
        rows, k = improve(rows), 1
        while k <= k_max:
            rows, k = self.neighbourhood_change(rows, improve(self.shake(rows, k)), k)
        return rows
