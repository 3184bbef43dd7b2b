// A saved session. Its seed was 1077475790, for metaprob run --seed.

x = flip(0.3);

model = () ~> { r = flip(0.2); w = flip(if (r) 0.9 else 0.1) };

n = 3;

// What was in force at the end.
ask = () ~> infer(model, observe = {{ "w" = true }}, seed = 1077475790);
