near = (x, y) -> abs(x - y) < 1e-9;
score = (model, target = {{ }}, set = {{ }}) ~> last(propose(model, [], set, target));
recorded = (model) ~> { out = {{ }}; trace_choices(model, [], {{ }}, out); out };
seen = (process, xs) ~> () ~> reduce((p, x) ~> absorb(p, observe(produce(p)(), x)), process, xs);

// A process is a value: absorbing leaves it as it was, and the order of exchangeable values is lost.
room = chinese_restaurant_process(2);
assert(reduce(absorb, room, [1, 2, 1]) == reduce(absorb, chinese_restaurant_process(2), [1, 1, 2]));
assert(absorb(room, 1) != room && room != chinese_restaurant_process(3) && room != beta_flip_process(2, 2) && room != 2);
assert(absorb(absorb(room, 1), 5).alpha == 2 && absorb(absorb(room, 1), 5).counts == {{ 1 = 1, 5 = 1 }});
assert(string(absorb(beta_flip_process(1, 2), true)) == "<beta_flip_process a = 2.0, b = 2.0>");
assert(near(score(seen(room, [1, 2, 2])), log(2 / 3 * 1 / 4)) && score(seen(room, [1, 3])) == -infinity);

// What it produces is a distribution like any other.
next = produce(absorb(room, 1));
assert(near((*next[/log_output_probability_density/])(2), log(2 / 3)) && (*next[/support/])() == [1, 2]);
assert(addresses_of(recorded(() ~> produce(room)())) == [/crp/]);

urn = random_process((1, 1),
  ((red, blue)) ~> flip(red / (red + blue)),
  ((red, blue), ball) -> if (ball) (red + 1, blue) else (red, blue + 1));
assert(near(score(seen(urn, [true, true, false])), log(1 / 12)));
assert(near(score(seen(beta_flip_process(1, 1), [true, true, false])), log(1 / 12)));
assert(reduce(absorb, urn, [true, false]) == reduce(absorb, urn, [false, true]) && absorb(urn, true) != urn);
assert(absorb(urn, true).state == (2, 1) && addresses_of(recorded(() ~> produce(urn)())) == [/produced/flip/]);

// A sampler takes targets and interventions, and absorbs them.
three = (process) -> () ~> { next = make_sampler(process); (next(), next(), next()) };
assert(near(score(three(urn), {{ 1 = [true, true, false] }}), log(1 / 12)));
assert(near(score(three(room), {{ 1 = [1, 2, 2] }}), log(2 / 3 * 1 / 4)));
(first_seat, second_seat, _) = addresses_of(recorded(three(room)));
assert(near(score(three(room), {{ */1/2/ = 5 }}, {{ *$first_seat = 5, *$second_seat = 5 }}), log(2 / 4)));
assert(length(enumerate_executions(three(room))) == 5);

// The Dirichlet process repeats its values.
coins = dirichlet_process(2, () ~> flip(0.25));
both = () ~> { next = make_sampler(coins); condition(next() && next()) };
chance = sum(map((run) -> exp(last(run)), enumerate_executions(both)));
assert(near(chance, 0.25 * (1 + 2 * 0.25) / 3));
assert(reduce(absorb, coins, [true, false, true]) == reduce(absorb, coins, [true, true, false]));
