"""The linear method: the order of the variables in which the fewest residuals change.

Start at `sparsest_change.fit`. It finds the order with `shared_slopes`, or `separate_slopes` if
environments differ in theirs. Both descend by `local_search`.
"""

from litjax._methods.method import Method
from litjax._methods.moments.sparsest_change import fit

METHOD = Method(
    fit,
    takes_moments=True,
    runs_on_numpy=True,
    batches_on_cpu=True,
    takes_any_width=True,
    searches_pairs=True,
    with_latents="latent",
)
