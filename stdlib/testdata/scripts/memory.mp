near = (x, y) -> abs(x - y) < 1e-9;
recorded = (model, set = {{ }}) ~> { out = {{ }}; trace_choices(model, [], set, out); out };

// mem takes any number of arguments, and an address is one of them.
assert(addresses_of(recorded(() ~> { f = mem(flip); (f(), f(0.3), f()) })) == [/0/f/mem/cache/0.3/flip/, /0/f/mem/cache/flip/]);
assert(addresses_of(recorded(() ~> mem((a, b) ~> flip())(1, "x"))) == [/0/mem/cache/1/x/fn/flip/]);
die = mem((key) ~> uniform(0, 1));
assert(die(/a/b/) == die(["a", "b"]) && die(1) == die(1.0) && die(1) != die("1"));

// A target reaches the choice through the table; asked again, it is only compared.
twice = (second) ~> { f = mem(() ~> flip(0.2)); observe(f(), true); observe(f(), second) };
assert(near(last(propose(twice, [true])), log(0.2)) && last(propose(twice, [false])) == -infinity);

// A table with no choices may be shared between runs.
fib = mem((n) -> if (n < 2) n else fib(n - 1) + fib(n - 2));
assert(fib(80) == 23416728348467685 && first(propose(() -> fib(90))) == 2880067194370816120);

three_guests = () ~> { seat = make_chinese_restaurant_sampler(2); (seat(), seat(), seat()) };
assert(recorded(three_guests)[/1/0/crp/] == {{ 1 }});
assert(near(last(propose(three_guests, [], {{ }}, {{ 1 = [1, 2, 2] }})), log(2 / 3 * 1 / 4)));
assert(last(propose(three_guests, [], {{ }}, {{ 1 = [1, 3, 1] }})) == -infinity);
assert(last(propose(three_guests, [], {{ }}, {{ 1 = [1, "x", 1] }})) == -infinity);

// A seat set by intervention is recorded, and counts for those who come later.
set = {{ */1/0/crp/ = 5, */1/1/crp/ = 5 }};
assert(*recorded(three_guests, set)[/1/1/crp/] == 5);
assert(near(last(propose(three_guests, [], set, {{ */1/2/ = 5 }})), log(2 / 4)));

// Three guests can be split in five ways.
seatings = enumerate_executions(three_guests);
assert(length(seatings) == 5 && near(logsumexp(map(last, seatings)), 0));
