// A coin that keeps landing heads: how soon should you suspect it?
// One coin in ten is a trick coin, with any bias as likely as any other. The rest are fair.
model = (tosses = 5) ~> {
  tricky = flip(0.1);
  bias = if (tricky) uniform(0, 1) else 0.5;
  heads = map((i) ~> with_address /toss/$i/: flip(bias), range(tosses));
  tricky
};

all_heads = (tosses) -> reduce((trace, i) -> { trace[/toss/$i/flip/] := true; trace }, {{ }}, range(tosses));

// Metropolis-Hastings walks from run to run, changing one choice at a time and never the tosses. The share of
// its steps spent in tricky runs estimates the chance that the coin is tricky.
suspicion = (tosses, steps) ~> {
  evidence = all_heads(tosses);
  state = {{ }};
  propose_and_trace_choices(model, [tosses], {{ }}, evidence, state);
  visits = replicate(steps, () ~> {
    single_site_metropolis_hastings_step(model, [tosses], state, addresses_of(evidence));
    if (*state[/0/tricky/flip/]) 1 else 0
  });
  sum(visits) / steps
};

// A trick coin gives n heads in a row with chance 1 / (n + 1).
exactly = (n) -> (0.1 / (n + 1)) / (0.1 / (n + 1) + 0.9 / 2 ** n);

for_each([2, 5, 8], (n) ~> print(n, "heads: estimated", round(suspicion(n, 4000), 3), "exact", round(exactly(n), 3)));
