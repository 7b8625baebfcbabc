"""The sparsest change with a curve for each edge, and a test of shape.

Start at `additive_model.fit`: it expands a `basis`, finds an `ordering`, and tests what a
`location_scale` model leaves of each variable.
"""

from litjax._methods.method import Method
from litjax._methods.splines.additive_model import fit

METHOD = Method(fit, runs_on_numpy=True, tests_shape=True)
