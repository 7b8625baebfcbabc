"""What `moments` and `auto` run with `latents=True`: a linear model with hidden causes.

Start at `hidden_causes.fit`: it searches for the `structure` among the observed variables, and
`attribution` tells each one's own change from that of its hidden `causes`.
"""

from litjax._methods.latent.hidden_causes import fit
from litjax._methods.method import Method

METHOD = Method(fit, takes_moments=True, runs_on_numpy=True, takes_any_width=True)
