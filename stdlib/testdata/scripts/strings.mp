text = "naïve 世界";
assert(length(text) == 8 && text[2] == "ï" && text[3] == "v" && text[7] == "界");
assert(text[2:4] == "ïv" && text[6:end] == "世界" && text[8:8] == "" && text[0:8] == text);
assert(text[7] has_value && !(text[8] has_value) && !(text[-1] has_value));
assert(split(text, "") == map((i) -> text[i], range(length(text))));
assert(split(" a\tb \n c ") == ["a", "b", "c"] && split("") == [] && split("", "") == []);
assert(split("a,,b,", ",") == ["a", "", "b", ""] && split("a→b", "→") == ["a", "b"] && split("", ",") == [""]);
assert(join(split(text, "")) == text && join(["a", "b"], ", ") == "a, b" && join([]) == "");

// A random character, on the graph.
letter = infer(() ~> "añb"[uniform_discrete(0, 3)], method = "exact");
assert(abs(probability(letter, "return", "ñ") - 1 / 3) < 1e-12);
