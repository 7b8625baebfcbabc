"""`moments`, and `splines` where the `diagnostics` of its residuals call for curves."""

from litjax._methods.auto.choice import fit
from litjax._methods.method import Method

METHOD = Method(
    fit,
    takes_moments=True,
    runs_on_numpy=True,
    takes_any_width=True,
    searches_pairs=True,
    with_latents="latent",
)
