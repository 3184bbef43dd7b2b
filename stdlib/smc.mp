// Sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006). Each stage is `(inputs, target)`: the program's inputs
// from then on, and what is newly observed. Gives `(traces, log_evidence)`: `particles` runs of equal weight
// given all the targets. After each stage every run makes `moves` steps of Metropolis-Hastings.
sequential_monte_carlo = (program, stages, particles, moves = 0) ~> {
  if (particles < 1 || length(stages) == 0) error("there must be at least one particle and one stage");
  evidence = {{ }};

  advance = ((runs, log_evidence, before), (inputs, target)) ~> {
    weighted = map((run) ~> if (is_pair(before)) update_run(program, first(before), run, inputs, target) else {
      (_, score) = propose_and_trace_choices(program, inputs, {{ }}, target, run);
      (run, score)
    }, runs);
    (grown, scores) = (map(first, weighted), map(last, weighted));
    largest = max(scores);
    if (largest == -infinity) error("all", particles, "particles are impossible: check the target, or use more particles")
    else check_addresses(program, inputs, addresses_of(target), target, grown);

    trace_update(evidence, target);
    weights = map((score) -> exp(score - largest), scores);
    survivors = replicate(particles, () ~> {
      run = trace_update(trace_copy(grown[categorical(weights)]), evidence);
      repeat(moves, () ~> single_site_metropolis_hastings_step(program, inputs, run, addresses_of(evidence)));
      run
    });
    (survivors, log_evidence + largest + log(sum(weights) / particles), [inputs])
  };
  reduce(advance, (replicate(particles, () -> {{ }}), 0, []), stages)[0:2]
};

// Carries `trace`, a run of the program on `old_inputs`, over to new inputs and a target of new observations. Gives
// `(trace, weight)`: a new run that keeps what choices it can, and the log of the factor by which a particle's weight changes.
update_run = (program, old_inputs, trace, inputs, target = {{ }}) ~> {
  replaced = filter((address) -> covers(target, address), addresses_of(trace));
  kept = trace_copy(trace);
  for_each(replaced, (address) -> del kept[address]);
  run = {{ }};
  (_, forward) = propose_and_trace_choices(program, inputs, {{ }}, trace_update(trace_copy(kept), target), run);

  // The step back would draw afresh the choices that only the old run has. An intervention sets them without scoring them.
  dropped = {{ }};
  for_each(addresses_of(trace), (address) -> if (covers(target, address) || !trace_has_key(run, address)) {
    dropped[address] := *trace[address];
    if (kept[address] has_value) del kept[address];
  });
  (_, backward) = propose(program, old_inputs, dropped, kept);
  if (backward == -infinity) error("the trace is not a possible run of the program on the old inputs");
  (run, forward - backward)
};

// Whether the target has a value at the address or above it.
covers = (target, address) ->
  target has_value || is_pair(address) && covers(target[address[0:1]], rest(address));
