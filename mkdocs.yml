site_name: litjax
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Guides:
      - guide-analyst.md
      - incidents.md
      - screens.md
      - cases.md
      - guide-jax.md
      - guide-sweeps.md
      - reading.md
      - accelerators.md
  - Methods:
      - method.md
      - ranking.md
      - context.md
      - hidden-causes.md
      - nonlinear.md
      - lit.md
      - lit-stages.md
  - Measurements:
      - accuracy.md
      - speed.md
      - experiments.md
      - results.md
  - reference.md
  - architecture.md
