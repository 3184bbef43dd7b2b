// A burglar alarm: hearing it ring is evidence of a burglary, and making it ring is not.
model = () ~> {
  earthquake = flip(0.1);
  burglary = flip(0.1);
  alarm = flip(if (burglary) { if (earthquake) 0.9 else 0.85 } else { if (earthquake) 0.2 else 0.05 });
  john_calls = flip(if (alarm) 0.8 else 0.1);
  mary_calls = flip(if (alarm) 0.9 else 0.4);
};

// enumerate_executions is itself a Metaprob program (stdlib/enumerate.mp). It lists each run of the model as a
// trace of its choices and a log probability.
chance = (address, runs) -> {
  total = (runs) -> sum(map(((_, score)) -> exp(score), runs));
  round(total(filter(((run, _)) -> *run[address], runs)) / total(runs), 6)
};

report = (question, runs) ->
  print(question, "burglary", chance(/1/burglary/flip/, runs), " john_calls", chance(/3/john_calls/flip/, runs));

// One trace, in two roles. As a target it weighs each run by how well it explains the ringing. As an
// intervention it replaces the alarm's expression, and so cuts the alarm off from its causes.
ringing = {{ */2/alarm/ = true }};
report("prior:        ", enumerate_executions(model));
report("observe alarm:", enumerate_executions(model, target_trace = ringing));
report("do alarm:     ", enumerate_executions(model, intervention_trace = ringing));
