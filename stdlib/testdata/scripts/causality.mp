model = (bias) ~> {
  large = flip(bias);
  surgery = flip(if (large) 0.8 else 0.2);
  recovery = bernoulli(if (surgery) 0.7 else 0.5);
  cured = recovery == 1 && (!large || flip());
};

assert(!d_separated(model, "large", "recovery"), "through surgery");
assert(d_separated(model, "large", "recovery", given = ["surgery"]), "blocked");
assert(!d_separated(model, "large", "recovery", given = ["surgery", "cured"]), "a collider");
assert(d_separated(model, "large", "recovery", do = {{ surgery = true }}), "cut");
assert(why(model, "large", "surgery") != why(model, "surgery", "large"), "it names the variables in order");

assert(adjustment_sets(model, "surgery", "cured") == [["large"]], "one confounder");
assert(adjustment_sets(model, "surgery", "cured", unmeasured = ["large"]) == [], "none will do");
assert(adjustment_sets(model, "surgery", "recovery") == [[]], "none is needed");

near = (x, y) -> abs(x - y) < 1e-12;
assert(near(average_effect(model, "surgery", "cured", inputs = [0.5]), 0.2 * 0.75), "in all");
assert(near(average_effect(model, "surgery", "cured", inputs = [0.5], observe = {{ large = true }}), 0.1), "among the large");
assert(near(average_effect(model, "recovery", "cured", event = false, inputs = [0.5]), -0.75), "of a number on an event");
