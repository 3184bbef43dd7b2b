assert(range(3) == [0, 1, 2] && range(2, 4) == [2, 3] && range(3, 0, -2) == [3, 1] && range(-1) == []);
assert(range(-9223372036854775808, 9223372036854775807, 9223372036854775807) == [-9223372036854775808, -1, 9223372036854775806]);
assert(length("é×") == 2 && length(/a/b/) == 2 && length({{ "root", a = 1, */b/c/ = 2 }}) == 2);
assert(first([1, 2]) == 1 && last([1, 2]) == 2 && rest([1, 2]) == [2] && rest(/a/b/) == /b/);
assert(pair(0, [1]) == [0, 1] && append([1], [2]) == [1, [2]]);
assert(is_pair([1]) && !is_pair([]) && !is_pair(3));
assert(concat([[1], {{ }}, [2, 3]]) == [1, 2, 3] && reverse(range(3)) == [2, 1, 0]);

// Growing a sequence twice from one start leaves all three apart.
start = [1];
(one, other) = (append(start, 2), append(start, 3));
assert(start == [1] && one == [1, 2] && other == [1, 3]);

assert(sort([2.5, "a", 10, true, -1]) == [true, -1, 2.5, 10, "a"]);
assert(sort([["b", 1], ["a", 1], ["c", 0]], key = last) == [["c", 0], ["b", 1], ["a", 1]]);

// Membership is by ==, whatever form a value takes.
assert(contains([1, [2]], {{ 0 = 2.0 }}) && !contains([1], "1"));
assert(set_difference([3, 1, "1", 3, true], [1.0]) == [3, "1", 3, true]);
assert(set_difference([/a/, [1], {{ k = 1 }}, {{ k = 2 }}, flip, normal], [["a"], {{ 0 = 1 }}, {{ k = 1.0 }}, flip]) == [{{ k = 2 }}, normal]);
loop = {{ }};
loop.self := loop;
assert(set_difference([loop], [loop]) == []);

assert(type_of(sum([1, 2])) == "integer" && sum([]) == 0 && sum([1, 0.5]) == 1.5 && dot([1, 2], [3, 4]) == 11);
assert(normalize([1, 3]) == [0.25, 0.75] && abs(normalize([1e308, 1e308])[0] - 0.5) < 1e-12);
assert(abs(logsumexp([-1000, -1000]) + 1000 - log(2)) < 1e-9);
assert(logsumexp([]) == -infinity && logsumexp([-infinity, -infinity]) == -infinity && logsumexp([infinity, 0]) == infinity);

assert(map(add, [1, 2], [10, 20]) == [11, 22] && reduce(sub, 10, [1, 2]) == 7);
assert(filter((x) -> x % 2 == 1, range(5)) == [1, 3] && replicate(2, () -> "x") == ["x", "x"]);
