// A distribution of your own, under three samplers that know nothing about it.

// The sampler is Marsaglia's polar method. It makes any number of uniform choices...
gaussian = (mean, sd) ~> {
  (u, v) = (uniform(-1, 1), uniform(-1, 1));
  s = u * u + v * v;
  if (s >= 1) gaussian(mean, sd) else mean + sd * u * sqrt(-2 * log(s) / s)
};

// ...but a program with a density counts as one choice, which can be recorded, set and observed.
gaussian[/log_output_probability_density/] := (x, mean, sd) -> -((x - mean) / sd) ** 2 / 2 - log(sd * sqrt(2 * pi));

model = () ~> {
  signal = gaussian(0, 1);
  reading = gaussian(signal, 1);
};
evidence = {{ */1/reading/gaussian/ = 2 }};

// Each of these gives the trace of one run, more or less from the posterior.
by_rejection = () ~> rejection_sampling(model, [], evidence, log_bound = -log(sqrt(2 * pi)));
by_importance = () ~> importance_resampling(model, [], evidence, particles = 40);
by_metropolis = () ~> {
  state = {{ }};
  propose_and_trace_choices(model, [], {{ }}, evidence, state);
  repeat(20, () ~> single_site_metropolis_hastings_step(model, [], state, addresses_of(evidence)));
  state
};

report = (name, sampler) ~> {
  signals = replicate(300, () ~> *sampler()[/0/signal/gaussian/]);
  average = sum(signals) / length(signals);
  spread = sqrt(dot(signals, signals) / length(signals) - average ** 2);
  print(name, "mean", round(average, 2), "sd", round(spread, 2))
};
print("exact:      mean 1.0 sd", round(sqrt(1 / 2), 2));
report("rejection: ", by_rejection);
report("importance:", by_importance);
report("metropolis:", by_metropolis);
