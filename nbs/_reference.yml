# The order of the reference's first page. The build fails if a public name is in no group.
What most people need:
  [read_table, Intervals, analyze, explore, fit_npmle, logrank_test, fit_cox, fit_spline, fit_parametric,
   fit_multistate, estimate, diagnose]
Plan a study:
  [plan_study]
Get data:
  [tidy.*, datasets.*, simulate_cox, simulate_aft]
Fit other models to intervals:
  [fit_proportional_odds, fit_imperfect, fit_delay, fit_competing_risks, fit_doubly_censored, fit_doubly_current_status,
   fit_bivariate_npmle]
Smooth and resample:
  [smooth, select_bandwidth, resample, npmle_interval]
Check and use a fit:
  [score, impute, plot_effect, IntervalRegressor]
Estimate means:
  [restricted_mean, inverse_weighted_mean, influence_curve]
Constrain the shape:
  [fit_logconcave, logconcave_interval, logconcave_test, fit_inverse_convex, augmented_hazard, lorenz, gini]
Analyse right-censored data:
  [fit_kaplan_meier, life_table, fit_cox_partial, fit_buckley_james, fit_minimum_chi_square, fit_histogram,
   compare_histograms, fit_bivariate_survival, fit_dabrowska]
Fit additive models:
  [fit_additive, fit_additive_cox, fit_ace]
Write a new model, or catch a warning:
  [Fit, Regression, FitWarning]
