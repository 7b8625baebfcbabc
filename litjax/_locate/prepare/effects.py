"""Tell a category that moves the variables, such as a batch, from one that they decide.

Adjusting for a grade or an alarm would hide the very change that set it off.
"""

import numpy as np
from scipy.special import boxcox1p, log_softmax

_ROWS, _LEVELS = 3000, 12  # Enough rows, and the most levels of a grade.
_POWERS = np.linspace(-1, 3, 9)
_MARGIN = 3.0  # In log likelihood: odds of 20 to 1.


def is_effect(
    values: np.ndarray, category: np.ndarray, environment: np.ndarray, uneven: bool
) -> bool:
    """Whether a few `values`, `(rows, columns)`, decide the category, rather than it them."""
    step = 1 + len(values) // _ROWS
    values, category, environment = values[::step], category[::step], environment[::step]
    category = np.unique_inverse(category).inverse_indices
    if not 0 < category.max() < _LEVELS:
        return False
    cell = np.unique_inverse(environment * _LEVELS + category).inverse_indices
    # Fisher's discriminant within the environments.
    total, within = (values - means(values, by) for by in (environment, cell))
    noise = within.T @ within + 1e-6 * len(values) * np.eye(values.shape[1])
    ratios, directions = np.linalg.eig(np.linalg.solve(noise, total.T @ total))
    score = values @ directions[:, ratios.real.argmax()].real
    score = ((score - np.median(score)) / (score.std() + 1e-12))[:, None]
    # Yeo and Johnson's powers let a normal law fit a skewed score.
    powers = 1 + np.sign(score) * (_POWERS - 1)
    bent = np.sign(score) * boxcox1p(np.abs(score), powers)
    jacobian = ((powers - 1) * np.log1p(np.abs(score))).sum(0)

    def normal(by: np.ndarray) -> float:
        """A log likelihood at its best power, less what its parameters gain by chance."""
        variance = ((bent - means(bent, by)) ** 2).mean(0) + 1e-12
        return (jacobian - len(score) * np.log(variance) / 2).max() - len(np.unique(by)) / 2

    shares = np.bincount(cell)[cell] / np.bincount(environment)[environment]
    free = cell.max() + 1 - len(np.unique(environment))
    mixture = np.log(shares).sum() - free / 2
    effect = normal(environment) + _logistic(score, category) - category.max()
    accounts, helps = mixture + normal(category), mixture + normal(cell)
    # A noisy effect fits no better than a batch beside a change. But then its being `uneven` tells.
    slack = _MARGIN + np.sqrt(free)
    return bool(effect > max(accounts + _MARGIN, helps + (-slack if uneven else slack)))


def means(values: np.ndarray, by: np.ndarray) -> np.ndarray:
    """For each row of `values`, the mean of the rows with its code."""
    return np.transpose([np.bincount(by, own) / np.bincount(by).clip(1) for own in values.T])[by]


def _logistic(score: np.ndarray, category: np.ndarray) -> float:
    """The log likelihood of a multinomial logistic regression."""
    from scipy.optimize import minimize

    design, chosen = np.hstack([score, np.ones_like(score)]), np.eye(category.max() + 1)[category]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logs = log_softmax(design @ weights.reshape(2, -1), axis=1)
        return -(logs * chosen).sum(), (design.T @ (np.exp(logs) - chosen)).ravel()

    start = np.zeros(2 * chosen.shape[1])
    return -minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 60}).fun
