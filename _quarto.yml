project:
  type: website
  output-dir: _docs

website:
  title: icsurv_nb
  search: true
  page-navigation: true
  sidebar:
    style: docked
    collapse-level: 1
    contents:
      - text: Welcome
        href: index.ipynb
      - section: Guide
        contents:
          - guide/which_method.ipynb
          - guide/from_other_software.ipynb
          - guide/notation.ipynb
      - section: 1. Censoring
        contents: 1_censoring/*.ipynb
      - section: 2. The nonparametric estimate
        contents: 2_npmle/*.ipynb
      - section: 3. Regression
        contents: 3_cox/*.ipynb
      - section: 4. Smoothing
        contents: 4_smoothing/*.ipynb
      - section: 5. The bootstrap
        contents: 5_bootstrap/*.ipynb
      - section: 6. The whole analysis
        contents: 6_workflow/*.ipynb
      - section: 7. Right censoring
        contents: 7_right_censored/*.ipynb
      - section: 8. Shape constraints
        contents: 8_shape/*.ipynb
      - section: 9. Two event times
        contents: 9_bivariate/*.ipynb
      - section: 10. Influence curves and additive models
        contents: 10_semiparametric/*.ipynb
      - section: Studies
        contents: studies/*.ipynb
      # tools/site_reference.py writes these pages.
      - section: Reference
        contents:
          - reference/index.qmd
          - section: Functions
            contents: reference/functions/*.qmd
          - section: Classes
            contents: reference/classes/*.qmd
          - section: Results
            contents: reference/results/*.qmd

format:
  html:
    theme: cosmo
    toc: true
    css: styles.css
