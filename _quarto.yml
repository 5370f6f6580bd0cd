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
      - index.ipynb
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
      - section: Studies
        contents: studies/*.ipynb

format:
  html:
    theme: cosmo
    toc: true
    css: styles.css
    html-math-method: katex
