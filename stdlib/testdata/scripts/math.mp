near = (x, y) -> abs(x - y) < 1e-12;
assert(map(type_of, [abs(-2), abs(-2.0), floor(2.5), max(1, 2), 4 / 2]) == ["integer", "real", "integer", "integer", "real"]);
assert(floor(-2.5) == -3 && ceil(-2.5) == -2 && round(-2.5) == -3 && floor(9007199254740993) == 9007199254740993);
assert(round(0.12345, 2) == 0.12 && round(1e300, 20) == 1e300 && string(round(-0.001, 1)) == "0.0");
assert(min(3, 1, 2) == 1 && max([3, 1, 2]) == 3 && max(5) == 5 && max(9007199254740992, 9007199254740993) == 9007199254740993);
assert(log(0) == -infinity && exp(-infinity) == 0 && near(log10(1000), 3) && log2(8) == 3);
assert(sigmoid(-1000) == 0 && sigmoid(1000) == 1 && near(sigmoid(logit(0.2)), 0.2));
assert(near(lgamma(5), log(24)) && near(atan2(1, -1), 3 * pi / 4) && near(cos(pi), -1));
assert(string([1, 2.0, "a"]) == "[1, 2.0, \"a\"]" && string("a") == "a");
