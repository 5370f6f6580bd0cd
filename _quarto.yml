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
        contents:
          - censoring/curves.ipynb
          - censoring/visits.ipynb
          - censoring/intervals.ipynb
          - censoring/steps.ipynb
          - censoring/simulation.ipynb
          - tables/datasets.ipynb
          - tables/dates.ipynb
          - tables/reading.ipynb
      - section: 2. The nonparametric estimate
        contents:
          - npmle/innermost.ipynb
          - npmle/likelihood.ipynb
          - npmle/isotonic.ipynb
          - npmle/em.ipynb
          - npmle/icm.ipynb
          - npmle/sparse_hessian.ipynb
          - npmle/solver.ipynb
          - npmle/turnbull.ipynb
          - npmle/truncation.ipynb
          - npmle/hazard_solver.ipynb
          - npmle/scores.ipynb
          - npmle/logrank.ipynb
      - section: 3. Regression
        contents:
          - model/design.ipynb
          - cox/separation.ipynb
          - cox/profile.ipynb
          - cox/search.ipynb
          - model/regression.ipynb
          - cox/full_likelihood.ipynb
          - parametric/weibull.ipynb
          - cox/strata.ipynb
          - cox/clusters.ipynb
          - cox/sampling.ipynb
          - cox/time_dependent.ipynb
          - cox/odds.ipynb
          - parametric/families.ipynb
          - parametric/maximum.ipynb
          - parametric/fitting.ipynb
          - inference/residuals.ipynb
          - inference/proportionality.ipynb
          - inference/diagnostics.ipynb
          - inference/imputation.ipynb
      - section: 4. Smoothing
        contents:
          - smoothing/kernels.ipynb
          - smoothing/smle.ipynb
          - smoothing/spline.ipynb
      - section: 5. The bootstrap
        contents:
          - bootstrap/schemes.ipynb
          - bootstrap/bandwidth.ipynb
          - bootstrap/limits.ipynb
          - bootstrap/results.ipynb
          - bootstrap/resample.ipynb
          - bootstrap/unsmoothed.ipynb
          - bootstrap/models.ipynb
      - section: 6. The whole analysis
        contents:
          - inference/quantities.ipynb
          - inference/estimate.ipynb
          - model/subjects.ipynb
          - workflow/report.ipynb
          - workflow/analyze.ipynb
          - workflow/explore.ipynb
      - section: 7. Right censoring
        contents:
          - right_censored/life_table.ipynb
          - right_censored/product_limit.ipynb
          - right_censored/greenwood.ipynb
          - right_censored/means.ipynb
          - right_censored/quantile_bootstrap.ipynb
          - right_censored/kaplan_meier.ipynb
          - right_censored/censored_likelihood.ipynb
          - right_censored/chi_square.ipynb
          - right_censored/histograms.ipynb
          - right_censored/entropy.ipynb
          - right_censored/patterns.ipynb
          - right_censored/partial.ipynb
          - right_censored/cox_snell.ipynb
          - right_censored/cox_partial.ipynb
          - right_censored/buckley_james.ipynb
          - right_censored/reserve.ipynb
      - section: 8. Shape constraints
        contents:
          - shape/loglinear.ipynb
          - shape/concave_likelihood.ipynb
          - shape/active_set.ipynb
          - shape/logconcave_cox.ipynb
          - shape/logconcave.ipynb
          - shape/profile_intervals.ipynb
          - shape/logconcavity.ipynb
          - shape/augmented.ipynb
          - shape/inverse_spline.ipynb
          - shape/inverse_convex.ipynb
          - shape/lorenz.ipynb
      - section: 9. Two event times, and many states
        contents:
          - bivariate/rectangles.ipynb
          - bivariate/exchanges.ipynb
          - bivariate/mixture.ipynb
          - bivariate/uniqueness.ipynb
          - bivariate/joint_npmle.ipynb
          - bivariate/doubly_censored.ipynb
          - bivariate/competing_risks.ipynb
          - bivariate/dabrowska.ipynb
          - bivariate/pruitt.ipynb
          - bivariate/reduced.ipynb
          - bivariate/paired.ipynb
          - multistate/markov.ipynb
          - multistate/fitting.ipynb
      - section: 10. Influence curves and additive models
        contents:
          - influence/identifiability.ipynb
          - influence/influence_curves.ipynb
          - influence/martingales.ipynb
          - influence/functionals.ipynb
          - influence/restricted.ipynb
          - influence/weighting.ipynb
          - influence/nuisance.ipynb
          - influence/doubly_current_status.ipynb
          - additive/backfitting.ipynb
          - additive/ace.ipynb
          - additive/local_scoring.ipynb
          - additive/additive_cox.ipynb
          - additive/effects.ipynb
      - section: Studies
        contents: studies/*.ipynb
      # Machinery, in the order of the layers. The tests take the numbered sections above to be the lectures.
      - section: Inside the package
        contents:
          - core/checks.ipynb
          - core/frames.ipynb
          - core/labels.ipynb
          - core/display.ipynb
          - core/compiler.ipynb
          - core/newton.ipynb
          - core/runner.ipynb
          - tables/remote.ipynb
          - tables/cells.ipynb
          - tables/delimited.ipynb
          - tables/regular.ipynb
          - tables/formats.ipynb
          - tables/statistical.ipynb
          - model/transforms.ipynb
          - model/expressions.ipynb
          - model/formula.ipynb
          - model/groups.ipynb
          - model/histories.ipynb
          - model/missing.ipynb
          - model/frame.ipynb
          - model/rows.ipynb
          - model/approximation.ipynb
          - model/fit.ipynb
          - npmle/permutation.ipynb
          - npmle/step_fit.ipynb
          - bootstrap/targets.ipynb
          - right_censored/risk.ipynb
          - smoothing/spline_basis.ipynb
          - smoothing/penalised.ipynb
          - smoothing/posterior.ipynb
          - shape/inverse_derivatives.ipynb
          - shape/inverse_solver.ipynb
          - shape/replay.ipynb
          - bivariate/margins.ipynb
          - multistate/panel.ipynb
          - multistate/derivatives.ipynb
          - multistate/maximum.ipynb
          - multistate/predictions.ipynb
          - multistate/results.ipynb
          - influence/linear_estimate.ipynb
          - additive/terms.ipynb
          - additive/term_curves.ipynb
          - inference/questions.ipynb
          - workflow/tracks.ipynb
          - workflow/routes.ipynb
          - workflow/findings.ipynb
          - workflow/figures.ipynb
          - workflow/page.ipynb
          - workflow/course.ipynb
          - workflow/recipe.ipynb
          - workflow/upload.ipynb
          - workflow/panels.ipynb
          - workflow/explorer.ipynb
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
