near = (x, y) -> abs(x - y) < 1e-6;
table = {{ a = [true, true, false, false], b = [1, 0, 1, 0], n = [30, 10, 5, 55] }};

fitted = fit("dag { a -> b }", table, weights = "n", prior = 0);
assert(near(*fitted[/log_likelihood/], 30 * log(0.3) + 10 * log(0.1) + 5 * log(0.05) + 55 * log(0.55)), "the saturated likelihood");
assert(near(average_effect(*fitted[/model/], "a", "b"), 30 / 40 - 5 / 60), "booleans and numbers keep their types");

// A program gives its states, and what it computes without a column keeps its definition.
model = () ~> { a = flip(); b = bernoulli(if (a) 0.5 else 0.1); gain = if (b == 1) 10 else -2; };
assert(near(average_effect(*fit(model, table, "n", 0)[/model/], "a", "gain"), 12 * (30 / 40 - 5 / 60)), "through b");

hidden = fit("dag { u -> a; u -> b }", table, "n", states = {{ u = 3 }}, starts = 2);
assert(*hidden[/parameters/] == 2 + 3 + 3, "three states");

found = discover(table, weights = "n");
assert(*found[/undirected/] == [["a", "b"]] && *found[/directed/] == [] && *found[/equivalent/] == 2, "either way");
assert(*fit(*found[/diagram/], table, "n")[/parameters/] == 3, "it is a diagram");
assert(*discover(table, "n", method = "pc", forbidden = ["a -> b"])[/directed/] == [["b", "a"]], "one way is left");
