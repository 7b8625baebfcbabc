"""`moments`, then `splines` or `latent` where its residuals call for curves or hidden causes."""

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
