"""Losses of the kind that users write."""

import numpy as np
from scipy.special import xlogy

import shapeqp as sq


class Poisson(sq.Loss):
    def value(self, y, f):
        return f - xlogy(y, f)

    def derivative(self, y, f):
        return 1 - y / f


class Lp(sq.Loss):
    def __init__(self, p):
        self.p = p

    def value(self, y, f):
        return np.abs(y - f) ** self.p

    def derivative(self, y, f):
        return self.p * np.sign(f - y) * np.abs(y - f) ** (self.p - 1)
